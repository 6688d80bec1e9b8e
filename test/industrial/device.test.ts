import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseConfig } from '../../src/base/config-file.js';
import { deviceSchema, startDevice } from '../../src/industrial/system-section.js';
import { systemFor } from '../support/modules.js';
import { needs, repoRoot, start, typescript } from '../support/programs.js';
import { freePort, tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { pythonPeer, record } from './support/peers.js';

async function plant(t, yaml, baseDir = tempDir()) {
  const system = await systemFor(t, { protocols: ['uds'] });
  const buildEntity = (options) => system.module(options.moduleId, options);
  const device = await startDevice('plc_1', parseConfig(yaml, 'vyra.yaml', deviceSchema), {
    baseDir,
    entityOptions: {},
    buildEntity,
  });
  const { factory } = await system.module('panel');
  const readings = record({
    watchTags: (listener) =>
      factory.createSubscriber('*', (message, { key }) => listener(key.split('/')[1], message), {
        moduleId: 'plc_1',
      }),
  });
  const call = async (name, request) =>
    (await factory.createClient(name, { moduleId: 'plc_1' })).call(request, { timeoutMs: 60_000 });
  return { system, device, readings, call };
}

async function peer(t, name, source) {
  const program = await pythonPeer(name);
  t.after(() => program.kill());
  await program.ask(source);
  return program;
}

test('an entry with Modbus tags is a module whose health follows the link', needs('python3'), async (t) => {
  const port = await freePort();
  const { device, readings, call } = await plant(
    t,
    `
modbus: { url: "tcp://127.0.0.1:${port}", poll_ms: 20, timeout_ms: 10000 }
tags:
  - { name: setpoint, unit_id: 1, address: 40001, type: int16, scale: 0.1, unit: °C, writable: true, min: 0, max: 250 }
  - { name: total, address: 40002, type: ULINT, writable: true }
  - { name: level, address: 30001, type: WORD }`,
  );
  assert.equal((await readings.reach('setpoint', 'stale')).value, null);
  assert.equal(device.states.health, 'degraded');
  await assert.rejects(call('set_setpoint', { value: 5 }), { code: 'UNAVAILABLE', outcome: 'not-run' });

  const plc = await peer(t, 'modbus', `units[1].setValues(HOLDING, 0, [215])\nawait serve(${port})`);
  const { time, ...reading } = await readings.reach('setpoint', 'good');
  assert.deepEqual(reading, { value: 21.5, quality: 'good', unit: '°C' });
  assert.ok(Math.abs(Date.now() - time) < 60_000);
  await until(() => device.states.health === 'healthy');

  assert.deepEqual(await call('set_setpoint', { value: 180.5 }), { value: 180.5 });
  await readings.reach('setpoint', 'good', 180.5);
  await call('set_total', { value: 2n ** 64n - 1n });
  await readings.reach('total', 'good', 2n ** 64n - 1n);
  for (const request of [{ value: 251 }, { value: '5' }, { value: null }, {}]) {
    await assert.rejects(call('set_setpoint', request), { code: 'INVALID_REQUEST', outcome: 'not-run' });
  }
  assert.deepEqual(
    await plc.ask('[units[1].getValues(HOLDING, 0), [code for code in requests if code > 4]]'),
    [[1805], [6, 16]],
  );
  assert.equal((await call('read_tag', { name: 'setpoint' })).value, 180.5);
  const services = device.manifest().interfaces.filter(({ kind }) => kind === 'service');
  assert.deepEqual(
    services.map(({ name }) => name),
    ['set_setpoint', 'set_total', 'read_tag'],
  );

  await device.close();
  await readings.reach('setpoint', 'stale');
});

test('an entry with OPC UA tags in a CSV file is a module', needs('python3'), async (t) => {
  const [port, dir] = [await freePort(), tempDir()];
  writeFileSync(
    join(dir, 'tags.csv'),
    'Name;NodeId;Writable;Max\nspeed;s=UInt16;yes;99,5\ngone;"nsu=urn:test:plc;s=Gone"\nbatch;s=Batch\n',
  );
  const plc = await peer(t, 'opcua', `await serve(${port})\nawait add_batch()`);
  const yaml = `opcua: { url: "opc.tcp://127.0.0.1:${port}", namespace: "urn:test:plc", poll_ms: 20, timeout_ms: 30000 }\ntags: tags.csv`;
  const { device, readings, call } = await plant(t, yaml, dir);
  await readings.reach('speed', 'good', 0);
  assert.equal((await readings.reach('gone', 'bad')).reason, 'BadNodeIdUnknown');
  assert.equal((await readings.reach('batch', 'good')).value.Weight, 0.1);
  await call('set_speed', { value: 5 });
  await readings.reach('speed', 'good', 5);
  await assert.rejects(call('set_speed', { value: 100 }), { code: 'INVALID_REQUEST' });
  await plc.kill();
  assert.equal((await readings.reach('speed', 'stale')).value, null);
  assert.equal(device.states.health, 'degraded');
});

test("the bakery's tag list fits its simulated PLC", async (t) => {
  const [port, bakery] = [await freePort(), join(repoRoot, 'examples/bakery')];
  const yaml = `modbus: { url: "tcp://127.0.0.1:${port}", poll_ms: 50, timeout_ms: 10000 }\ntags: plc-tags.csv`;
  const { system, readings, call } = await plant(t, yaml, bakery);
  start(t, typescript(join(bakery, 'plc-simulator.ts')), {
    env: { ...system.env, BAKERY_PLC_PORT: String(port) },
  });
  for (const name of ['setpoint', 'temperature', 'humidity', 'steam', 'ready'])
    await readings.reach(name, 'good');
  await call('set_setpoint', { value: 21.5 });
  await call('set_steam', { value: false });
  await readings.reach('steam', 'good', false);
  await readings.reach('ready', 'good', true);
  assert.ok(readings.last('humidity').value >= 50 && readings.last('humidity').value <= 80);
});
