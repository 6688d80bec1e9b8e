import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, test } from 'node:test';
import { z } from 'zod';
import { ProtocolType, SecurityLevel } from '../../src/index.js';
import { systemFor } from '../support/modules.js';
import { needs } from '../support/programs.js';
import { deferred, until } from '../support/wait.js';
import { mbpoll, ptyPair, pythonPeer } from './support/peers.js';

const expose = [ProtocolType.MODBUS];
const writable = true;

async function module(t, modbus, options) {
  const system = await systemFor(t, { protocols: ['uds'] });
  return system.module('oven', { modbus: { url: 'tcp://127.0.0.1:0', ...modbus }, ...options });
}

async function oven(t, modbus, options) {
  const registers = [{ address: 40010, type: 'uint16', parameter: 'limit', writable }];
  const entity = await module(t, { registers, ...modbus }, options);
  const { factory } = entity;
  const calls = [];
  const topic = (name, modbus) => factory.createPublisher(name, { expose, modbus });
  const service = (name, modbus, request?) =>
    factory.createServer(
      name,
      async (body, { caller }) => {
        calls.push(caller ? { ...body, caller } : body);
        if (body.value === 13) throw new Error('The relay is stuck.');
        if (body.value === 14) await hold.promise;
        return {};
      },
      { expose, modbus, request },
    );
  const hold = deferred();
  const limit = await entity.parameters.declare('limit', {
    schema: z.number().max(300),
    default: 250,
    persistent: false,
  });
  const climate = await topic('climate', [
    { address: 30001, type: 'int16', scale: 0.1, field: 'celsius' },
    { address: 30002, type: 'float32', wordOrder: 'little', field: 'air.flow' },
    { address: 30004, type: 'bit', bit: 0, field: 'open' },
    { address: 30004, type: 'bit', bit: 9, field: 'hot' },
    { address: 10001, field: 'hot' },
  ]);
  const target = await topic('target', { address: 40001, type: 'int16' });
  const pulse = await topic('pulse', { address: 30010, type: 'uint16', staleAfterMs: 1 });
  await service('set_target', { address: 40001, type: 'int16', writable, min: -20, max: 250 });
  await service('lamp', { address: '00001', writable });
  await service(
    'run',
    [
      { address: 40002, type: 'uint16', field: 'trays', writable },
      { address: 40003, type: 'float32', field: 'speed', writable },
    ],
    z.object({ trays: z.int().min(1), speed: z.number() }),
  );
  await climate.publish({ celsius: -5.5, air: { flow: 8800.75 }, open: true, hot: true });
  return { entity, calls, limit, target, pulse, hold, port: factory.getProvider('modbus').port };
}

const lines = {
  async tcp(t) {
    const served = await oven(t);
    return { ...served, where: served.port };
  },
  async rtu(t) {
    const { ends } = await ptyPair(t);
    return { ...(await oven(t, { url: `rtu://${ends[0]}`, parity: 'none' })), where: ends[1] };
  },
};

async function rawMaster(t, port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  await once(socket, 'connect');
  const replies = [];
  socket.on('data', (bytes) => {
    for (let at = 0; at < bytes.length; at += 6 + bytes[at + 5])
      replies.push(bytes.toString('hex', at + 7, at + 6 + bytes[at + 5]));
  });
  const frame = (pdu) =>
    Buffer.concat([Buffer.of(0, 1, 0, 0, 0, pdu.length / 2 + 1, 1), Buffer.from(pdu, 'hex')]);
  const next = () => until(() => replies.shift());
  return { socket, frame, next, ask: (pdu) => socket.write(frame(pdu)) && next() };
}

