import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { z } from 'zod';
import { collect, modulesOf } from '../fallback/modules.js';
import { brokerCertificate } from '../support/broker-certificate.js';
import { credentialsFor } from '../support/credentials.js';
import { startMosquitto } from '../support/mosquitto.js';
import { needs, start } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { deferred, until } from '../support/wait.js';

const skip = needs('mosquitto', 'mosquitto_pub', 'mosquitto_sub', 'mosquitto_rr', 'openssl');

async function setUp(t, settings = {}, brokerOptions = {}) {
  const broker = await startMosquitto(t, brokerOptions);
  const module = modulesOf(t, { protocols: ['mqtt'], mqtt: { url: broker.url, ...settings } });
  const pub = (topic, message, ...args) =>
    broker.client('pub', '-q', '1', '-t', topic, '-m', message, ...args);
  const rr = async (topic, message, ...args) =>
    JSON.parse(
      await broker.client('rr', '-t', topic, '-e', 'tool/reply', '-W', '20', '-m', message, ...args),
    );
  /** mosquitto_sub holds its output back unless it has printed a message, so a retained one shows that it listens. */
  const sub = async (topic, format, ...args) => {
    await pub('tool/ready', '1', '-r');
    const command = broker.clientCommand(
      'sub',
      '-t',
      topic,
      '-t',
      'tool/ready',
      '-F',
      `%t ${format}`,
      ...args,
    );
    const program = start(t, command);
    await program.waitForLine('tool/ready');
    return () => program.lines.filter((line) => !line.startsWith('tool/ready'));
  };
  return { broker, module, pub, rr, sub };
}

function fileWith(content) {
  const file = join(tempDir(), 'payload');
  writeFileSync(file, content);
  return file;
}

for (const protocolVersion of [5, '3.1.1']) {
  test(`${protocolVersion}: topics are bare, in order, at QoS 0, 1 and 2`, skip, async (t) => {
    const { module, sub } = await setUp(t, { protocolVersion });
    const [oven, panel] = [await module('oven'), await module('panel')];
    const values = Array.from({ length: 300 }, (_, n) => ({ n }));
    for (const qos of [0, 1, 2]) {
      const seen = await sub(`oven/q${qos}`, '%q %p', '-q', '2');
      const heard = await collect(panel, `q${qos}`, { moduleId: 'oven' });
      const publisher = await oven.factory.createPublisher(`q${qos}`, { mqtt: { qos } });
      await Promise.all(values.map((value) => publisher.publish(value)));
      await until(() => heard.length >= 300 && seen().length >= 300);
      assert.deepEqual(heard, values);
      assert.deepEqual(
        seen(),
        values.map(({ n }) => `oven/q${qos} ${qos} {"n":${n}}`),
      );
    }
  });

  test(`${protocolVersion}: what a device sends arrives as a value`, skip, async (t) => {
    const { broker, module, pub } = await setUp(t, { protocolVersion });
    const heard = await collect(await module('panel'), '*', { namespace: 'plug' });
    const payloads = [
      ['23.5', 23.5],
      ['-4\n', -4],
      ['ON', 'ON'],
      ['true', true],
      ['007', '007'],
      ['23.5 °C', '23.5 °C'],
      ['{"a":1}', { a: 1 }],
      ['[1, NaN]', [1, Number.NaN]],
      ['[boot] done', '[boot] done'],
      ['"a\\nb"', 'a\nb'],
      ['9007199254740993', 9007199254740993n],
      ['', ''],
    ];
    for (const broken of ['{"a":', `${'['.repeat(20_000)}${']'.repeat(20_000)}`])
      await pub('plug/state', broken);
    for (const [text] of payloads) await pub('plug/state', text);
    await broker.client('pub', '-q', '1', '-t', 'plug/Living room', '-f', fileWith(Buffer.from([255, 0])));
    await until(() => heard.length > payloads.length);
    assert.deepEqual(heard, [...payloads.map(([, value]) => value), Buffer.from([255, 0])]);
    assert.equal(heard.infos.at(-1).key, 'plug/Living room');
  });

  test(
    `${protocolVersion}: keepLast is retained, heard once, and outlives a restart of the broker`,
    skip,
    async (t) => {
      const { broker, module, pub } = await setUp(t, { protocolVersion });
      const [oven, panel] = [await module('oven'), await module('panel')];
      const retained = () => broker.client('sub', '-t', 'oven/door', '-C', '1', '-W', '20', '-F', '%p');
      const door = await oven.factory.createPublisher('door', { keepLast: true });
      await door.publish('open');
      assert.equal(await retained(), '"open"');
      await pub('plug/state', 'ON', '-r');
      const ours = await collect(panel, 'door', { moduleId: 'oven' });
      const first = await collect(panel, 'state', { namespace: 'plug' });
      const second = await collect(panel, 'state', { namespace: 'plug' });
      const liveOnly = await collect(panel, 'state', { namespace: 'plug', keepLast: false });
      await until(() => ours.length > 0 && second.length > 0);
      await broker.restart();
      assert.equal(await retained(), '"open"');
      await until(() => door.matched);
      await door.publish('shut');
      await until(() => ours.at(-1) === 'shut');
      assert.deepEqual([ours, first, second, liveOnly], [['open', 'shut'], ['ON'], ['ON'], []]);
      assert.deepEqual([ours.infos[0].retained, first.infos[0].retained], [true, true]);
    },
  );

  test(`${protocolVersion}: a retained command never runs, and a one-way command does`, skip, async (t) => {
    const { broker, module, pub } = await setUp(t, { protocolVersion });
    await pub('pump/switch', 'STALE', '-r');
    const pump = await module('pump');
    const ran = [];
    await pump.factory.createServer('strict', (request) => void ran.push(request));
    await pump.factory.createServer('switch', (request) => void ran.push(request), {
      mqtt: { oneWay: true },
    });
    await pub('pump/strict', '{}');
    await pub('pump/switch', 'ON');
    await until(() => ran.length > 0);
    await broker.kill();
    await until(() => !pump.protocols()[0].up);
    await broker.start();
    await until(() => pump.protocols()[0].up);
    await pub('pump/switch', 'OFF');
    await until(() => ran.at(-1) === 'OFF');
    assert.deepEqual(ran, ['ON', 'OFF']);
  });
}

