import assert from 'node:assert/strict';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { ovenFor, TOKEN } from '../gateway/rig.js';
import { brokerCertificate } from '../support/broker-certificate.js';
import { modulesFor } from '../support/modules.js';
import { needs, python, run, start } from '../support/programs.js';
import { freePort, tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';

const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
const typed = (name, more) => ({ proto: fixture('oven.proto'), method: `bakery.Oven/${name}`, ...more });
const order = (name, request, more) => ({ method: `vyra.v1.Gateway/${name}`, request, ...more });
const call = (name, json, more) => order('Call', { key: `oven/${name}`, json }, more);
const brief = ({ status, error }) => `${status} ${error?.code} ${error?.outcome}`;

/** The services that reflection lists, then the answer to each order. */
async function grpcio(target, orders, { describedBy = target, caFile } = {}) {
  const command = [
    python('grpc'),
    fixture('peer.py'),
    'client',
    target,
    describedBy,
    ...(caFile ? [caFile] : []),
  ];
  const { code, stdout, stderr } = await run(command, { input: JSON.stringify(orders) });
  if (code !== 0) throw new Error(stderr);
  return stdout.split('\n').map((line) => JSON.parse(line));
}

describe('Python grpcio', needs('python3'), () => {
  test('finds the generic service by reflection, and calls, hears and sends goals on a Unix socket', async (t) => {
    const socket = join(tempDir(), 'oven.sock');
    const { entity, url, port, temperature } = await ovenFor(t, 'grpc', { socket, port: undefined });
    assert.deepEqual([url, port, statSync(socket).mode & 0o777], [`unix://${socket}`, undefined, 0o600]);
    await temperature.publish({ value: 20 });
    const goal = (goal_id) => ({ key: 'oven/heat', goal_id });
    const answers = await grpcio(`unix:${socket}`, [
      call('echo', '{"a":"ä"}'),
      call('sensor'),
      order('Call', { key: 'oven/echo', raw: 'AP8=' }),
      order('Subscribe', { key: 'oven/*' }, { take: 1 }),
      order('SendGoal', { ...goal('a'), json: '{"steps":1}' }, { take: 9 }),
      order('SendGoal', { ...goal('b'), json: '{"hold":true}' }, { take: 1 }),
      order('CancelGoal', goal('b')),
      order('FollowGoal', goal('b'), { take: 9 }),
    ]);
    assert.equal(JSON.parse(answers.pop()[0].result.json).status, 'canceled');
    assert.deepEqual(answers, [
      ['vyra.v1.Gateway'],
      { json: '{"a":"ä"}' },
      { json: '{"celsius":NaN,"note":"NaN"}' },
      { raw: 'AP8=' },
      [{ key: 'oven/temperature', json: '{"value":20}', retained: true }],
      [
        { goal_id: 'a', accepted: true },
        { goal_id: 'a', feedback: { json: '{"step":0}' } },
        { goal_id: 'a', result: { json: '{"status":"succeeded","result":{"done":true}}' } },
      ],
      [{ goal_id: 'b', accepted: true }],
      { accepted: true },
    ]);
    await until(() => !temperature.matched);
    await entity.close();
    assert.equal(existsSync(socket), false);
  });

  test(
    'gets statuses for bad input and failures, and its deadline reaches the handler, over TLS',
    needs('openssl'),
    async (t) => {
      const { caFile, ...tls } = brokerCertificate();
      const { port, factory, runs } = await ovenFor(t, 'grpc', { tls }, { maxMessageBytes: 100_000 });
      await factory.createServer('left', (_request, { remainingMs }) => remainingMs, { expose: ['grpc'] });
      await factory.createServer('wordy', () => Promise.reject(new Error('€😀'.repeat(5000))), {
        expose: ['grpc'],
      });
      const failures = [
        [call('echo', '{"a":'), 'INVALID_ARGUMENT INVALID_REQUEST not-run'],
        [call('echo', '['.repeat(40_000)), 'RESOURCE_EXHAUSTED TOO_LARGE not-run'],
        [call('echo', ' '.repeat(1_000_000)), 'RESOURCE_EXHAUSTED undefined undefined'],
        [call('hidden'), 'NOT_FOUND NOT_FOUND not-run'],
        [call('_vyra/manifest'), 'NOT_FOUND NOT_FOUND not-run'],
        [call('wordy'), 'UNKNOWN REMOTE_ERROR failed'],
        [order('Subscribe', {}, { take: 1 }), 'INVALID_ARGUMENT INVALID_REQUEST not-run'],
        [
          order('SendGoal', { key: 'oven/heat', json: '{"refuse":true}' }, { take: 1 }),
          'FAILED_PRECONDITION REJECTED not-run',
        ],
        [order('FollowGoal', { key: 'oven/heat', goal_id: 'x' }, { take: 1 }), 'NOT_FOUND NOT_FOUND not-run'],
      ];
      const orders = [
        call('stuck', '{"stuck":1}', { timeout: 0.3 }),
        ...failures.map(([each]) => each),
        call('left', '', { timeout: 60 }),
      ];
      const [, stuck, ...answers] = await grpcio(`127.0.0.1:${port}`, orders, { caFile });
      const left = Number(answers.pop().json);
      assert.ok(left > 30_000 && left < 61_000, `${left} ms were left.`);
      assert.equal(stuck.status, 'DEADLINE_EXCEEDED');
      assert.deepEqual(
        answers.map(brief),
        failures.map(([, expected]) => expected),
      );
      assert.deepEqual(
        runs.filter((request) => !request.stuck),
        [],
      );
    },
  );

  test('is the caller that its token names, and without one gets not even reflection', async (t) => {
    const [guarded, open] = [await ovenFor(t, 'grpc', { tokens: { line: TOKEN } }), await ovenFor(t, 'grpc')];
    const target = `127.0.0.1:${guarded.port}`;
    await assert.rejects(grpcio(target, []), /UNAUTHENTICATED/);
    const orders = [
      call('echo', '', { token: TOKEN }),
      call('echo'),
      order('Subscribe', { key: '**' }, { take: 1, token: 'wrong' }),
    ];
    const [, known, ...refused] = await grpcio(target, orders, { describedBy: `127.0.0.1:${open.port}` });
    assert.deepEqual(known, { json: '{"caller":"line"}' });
    assert.deepEqual(refused.map(brief), Array(2).fill('UNAUTHENTICATED DENIED not-run'));
  });

  test("uses a service and a topic through the user's own .proto", async (t) => {
    const { port, factory } = await ovenFor(t, 'grpc');
    const seen = [];
    const load = (tray) => seen.push(tray) && (tray.loaves === 13 ? { loafs: 1 } : tray);
    await factory.createServer('load', load, { expose: ['grpc'], namespace: 'line', grpc: typed('Load') });
    const trays = await factory.createPublisher('trays', {
      expose: ['grpc'],
      keepLast: true,
      grpc: typed('Watch'),
    });
    await assert.rejects(trays.publish({ loaves: 1.5 }), { code: 'INVALID_REQUEST', path: 'loaves' });
    await trays.publish({ loaves: 4, weight: 0.1 });
    const tray = {
      batch_id: '9007199254740993',
      loaves: 3,
      kind: 'CAKE',
      tags: ['a'],
      photo: 'AP8=',
      spice_grams: { salt: 2 },
      note: '',
      turned: { 1: '1970-01-01T00:00:05Z' },
    };
    const [services, echoed, misfit, heard] = await grpcio(`127.0.0.1:${port}`, [
      { method: 'bakery.Oven/Load', request: tray },
      { method: 'bakery.Oven/Load', request: { loaves: 13 } },
      { method: 'bakery.Oven/Watch', request: {}, take: 1 },
    ]);
    assert.deepEqual(
      [services, echoed, heard],
      [['bakery.Oven', 'vyra.v1.Gateway'], tray, [{ loaves: 4, weight: 0.1 }]],
    );
    assert.deepEqual(seen[0], {
      ...tray,
      batch_id: 9007199254740993n,
      photo: Buffer.from([0, 255]),
      weight: 0,
      turned: { 1: { seconds: 5, nanos: 0 } },
    });
    assert.deepEqual([brief(misfit), misfit.error.path], ['INTERNAL INVALID_RESPONSE failed', 'loafs']);
  });

  test("serves the user's .proto to a module, whose call is not repeated when the server dies", async (t) => {
    const port = await freePort();
    const [{ factory }] = await modulesFor(t, ['panel'], { protocols: ['uds'] });
    const url = `grpc://127.0.0.1:${port}`;
    const load = await factory.createClient('load', {
      protocols: ['grpc'],
      timeoutMs: 30_000,
      grpc: typed('Load', { url, metadata: { 'x-key': 'k' } }),
    });
    const heard = [];
    await factory.createSubscriber('trays', ({ loaves }) => void heard.push(loaves), {
      protocols: ['grpc'],
      grpc: typed('Watch', { url }),
    });
    await assert.rejects(load.call({}, { timeoutMs: 50 }), { code: 'UNAVAILABLE', outcome: 'not-run' });
    const serve = () => start(t, [python('grpc'), fixture('peer.py'), 'server', String(port)]);
    const first = serve();
    assert.equal((await load.call({ batch_id: 2n ** 60n })).batch_id, 2n ** 60n);
    await until(() => heard.length >= 2);
    assert.deepEqual(heard.slice(0, 2), [5, 6]);
    for (const bad of [
      { loafs: 1 },
      { loaves: 2 ** 31 },
      { kind: 'PIE' },
      { tags: 'a' },
      { loaves: 'many' },
    ]) {
      await assert.rejects(
        load.call(bad),
        { code: 'INVALID_REQUEST', outcome: 'not-run' },
        JSON.stringify(bad),
      );
    }
    await assert.rejects(load.call({ loaves: 1 }), {
      code: 'REJECTED',
      outcome: 'unknown',
      message: /door is open/,
    });
    await assert.rejects(load.call({ loaves: 2 }), { code: 'LOST', outcome: 'unknown' });
    await first.exited;
    const second = serve();
    await load.call({ loaves: 3 });
    await second.kill();
    assert.deepEqual([first.lines, second.lines], [Array(3).fill('load k'), ['load k']]);
  });

  test('leaves a socket behind, which a module takes over unless it is live or another file', async (t) => {
    const socket = join(tempDir(), 'oven.sock');
    await run([
      'python3',
      '-c',
      'import socket, sys; socket.socket(socket.AF_UNIX).bind(sys.argv[1])',
      socket,
    ]);
    const { system, url } = await ovenFor(t, 'grpc', { socket, port: undefined });
    await assert.rejects(ovenFor(t, 'grpc', { socket, port: undefined }), /listens there/);
    const { factory } = await system.module('panel', { protocols: ['grpc'], grpc: { url } });
    assert.deepEqual(
      await (await factory.createClient('echo', { moduleId: 'oven', timeoutMs: 30_000 })).call({ a: 1 }),
      { a: 1 },
    );
    writeFileSync(`${socket}.txt`, 'keep');
    await assert.rejects(ovenFor(t, 'grpc', { socket: `${socket}.txt` }), /another kind of file/);
  });
});

test('a method that does not fit is refused at declaration', async (t) => {
  const { factory } = await ovenFor(t, 'grpc');
  const offer = (name, grpc) => factory.createServer(name, () => ({}), { expose: ['grpc'], grpc });
  await assert.rejects(offer('a', typed('Lode')), /bakery\.Oven\/Load/);
  await assert.rejects(offer('a', typed('Watch')), { code: 'UNSUPPORTED' });
  await assert.rejects(offer('a', typed('Load', { proto: fixture('none.proto') })), /cannot be read/);
  await assert.rejects(
    factory.createActionServer('a', { execute() {} }, { expose: ['grpc'], grpc: typed('Load') }),
    { code: 'UNSUPPORTED' },
  );
  const first = await offer('a', typed('Load'));
  await assert.rejects(offer('b', typed('Load')), { code: 'CONFLICT' });
  await first.close();
  await offer('b', typed('Load'));
});
