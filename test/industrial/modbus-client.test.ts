import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { ModbusClient } from '../../src/industrial/modbus/index.js';
import { needs } from '../support/programs.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { ptyPair, pythonPeer, record } from './support/peers.js';

const writable = true;
const tags = [
  {
    name: 'setpoint',
    address: 40001,
    type: 'INT',
    scale: 0.1,
    unit: '°C',
    writable,
    min: -20,
    max: 250,
    deadband: 0.5,
  },
  { name: 'flow', address: 40002, type: 'REAL', byteOrder: 'CDAB', writable },
  { name: 'count', address: 40004, type: 'ULINT', writable },
  { name: 'recipe', address: 40008, type: 'STRING[6]', writable },
  { name: 'fault', address: 40011, type: 'BOOL', bit: 3, writable },
  { name: 'level', address: 30001, type: 'REAL', byteOrder: 'DCBA' },
  { name: 'lamp', address: '00010', writable },
  { name: 'door', address: 10003 },
  { name: 'other', address: 1000, area: 'holding', addressBase: 1, type: 'DINT', unitId: 2 },
];
const FILL = `
units[1].setValues(HOLDING, 0, words("hHHQ6sH", -55, 0x8300, 0x4609, 2**63 + 1, b"rye", 0x0108))
units[1].setValues(INPUT, 0, [0xDA77, 0xFB41])
units[1].setValues(DISCRETE, 2, [1])
units[2].setValues(HOLDING, 999, words("i", -70000))`;

async function device(t, where) {
  const plc = await pythonPeer('modbus');
  t.after(() => plc.kill());
  await plc.ask(`${FILL}\nawait serve(${where})`);
  return plc;
}

async function open(t, options) {
  const client = await ModbusClient.open({ tags, pollMs: 20, timeoutMs: 10_000, parity: 'none', ...options });
  t.after(() => client.close());
  return client;
}

const lines = {
  async tcp(t) {
    const port = await freePort();
    return { plc: await device(t, port), url: `tcp://127.0.0.1:${port}` };
  },
  async rtu(t) {
    const { ends } = await ptyPair(t);
    return { plc: await device(t, `"${ends[0]}"`), url: `rtu://${ends[1]}` };
  },
  async 'rtu+tcp'(t) {
    const port = await freePort();
    return { plc: await device(t, `${port}, FramerType.RTU`), url: `rtu+tcp://127.0.0.1:${port}` };
  },
};

describe('our Modbus client and a pymodbus device', {
  ...needs('python3', 'socat'),
  concurrency: true,
}, () => {
  for (const [name, connect] of Object.entries(lines)) {
    test(`${name}: every type is read and written`, async (t) => {
      const { plc, url } = await connect(t);
      const client = await open(t, { url });
      const readings = await client.readTags();
      assert.deepEqual(Object.fromEntries(tags.map((tag) => [tag.name, readings[tag.name].value])), {
        setpoint: -5.5,
        flow: 8800.75,
        count: 2n ** 63n + 1n,
        recipe: 'rye',
        fault: true,
        level: 31.433521,
        lamp: false,
        door: true,
        other: -70000,
      });
      assert.deepEqual(
        { ...readings.setpoint, time: 0 },
        { value: -5.5, quality: 'good', time: 0, unit: '°C' },
      );

      assert.equal(await client.writeTag('setpoint', -1.04), -1);
      const values = { flow: 1.5, count: 2n ** 64n - 2n, recipe: 'spelt', fault: false, lamp: true };
      await Promise.all(Object.entries(values).map(([tag, value]) => client.writeTag(tag, value)));
      assert.deepEqual(
        await plc.ask('units[1].getValues(HOLDING, 0, 11)'),
        [0xfff6, 0, 0x3fc0, 0xffff, 0xffff, 0xffff, 0xfffe, 0x7370, 0x656c, 0x7400, 0x0100],
      );
      assert.deepEqual(await plc.ask('units[1].getValues(COILS, 8, 3)'), [0, true, 0]);

      await plc.ask('requests.clear()');
      await assert.rejects(client.writeTag('setpoint', 250.1), /at least -20 and at most 250, not 250.1/);
      await assert.rejects(client.writeTag('other', 1), { code: 'DENIED', outcome: 'not-run' });
      await client.close();
      const multiple = await open(t, { url, writeMultiple: true });
      await multiple.writeTag('setpoint', 1);
      await multiple.writeTag('lamp', false);
      assert.deepEqual(await plc.ask('requests'), [16, 15]);
    });
  }

  test('1,000 neighbours take 8 requests, a wrong address spoils only itself, and a deadband holds', async (t) => {
    const { plc, url } = await lines.tcp(t);
    const row = (first, count) =>
      Array.from({ length: count }, (_, index) => ({
        name: `t${first + index}`,
        address: first + index,
        type: 'WORD',
        writable,
      }));
    await plc.ask('units[1].setValues(HOLDING, 1000, list(range(2000)))');
    const thousand = await (await open(t, { url, tags: row(41001, 1000) })).readTags();
    assert.deepEqual(
      Object.values(thousand).map(({ value }) => value),
      [...Array(1000).keys()],
    );
    assert.equal(await plc.ask('len(requests)'), 8);

    const edge = await open(t, { url, tags: row(42998, 4) });
    const { t43000, t43001 } = await edge.readTags();
    assert.deepEqual([t43000.value, t43001.value, t43001.quality], [1999, null, 'bad']);
    assert.match(t43001.reason, /holding register at wire address 3000: exception 0x02/);
    await assert.rejects(edge.writeTag('t43001', 1), { outcome: 'failed', message: /wire address 3000/ });

    const readings = record(await open(t, { url, tags: tags.slice(0, 2) }));
    await readings.reach('setpoint', 'good');
    for (const [raw, flow] of [
      [-52, 1],
      [-50, 2],
      [-49, 3],
    ]) {
      await plc.ask(`units[1].setValues(HOLDING, 0, words("h", ${raw}) + words("f", ${flow})[::-1])`);
      await readings.reach('flow', 'good', flow);
    }
    assert.deepEqual(
      readings.all.setpoint.map(({ value }) => value),
      [-5.5, -4.9],
    );
  });

  test('a device that is off, comes, stops and returns is followed unaided, and no write waits for it', async (t) => {
    const port = await freePort();
    const client = await open(t, { url: `tcp://127.0.0.1:${port}`, timeoutMs: 600_000 });
    const readings = record(client);
    for (let round = 0; round < 2; round++) {
      assert.equal((await readings.reach('setpoint', 'stale')).value, null);
      await until(() => /ECONNREFUSED/.test(client.status.reason));
      await assert.rejects(client.writeTag('setpoint', 99), { code: 'UNAVAILABLE', outcome: 'not-run' });
      const plc = await device(t, port);
      await readings.reach('setpoint', 'good', -5.5);
      await until(() => client.status.up);
      assert.deepEqual(await plc.ask('[code for code in requests if code > 4]'), []);
      await plc.kill();
    }
  });

  test('a serial adapter that is unplugged and plugged in again is reopened', async (t) => {
    const pair = await ptyPair(t);
    const plc = await device(t, `"${pair.ends[0]}"`);
    const readings = record(await open(t, { url: `rtu://${pair.ends[1]}`, timeoutMs: 1000 }));
    await readings.reach('setpoint', 'good');
    await pair.unplug();
    await plc.kill();
    await readings.reach('setpoint', 'stale');
    await ptyPair(t, pair.dir);
    await device(t, `"${pair.ends[0]}"`);
    await readings.reach('setpoint', 'good', -5.5);
  });
});