test('mosquitto_rr calls a service, and bad requests get a specific refusal', skip, async (t) => {
  const { broker, module, pub, rr, sub } = await setUp(t);
  const calc = await module('calc', { maxMessageBytes: 100_000 });
  let runs = 0;
  const request = z.object({ a: z.number(), b: z.number() });
  await calc.factory.createServer('add', ({ a, b }) => ({ sum: a + b, runs: ++runs }), { request });
  const refusal = async (message) => {
    const { code, outcome } = await rr('calc/add', message);
    return `${code} ${outcome}`;
  };
  assert.equal(await refusal('{"a":'), 'INVALID_REQUEST not-run');
  assert.equal(await refusal('{"a":"1","b":2}'), 'INVALID_REQUEST not-run');
  assert.equal(await refusal(`${'['.repeat(20_000)}${']'.repeat(20_000)}`), 'TOO_LARGE not-run');
  assert.equal(await refusal(`"${'x'.repeat(100_000)}"`), 'TOO_LARGE not-run');
  const replies = await sub('tool/answer', '%P|%D|%p', '-V', '5');
  const asking = (topic) => ['-V', '5', '-D', 'publish', 'response-topic', topic];
  await pub('calc/add', '{"a":1,"b":1}', ...asking('$SYS/answer'));
  await pub(
    'calc/add',
    '{"a":1,"b":1}',
    '-r',
    ...asking('tool/answer'),
    '-D',
    'publish',
    'correlation-data',
    'c7',
  );
  await until(() => replies().length > 0);
  assert.match(replies()[0], /^tool\/answer vyra-status:error\|c7\|.*"REJECTED".*retained/);
  await broker.client(
    'pub',
    '-q',
    '1',
    '-t',
    'calc/add',
    '-f',
    fileWith(Buffer.alloc(40 << 20)),
    ...asking('tool/answer'),
  );
  assert.deepEqual(await rr('calc/add', '{"a":5,"b":3}'), { sum: 8, runs: 1 });
  assert.equal((await rr('calc/_vyra/manifest', '{}')).moduleId, 'calc');
});

test(
  'our calls use response topics, and a wildcard subscriber does not take them for messages',
  skip,
  async (t) => {
    const { module, sub } = await setUp(t);
    const [calc, panel] = [await module('calc'), await module('panel')];
    const seen = await sub('calc/add', '%R %p', '-V', '5');
    const heard = await collect(panel, '*', { moduleId: 'calc' });
    await calc.factory.createServer('add', ({ a, b }) => a + b);
    assert.equal(
      await (await panel.factory.createClient('add', { moduleId: 'calc' })).call({ a: 1, b: 2 }),
      3,
    );
    await (await calc.factory.createPublisher('done')).publish(true);
    await until(() => seen().length > 0 && heard.length > 0);
    assert.match(seen()[0], /^calc\/add @vyra\/replies\/\S+ \{"a":1,"b":2\}$/);
    assert.deepEqual(heard, [true]);
  },
);