describe('our Modbus server', { ...needs('python3', 'socat', 'mbpoll'), concurrency: true }, () => {
  for (const [name, serve] of Object.entries(lines)) {
    test(`${name}: mbpoll reads topics and parameters, and its writes are calls`, async (t) => {
      const { where, calls, limit, target } = await serve(t);
      assert.deepEqual(await mbpoll(where, '-t 3 -r 1 -c 4'), [65536 - 55, 0x8300, 0x4609, 0x0201]);
      assert.deepEqual(await mbpoll(where, '-t 3:float -r 2'), [8800.75]);
      assert.deepEqual(await mbpoll(where, '-t 1 -r 1'), [1]);
      assert.equal(await mbpoll(where, '-t 4 -r 1'), 'Target device failed to respond');
      await target.publish({ value: 180 });
      assert.deepEqual(await mbpoll(where, '-t 4 -r 1'), [180]);
      assert.equal(await mbpoll(where, '-t 4 -r 1', 0xfff6), 'written');
      assert.equal(await mbpoll(where, '-t 0 -r 1', 1), 'written');
      assert.equal(await mbpoll(where, '-t 4 -r 2', 4, 0x3fc0, 0), 'written');
      assert.equal(await mbpoll(where, '-t 4 -r 1', 251), 'Illegal data value');
      assert.deepEqual(calls, [{ value: -10 }, { value: true }, { trays: 4, speed: 1.5 }]);
      assert.equal(await mbpoll(where, '-t 4 -r 10', 200), 'written');
      assert.deepEqual([limit.value, await mbpoll(where, '-t 4 -r 10')], [200, [200]]);
    });

    test(`${name}: pymodbus gets the right exception codes`, async (t) => {
      const { entity, where, calls, target, pulse } = await serve(t);
      const master = await pythonPeer('modbus');
      t.after(() => master.kill());
      await pulse.publish({ value: 1 });
      await master.ask(`m = await connect(${JSON.stringify(where)})`);
      const ask = (request) => master.ask(`await outcome(m.${request})`);
      const refused = async (exception, request) =>
        assert.deepEqual(await ask(request), { exception }, request);
      assert.deepEqual(await ask('read_input_registers(0, count=3)'), [65481, 0x8300, 0x4609]);

      await refused(0x0b, 'read_input_registers(9)');
      for (const [message, exception] of [
        [{ value: 5, quality: 'uncertain' }, 0x0b],
        [{ value: null }, 0x0b],
        [{ value: 40_000 }, 4],
      ]) {
        await target.publish(message);
        await refused(exception, 'read_holding_registers(0)');
      }
      await refused(1, 'mask_write_register(address=0)');
      await refused(2, 'read_input_registers(0, count=5)');
      await refused(2, 'read_input_registers(2)');
      await refused(2, 'write_register(2, 1)');
      await refused(2, 'write_coil(1, True)');
      await refused(3, 'write_register(9, 301)');
      await refused(3, 'write_register(1, 4)');
      await refused(3, 'write_registers(0, [5, 4, 0x7FC0, 0])');
      assert.deepEqual(calls, []);
      await refused(4, 'write_register(0, 13)');
      await refused(4, 'write_registers(0, [5, 0, 0, 0])');
      assert.equal(await ask('write_coils(0, [False])'), 'written');
      await entity.transition('stop');
      await refused(1, 'write_register(0, 6)');
      assert.deepEqual(calls, [{ value: 13 }, { value: 5 }, { value: false }]);
    });
  }

  test('on a serial line it keeps silent for other units, and reopens its port', async (t) => {
    const pair = await ptyPair(t);
    const { entity, calls } = await oven(t, { url: `rtu://${pair.ends[0]}`, parity: 'none', unitId: 7 });
    assert.match(await mbpoll(pair.ends[1], '-o 0.3 -a 8 -t 4 -r 1', 5), /timed out/);
    assert.deepEqual([await mbpoll(pair.ends[1], '-a 7 -t 1 -r 1'), calls], [[1], []]);
    await pair.unplug();
    await until(() => entity.states.health === 'degraded');
    await ptyPair(t, pair.dir);
    await until(() => entity.states.health === 'healthy');
    assert.deepEqual(await mbpoll(pair.ends[1], '-a 7 -t 1 -r 1'), [1]);
  });

  test('above security level NONE a write needs a configured caller, and runs as it', async (t) => {
    const security = { level: SecurityLevel.HMAC, key: randomBytes(32).toString('hex'), trusted: {} };
    const without = await oven(t, {}, { security });
    assert.equal(await mbpoll(without.port, '-t 4 -r 1', 5), 'Illegal function');
    assert.equal(await mbpoll(without.port, '-t 4 -r 10', 5), 'Illegal function');
    assert.deepEqual([without.calls, await mbpoll(without.port, '-t 4 -r 10')], [[], [250]]);
    const named = await oven(t, { caller: 'scada' }, { security });
    assert.equal(await mbpoll(named.port, '-t 4 -r 1', 5), 'written');
    assert.deepEqual(named.calls, [{ value: 5, caller: 'scada' }]);
  });

  test('malformed, split and late requests', async (t) => {
    const { port, calls, hold } = await oven(t);
    const master = await rawMaster(t, port);
    for (const pdu of ['040000007e', '0400000000', '0400', '0500001234', '10000000020400', '100000000000']) {
      assert.equal(
        await master.ask(pdu),
        `${(Number.parseInt(pdu.slice(0, 2), 16) | 0x80).toString(16)}03`,
        pdu,
      );
    }
    for (const byte of master.frame('0400000001'))
      await new Promise((sent) => master.socket.write(Buffer.of(byte), sent));
    assert.equal(await master.next(), '0402ffc9');
    assert.equal(await mbpoll(port, '-a 9 -t 3 -r 1'), 'Gateway path unavailable');

    master.socket.write(master.frame('060000000e'));
    await until(() => calls.length === 1);
    master.socket.write(master.frame('060000000f'));
    setTimeout(hold.resolve, 1100);
    assert.deepEqual(
      [await master.next(), await master.next(), calls],
      ['060000000e', '8606', [{ value: 14 }]],
    );
    assert.equal(await master.ask('0600000001'), '0600000001');

    master.socket.write('GET / HTTP/1.1\r\n\r\n');
    await until(() => master.socket.destroyed);
    const idle = [];
    for (let count = 0; count < 64; count++) idle.push(await rawMaster(t, port));
    assert.deepEqual(await mbpoll(port, '-t 1 -r 1'), [1]);
    await until(() => idle[0].socket.destroyed);
  });

  test('what Modbus cannot do is said at declaration', async (t) => {
    const { factory } = await module(t);
    const at = { address: 40001, type: 'int32' };
    await assert.rejects(factory.createPublisher('a', { expose }), /needs an address for the topic a/);
    await assert.rejects(
      factory.createServer('b', () => ({}), { expose, modbus: at }),
      /writable: true/,
    );
    await assert.rejects(factory.createActionServer('c', { execute() {} }, { expose }), /no actions/);
    const first = await factory.createPublisher('e', { expose, modbus: at });
    const second = () => factory.createPublisher('f', { expose, modbus: { address: 40002, type: 'int16' } });
    await assert.rejects(second(), /f \(holding register at wire address 1\) overlaps e/);
    await first.close();
    await second();
    await assert.rejects(module(t, { regsters: [] }, { expose }), /Did you mean 'registers'/);
    await assert.rejects(
      factory.createSubscriber('g', () => {}, { moduleId: 'plc', protocols: expose }),
      /ModbusClient/,
    );
    await assert.rejects(factory.createClient('d', { moduleId: 'plc', protocols: expose }), /ModbusClient/);
  });
});
