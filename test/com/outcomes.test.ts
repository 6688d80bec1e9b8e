import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { ModbusClient } from 'vyra-ts/modbus';
import { request, wiretap } from '../security/wiretap.js';
import { credentialsFor } from '../support/credentials.js';
import { modulesFor, systemFor } from '../support/modules.js';
import { freePort } from '../support/scratch.js';

test("a device's 'not-run' does not become the outcome of the handler that used it", async (t) => {
  const [oven] = await modulesFor(t, ['oven']);
  await using plc = await ModbusClient.open({
    url: `tcp://127.0.0.1:${await freePort()}`,
    tags: [{ name: 'setpoint', address: 40001, type: 'int16', writable: true, max: 250 }],
  });
  await oven.factory.createServer('bake', ({ value }) => plc.writeTag('setpoint', value));
  const bake = await oven.factory.createClient('bake');
  for (const value of [999, 180]) {
    await assert.rejects(plc.writeTag('setpoint', value), { outcome: 'not-run' });
    await assert.rejects(bake.call({ value }), { outcome: 'failed' });
  }
});

test("the refusal of a stale replay does not tell a patient caller 'not-run'", async (t) => {
  const system = await systemFor(t, { protocols: ['uds'] });
  const keys = await credentialsFor(SecurityLevel.HMAC, ['oven', 'panel']);
  const oven = await system.module('oven', { security: keys.oven });
  const panel = await system.module('panel', { security: keys.panel });
  const outsider = await system.module('outsider');
  let runs = 0;
  await oven.factory.createServer('home', () => ++runs);
  const tap = wiretap(panel, 'uds');
  const home = await panel.factory.createClient('home', { moduleId: 'oven', timeoutMs: 600_000 });
  await home.call();
  const call = await tap.capture(() => home.call());
  await request(outsider, 'uds', call.key, call.packet);
  assert.equal(runs, 2);
  const { now } = Date;
  t.mock.method(Date, 'now', () => now() + 31_000);
  call.sink.onError((await request(outsider, 'uds', call.key, call.packet)).body);
  await assert.rejects(call.sent, { code: 'DENIED', outcome: 'unknown' });
});