test('replicas share the calls of a foreign client, and none runs twice', skip, async (t) => {
  const { module, rr } = await setUp(t);
  const ran = [];
  for (const id of ['worker_1', 'worker_2']) {
    const work = ({ n }) => ran.push(n) && id;
    await (await module(id)).factory.createServer('work', work, { namespace: 'pool', replicas: true });
  }
  const workers = new Set();
  for (let n = 0; n < 6; n++) workers.add(await rr('pool/work', JSON.stringify({ n })));
  assert.deepEqual(ran, [0, 1, 2, 3, 4, 5]);
  assert.equal(workers.size, 2);
});

test('stock clients run an action', skip, async (t) => {
  const { module, rr, sub } = await setUp(t);
  const finish = deferred();
  const execute = async (handle) => {
    await handle.publishFeedback({ celsius: 21 });
    await finish.promise;
    return { celsius: handle.goal.target };
  };
  await (await module('oven')).factory.createActionServer('heat', { execute });
  const seen = await sub('oven/heat/g1/feedback', '%p');
  assert.deepEqual(await rr('oven/heat/goal', '{"goal":{"target":22},"goal_id":"g1"}'), {
    accepted: true,
    goal_id: 'g1',
  });
  await until(() => seen().length > 0);
  assert.deepEqual(seen(), ['oven/heat/g1/feedback {"celsius":21}']);
  assert.equal((await rr('oven/heat/g1/result', '{}')).status, 'running');
  finish.resolve();
  await until(async () => (await rr('oven/heat/g1/result', '{}')).status !== 'running');
  assert.deepEqual(await rr('oven/heat/g1/result', '{}'), { status: 'succeeded', result: { celsius: 22 } });
});

test('a client calls a foreign server, which 3.1.1 refuses at declaration', skip, async (t) => {
  const { broker, module, sub } = await setUp(t);
  const { connectAsync } = await import('mqtt');
  const device = await connectAsync(broker.url, { protocolVersion: 5, reconnectPeriod: 0 });
  t.after(() => device.endAsync(true));
  device.on('message', (_topic, _payload, { properties: { responseTopic, correlationData } }) =>
    device.publish(responseTopic, 'OK', { properties: { correlationData } }),
  );
  await device.subscribeAsync('scale/tare');
  const seen = await sub('scale/tare', '%q %E %p', '-V', '5', '-q', '2');
  const options = { moduleId: 'scale', mqtt: { foreign: true } };
  const tare = await (await module('panel')).factory.createClient('tare', options);
  assert.equal(await tare.call({ grams: 5 }, { timeoutMs: 20_000 }), 'OK');
  await until(() => seen().length > 0);
  assert.match(seen().join(), /^scale\/tare 0 (19|20) \{"grams":5\}$/);
  const old = await module('old', { mqtt: { url: broker.url, protocolVersion: '3.1.1' } });
  await assert.rejects(old.factory.createClient('tare', options), { message: /Use MQTT 5/ });
});

test('above level NONE a stock client is refused, unless the interface allows it', skip, async (t) => {
  const { module, pub, rr } = await setUp(t);
  const security = await credentialsFor(SecurityLevel.HMAC, ['pump']);
  const pump = await module('pump', { security: security.pump });
  await pump.factory.createServer('start', () => assert.fail('ran'));
  assert.equal((await rr('pump/start', '{}')).code, 'DENIED');
  const heard = await collect(pump, 'level', { moduleId: 'pump' });
  await pub('pump/level', '1');
  await (await pump.factory.createPublisher('level')).publish(2);
  await until(() => heard.length > 0);
  assert.deepEqual(heard, [2]);
  await pub('plug/state', 'ON', '-r');
  const allowed = await collect(pump, 'state', { namespace: 'plug', allowUnsigned: ['mqtt'] });
  await until(() => allowed[0] === 'ON');
});

test('expose adds MQTT to one interface and leaves the chain alone', skip, async (t) => {
  const { module, rr } = await setUp(t);
  const oven = await module('oven', { protocols: ['uds'] });
  await oven.factory.createServer('status', (_, { protocol }) => protocol, { expose: ['mqtt'] });
  assert.equal(await rr('oven/status', '{}'), 'mqtt');
  assert.equal(await (await oven.factory.createClient('status')).call({}), 'uds');
});

