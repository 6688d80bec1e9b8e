import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { after, before, describe, test } from 'node:test';
import { z } from 'zod';
import { ProtocolType, SecurityLevel } from '../../src/index.js';
import { ModbusClient, publishTags } from '../../src/industrial/modbus/index.js';
import { createTestSystem } from '../../src/testing/index.js';
import { needs } from '../support/programs.js';
import { freePort, tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { pythonPeer } from './support/peers.js';
import { scriptedDevice } from './support/scripted-device.js';

const expose = [ProtocolType.OPCUA];
const pkiDir = tempDir();

describe('our OPC UA server and an asyncua client', needs('python3'), () => {
  let system: Awaited<ReturnType<typeof createTestSystem>>;
  let scada: Awaited<ReturnType<typeof pythonPeer>>;
  let oven: Awaited<ReturnType<typeof system.module>>;
  const read = (name) => scada.ask(`await read("${name}")`);
  const call = (name, inputs = '') => scada.ask(`await call("${name}", ${inputs})`);
  const write = (name, value) => scada.ask(`await node("${name}").write_value(${value})`);
  const join = (entity, rest = '') =>
    scada.ask(`await connect("${entity.factory.getProvider('opcua').url}", ${rest})`);

  before(async () => {
    system = await createTestSystem({ protocols: ['uds'] });
    scada = await pythonPeer('opcua');
    oven = await system.module('oven', { opcua: { port: 0, pkiDir, writableParameters: ['limit'] } });
    await oven.factory.createServer('hidden', () => ({}));
    await oven.factory.createServer('echo', (request) => request, { expose });
    await scada.ask(`own = await certificate("${tempDir()}", "scada")`);
    await join(oven);
  });
  after(async () => {
    await scada?.kill();
    await system?.close();
  });

  test('a module is an object with only what it exposes, and its three states', async () => {
    assert.deepEqual(await scada.ask('await children("oven")'), ['_vyra', 'echo']);
    assert.equal(
      await scada.ask('(await client.nodes.objects.get_child(f"{ns}:oven")).nodeid.Identifier'),
      'oven',
    );
    const states = async () =>
      Promise.all(
        ['lifecycle', 'operational', 'health'].map(
          async (layer) => (await read(`oven/_vyra/states/${layer}`))[0],
        ),
      );
    assert.deepEqual(await states(), ['ready', 'running', 'healthy']);
    await oven.transition('pause');
    oven.setDegraded('test', 'The door is open.');
    assert.deepEqual(await states(), ['ready', 'paused', 'degraded']);
    await assert.rejects(call('oven/echo'), /BadInvalidState/);
    await oven.transition('resume');
  });

  test('a topic is typed variables, with no value until there is one', async () => {
    const message = z.object({
      celsius: z.number(),
      trays: z.int32(),
      serial: z.bigint(),
      zones: z.array(z.number()),
      note: z.string().optional(),
    });
    const topic = await oven.factory.createPublisher('climate', { expose, message, description: 'Inside' });
    assert.deepEqual(await read('oven/climate:celsius'), [null, 'Null', 'BadWaitingForInitialData']);
    assert.equal(
      await scada.ask('(await node("oven/climate:trays").read_data_type_as_variant_type()).name'),
      'Int32',
    );
    assert.equal(await scada.ask('(await node("oven/climate").read_description()).Text'), 'Inside');
    await scada.ask('heard = await hear("oven/climate:celsius")');
    await topic.publish({ celsius: 20.5, trays: 4, serial: -(2n ** 62n) - 1n, zones: [1, 2], note: 'rye' });
    assert.deepEqual(await read('oven/climate:zones'), [[1, 2], 'Double', 'Good']);
    assert.equal(await scada.ask('(await read("oven/climate:serial"))[0] == -2**62 - 1'), true);
    await topic.publish({ celsius: 21, trays: 4, serial: 1n, zones: [] });
    await until(() => scada.ask('21 in heard'));
    assert.deepEqual(await read('oven/climate:note'), [null, 'Null', 'BadNoData']);
    await assert.rejects(write('oven/climate:celsius', '5.0'), /BadNotWritable/);
    await topic.close();
    assert.equal((await read('oven/climate:celsius'))[2], 'BadNodeIdUnknown');
  });

  test('a topic with no schema takes its types from its messages', async () => {
    const topic = await oven.factory.createPublisher('level', { expose });
    await topic.publish({ value: 3, full: false });
    assert.deepEqual(await read('oven/level'), ['{"value":3,"full":false}', 'String', 'Good']);
    assert.deepEqual(await read('oven/level:value'), [3, 'Double', 'Good']);
    await topic.publish({ value: 'high' });
    assert.deepEqual(await read('oven/level:value'), [null, 'Null', 'BadTypeMismatch']);
    await assert.rejects(oven.factory.createPublisher('level', { expose, namespace: 'other' }), {
      code: 'CONFLICT',
    });
  });

  test("a device's reading is one variable whose status is its quality", async (t) => {
    const plc = await scriptedDevice(t);
    const tags = [{ name: 'speed', address: 40001, type: 'int16', scale: 0.1, writable: true, max: 50 }];
    await using client = await ModbusClient.open({ url: plc.url, tags, pollMs: 20, timeoutMs: 10_000 });
    const { factory } = oven;
    const exposing = {
      createPublisher: (name, options) => factory.createPublisher(name, { ...options, expose }),
      createServer: (name, handler, options) => factory.createServer(name, handler, { ...options, expose }),
    };
    await using _published = await publishTags(
      { factory: exposing, logger: oven.logger, setDegraded() {} },
      client,
    );
    await until(async () => String(await read('oven/speed')) === '100,Double,Good');
    assert.equal(await call('oven/set_speed', '1.5'), 1.5);
    await assert.rejects(call('oven/set_speed', '51.0'), /BadInvalidArgument/);
    plc.onRequest = ({ socket }) => socket.destroy();
    await until(async () => String(await read('oven/speed')) === ',Null,BadNoCommunication');
  });

  test('a service is a method with typed and optional arguments', async () => {
    const requests = [];
    const request = z.object({
      grams: z.number().max(500),
      times: z.int(),
      label: z.string().default('flour'),
      at: z.date().optional(),
    });
    const handler = (body) => {
      requests.push(body);
      if (body.label === 'jam') throw new Error('Jammed.');
      return { total: body.grams * body.times, label: body.label };
    };
    await oven.factory.createServer('dose', handler, {
      expose,
      request,
      response: z.object({ total: z.number(), label: z.string() }),
    });
    assert.deepEqual(await call('oven/dose', '2.5, 2'), [5, 'flour']);
    assert.deepEqual(await call('oven/dose', '1.0, 1, None, ua.get_win_epoch().replace(year=2026)'), [
      1,
      'flour',
    ]);
    await assert.rejects(call('oven/dose', '501.0, 1'), /BadInvalidArgument/);
    await assert.rejects(call('oven/dose', '"1", 1'), /BadTypeMismatch|BadInvalidArgument/);
    await assert.rejects(call('oven/dose', '1.0'), /BadArgumentsMissing/);
    assert.deepEqual(requests, [
      { grams: 2.5, times: 2, label: 'flour' },
      { grams: 1, times: 1, label: 'flour', at: new Date('2026-01-01') },
    ]);
    await assert.rejects(call('oven/dose', '1.0, 1, "jam"'), /BadUnexpectedError/);
    assert.deepEqual([await call('oven/echo'), await call('oven/echo', `'{"a":[1]}'`)], ['{}', '{"a":[1]}']);
    await assert.rejects(call('oven/echo', '"{"'), /BadInvalidArgument/);
  });

  test('an action starts, shows progress, and is canceled', async () => {
    const execute = async (handle) => {
      await handle.publishFeedback({ progress: 0.5 });
      if (handle.goal.target === 200)
        await once(handle.signal, 'abort').then(() => handle.signal.throwIfAborted());
      return { celsius: handle.goal.target };
    };
    await oven.factory.createActionServer(
      'heat',
      { execute },
      { expose, goal: z.object({ target: z.number() }) },
    );
    const reach = (name, value) => until(async () => (await read(`oven/heat/${name}`))[0] === value);
    const done = await call('oven/heat/start', '180.0');
    await reach('status', 'succeeded');
    await reach('result:celsius', 180);
    const id = await call('oven/heat/start', '200.0');
    await reach('feedback:progress', 0.5);
    await reach('goal_id', id);
    assert.equal((await read('oven/heat/result:celsius'))[2], 'BadNoData');
    await assert.rejects(call('oven/heat/start', '90.0'), /BadInvalidState/);
    assert.equal(await call('oven/heat/cancel', `"${id}"`), true);
    await reach('status', 'canceled');
    assert.deepEqual(await call('oven/heat/report', `"${done}"`), ['succeeded', '{"celsius":180}', '']);
  });

  test('only the listed parameters can be written, and only with valid values', async () => {
    const limit = await oven.parameters.declare('limit', {
      schema: z.number().max(300),
      default: 250,
      persistent: false,
    });
    const mode = await oven.parameters.declare('mode', { default: 'bread' });
    assert.deepEqual(await read('oven/_vyra/parameters/mode'), ['bread', 'String', 'Good']);
    await assert.rejects(write('oven/_vyra/parameters/mode', '"cake"'), /BadNotWritable/);
    await write('oven/_vyra/parameters/limit', '200.0');
    await assert.rejects(write('oven/_vyra/parameters/limit', '301.0'), /BadOutOfRange/);
    await assert.rejects(write('oven/_vyra/parameters/limit', '"1"'), /BadTypeMismatch/);
    assert.deepEqual(
      [limit.value, mode.value, await read('oven/_vyra/parameters/limit')],
      [200, 'bread', [200, 'Double', 'Good']],
    );
  });

  test('it encrypts for a client that asks', async () => {
    await scada.ask('await client.disconnect()');
    await join(oven, 'own');
    assert.equal(await call('oven/echo', '"1"'), '1');
    await scada.ask('await client.disconnect()');
    await oven.close();
  });

  test('with security, only a trusted client with a password gets in, and commands run as the caller', async () => {
    const security = { level: SecurityLevel.HMAC, key: randomBytes(32).toString('hex'), trusted: {} };
    const opcua = {
      port: await freePort(),
      pkiDir,
      securityMode: 'sign_and_encrypt',
      users: { operator: 's3cret' },
      trustedCertificates: [await scada.ask('own[0]')],
    };
    const start = async (caller) => {
      const entity = await system.module('press', { expose, security, opcua: { ...opcua, caller } });
      await entity.factory.createServer('who', (_request, context) => context.caller);
      await entity.factory.createServer('guarded', () => ({}), { allow: ['panel'] });
      return entity;
    };
    const user = '("operator", "s3cret")';
    const nameless = await start(undefined);
    for (const attempt of [
      `None, ${user}`,
      'own',
      'own, ("operator", "guess")',
      'own, "certificate"',
      `await certificate("${tempDir()}", "other"), ${user}`,
    ]) {
      await assert.rejects(join(nameless, attempt), attempt);
    }
    await join(nameless, `own, ${user}`);
    await assert.rejects(call('press/who'), /BadUserAccessDenied/);
    await scada.ask('await client.disconnect()');
    await nameless.close();
    await join(await start('scada'), `own, ${user}`);
    assert.equal(await call('press/who'), '"scada"');
    await assert.rejects(call('press/guarded'), /BadUserAccessDenied/);
  });
});