test(
  'a last will tells other programs of a lost link, and a closed module leaves nothing behind',
  skip,
  async (t) => {
    const { broker, module, sub } = await setUp(t, { clientId: 'oven' });
    const seen = await sub('@vyra/status/+', '%p');
    const oven = await module('oven');
    await broker.client('pub', '-i', 'oven', '-t', 'tool/evict', '-n');
    await until(() => seen().filter((line) => line.includes('"online":true')).length === 2);
    assert.match(seen()[1], /\{"module_id":"oven","online":false\}/);
    await oven.close();
    assert.deepEqual((await sub('@vyra/#', '%p'))(), []);
  },
);

test('two clients with one id are reported, and default ids never collide', skip, async (t) => {
  const { broker, module } = await setUp(t);
  const calm = [await module('same', { domain: 'a' }), await module('same', { domain: 'b' })];
  const mqtt = { url: broker.url, clientId: 'twin' };
  const twins = [await module('first', { mqtt }), await module('second', { mqtt })];
  await until(() =>
    twins.some(({ log }) => log.some((line) => /keeps dropping.*client id 'twin'/.test(line))),
  );
  for (const { log } of calm) assert.doesNotMatch(log.join('\n'), /dropping|closed the connection/);
});

test('TLS and a login work, and their failures name the remedy but no secret', skip, async (t) => {
  const login = { username: 'plant', password: 'top-secret' };
  const { broker, module, rr } = await setUp(t, {}, { tls: true, login });
  const mqtt = { url: broker.url, ...login, tls: { caFile: broker.tls.caFile } };
  await (await module('oven', { mqtt })).factory.createServer('ping', () => 'pong');
  assert.equal(await rr('oven/ping', '{}'), 'pong');
  for (const [name, change, reason] of [
    ['login', { password: 'wrong-secret' }, /refused the login/],
    ['old_login', { password: 'wrong-secret', protocolVersion: '3.1.1' }, /refused the login/],
    ['authority', { tls: { caFile: brokerCertificate().caFile } }, /TLS check/],
  ]) {
    const entity = await module(name, { protocols: ['mqtt', 'uds'], mqtt: { ...mqtt, ...change } });
    assert.match(entity.protocols()[0].reason, reason);
    assert.doesNotMatch(JSON.stringify([entity.log, entity.manifest()]), /secret/);
  }
});

test("what exceeds the broker's packet size is refused or counted, and the link stays", skip, async (t) => {
  const { module } = await setUp(t, {}, { config: ['max_packet_size 20000'] });
  const oven = await module('oven');
  await oven.factory.createServer('repeat', ({ count }) => 'x'.repeat(count));
  const repeat = await oven.factory.createClient('repeat');
  await assert.rejects(repeat.call({ padding: 'x'.repeat(30_000) }), {
    code: 'TOO_LARGE',
    outcome: 'not-run',
  });
  await assert.rejects(repeat.call({ count: 30_000 }), { code: 'TOO_LARGE' });
  await (await oven.factory.createPublisher('frame')).publish('x'.repeat(30_000));
  assert.equal((await repeat.call({ count: 19_000 })).length, 19_000);
  assert.equal(oven.stats().find(({ key }) => key === 'oven/frame').drops, 1);
  assert.doesNotMatch(oven.log.join('\n'), /closed the connection|ended the connection/);
});

test('wrong settings are refused with the remedy', skip, async (t) => {
  const { broker, module } = await setUp(t);
  for (const [change, message] of [
    [{ qso: 1 }, /Did you mean 'qos'/],
    [{ qos: 3 }, /0, 1 or 2/],
    [{ url: 'http://user:secret@127.0.0.1' }, /^(?!.*secret).*must look like mqtt/],
    [{ protocolVersion: 3 }, /5 or '3.1.1'/],
    [{ password: 'secret' }, /needs a username/],
    [{ tls: { caFile: 'ca.pem' } }, /mqtts:/],
  ]) {
    await assert.rejects(module('bad', { mqtt: { url: broker.url, ...change } }), {
      code: 'INVALID_CONFIG',
      message,
    });
  }
  const { factory } = await module('oven');
  await assert.rejects(factory.createPublisher('level', { mqtt: { qos: '1' } }), {
    message: /mqtt.qos must be/,
  });
});

test("a broker that allows only the devices' topics still carries those", skip, async (t) => {
  const config = [`acl_file ${fileWith('topic readwrite plug/#\n')}`];
  const { module, pub } = await setUp(t, {}, { config });
  const heard = await collect(await module('panel'), 'state', { namespace: 'plug' });
  await pub('plug/state', 'ON');
  await until(() => heard[0] === 'ON');
});
