import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { VyraError } from 'vyra-ts';
import { z } from 'zod';
import { errorsOf, modulesFor, systemFor } from '../support/modules.js';
import { deferred, until } from '../support/wait.js';

const pair = (t, defaults) => modulesFor(t, ['server', 'client'], defaults);
const clientOf = (entity, name, options) =>
  entity.factory.createClient(name, { moduleId: 'server', ...options });

test('with no settings a call goes over Zenoh, and the first calls keep their order', async (t) => {
  const [server, client] = await pair(t);
  const order = [];
  await server.factory.createServer('/note', ({ n }, { protocol }) => order.push(n) && protocol);
  const note = await clientOf(client, 'note');
  await until(() => note.protocol === 'zenoh');
  const calls = [];
  for (let n = 0; n < 300; n++) {
    calls.push(note.call({ n }));
    if (n % 10 === 0) await new Promise(setImmediate);
  }
  assert.deepEqual(new Set(await Promise.all(calls)), new Set(['zenoh']));
  assert.deepEqual(order, [...calls.keys()]);
});

test('a request that fails its schema is answered with the path, and never reaches the handler', async (t) => {
  const [server, client] = await pair(t);
  const handler = t.mock.fn((request) => request);
  const request = z.object({
    trays: z.array(z.object({ weight: z.number() })),
    mode: z.string().default('fast'),
  });
  await server.factory.createServer('zod', handler, { request });
  await server.factory.createServer('async', handler, { request: request.refine(async () => true) });
  await server.factory.createServer('json', handler, {
    jsonSchema: { request: z.toJSONSchema(request, { io: 'input' }) },
  });
  for (const name of ['zod', 'async', 'json']) {
    await assert.rejects((await clientOf(client, name)).call({ trays: [{ weight: 1 }, { weight: 'x' }] }), {
      code: 'INVALID_REQUEST',
      outcome: 'not-run',
      path: 'trays[1].weight',
      message: new RegExp(`server/${name}.*trays\\[1\\]\\.weight`),
    });
  }
  assert.equal(handler.mock.callCount(), 0);
  assert.deepEqual(await (await clientOf(client, 'async')).call({ trays: [] }), { trays: [], mode: 'fast' });
});

test('a declared bigint or date has its type whatever its size, also inside unions', async (t) => {
  const [server, client] = await pair(t);
  const schema = z.object({
    ids: z.array(z.bigint()),
    at: z.date().nullable(),
    text: z.iso.datetime(),
    either: z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('a'), n: z.number() }),
      z.object({ kind: z.literal('b'), n: z.bigint() }),
    ]),
  });
  await server.factory.createServer('echo', (request) => request, { request: schema, response: schema });
  const echo = await clientOf(client, 'echo', { response: schema });
  for (const either of [
    { kind: 'a', n: 1 },
    { kind: 'b', n: 1n },
  ]) {
    const value = { ids: [1n, 9007199254740993n], at: new Date(7), text: new Date(7).toJSON(), either };
    assert.deepEqual(await echo.call(value), value);
    for (const at of ['2026-02-30T00:00:00Z', '2026-01-01T10:00:00']) {
      await assert.rejects(echo.call({ ...value, at }), { path: 'at' });
    }
  }
});

test('what cannot be sent is refused before it leaves, and a bad response says that the handler ran', async (t) => {
  const [server, client] = await pair(t, { maxMessageBytes: 10_000 });
  await server.factory.createServer('map', () => ({ m: new Map() }));
  await server.factory.createServer('big', () => 'x'.repeat(10_001));
  await server.factory.createServer('wrong', () => 'x', { response: z.number() });
  const map = await clientOf(client, 'map');
  await assert.rejects(map.call({ s: new Set() }), {
    code: 'INVALID_REQUEST',
    outcome: 'not-run',
    path: 's',
  });
  await assert.rejects(map.call('é'.repeat(5001)), { code: 'TOO_LARGE', outcome: 'not-run' });
  await assert.rejects(map.call(), { code: 'INVALID_RESPONSE', outcome: 'failed', path: 'm' });
  await assert.rejects((await clientOf(client, 'big')).call(), { code: 'TOO_LARGE', outcome: 'failed' });
  await assert.rejects((await clientOf(client, 'wrong')).call(), {
    code: 'INVALID_RESPONSE',
    outcome: 'failed',
  });
});

test("a handler that has run is never reported as 'not-run' by accident", async (t) => {
  const [server, client] = await pair(t);
  const nobody = await server.factory.createClient('absent', { moduleId: 'nobody', timeoutMs: 20 });
  const ways = {
    plain: () => Promise.reject(new Error('jammed')),
    coded: () => Promise.reject(new VyraError('REJECTED', 'door open')),
    stated: () => Promise.reject(new VyraError('REJECTED', 'door open', { outcome: 'not-run' })),
    nested: () => nobody.call(),
  };
  await server.factory.createServer('fail', ({ way }) => ways[way]());
  const fail = await clientOf(client, 'fail');
  await assert.rejects(fail.call({ way: 'plain' }), {
    code: 'REMOTE_ERROR',
    outcome: 'failed',
    message: /server\/fail.*jammed/,
  });
  await assert.rejects(fail.call({ way: 'coded' }), { code: 'REJECTED', outcome: 'failed' });
  await assert.rejects(fail.call({ way: 'stated' }), { code: 'REJECTED', outcome: 'not-run' });
  await assert.rejects(fail.call({ way: 'nested' }), { code: 'REMOTE_ERROR', outcome: 'failed' });
  assert.match(errorsOf(server)[0], /jammed/);
});

test("a handler's signal aborts at the caller's deadline, which a nested call inherits only if asked", async (t) => {
  const [server, client] = await pair(t);
  const [seen, gaveUp] = [deferred(), deferred()];
  await server.factory.createServer('inner', (_request, { remainingMs }) => remainingMs);
  const inner = await clientOf(server, 'inner');
  await server.factory.createServer('outer', async (_request, context) => {
    const inherited = await inner.call({}, { parent: context, timeoutMs: 60_000 });
    if (!context.signal.aborted) await once(context.signal, 'abort');
    await until(() => context.remainingMs === 0);
    seen.resolve({
      inherited,
      late: await inner.call({}, { parent: context }).catch((error) => error),
      cleanUp: await inner.call(),
    });
    await gaveUp.promise;
  });
  await assert.rejects((await clientOf(client, 'outer')).call({}, { timeoutMs: 1500 }), {
    code: 'TIMEOUT',
    outcome: 'unknown',
  });
  gaveUp.resolve();
  const { inherited, late, cleanUp } = await seen.promise;
  assert.ok(inherited <= 1500 && cleanUp > 1500, `${inherited} ${cleanUp}`);
  assert.deepEqual([late.code, late.outcome], ['TIMEOUT', 'not-run']);
});

test('calls beyond the concurrency are refused, and a slow service holds up no other', async (t) => {
  const [server, client] = await pair(t);
  const gate = deferred();
  const handler = t.mock.fn(() => gate.promise);
  await server.factory.createServer('slow', handler, { concurrency: 1 });
  await server.factory.createServer('quick', () => 'here');
  const slow = await clientOf(client, 'slow');
  const first = slow.call();
  await until(() => handler.mock.callCount() === 1);
  await assert.rejects(slow.call(), { code: 'OVERLOADED', outcome: 'not-run' });
  assert.equal(await (await clientOf(client, 'quick')).call(), 'here');
  gate.resolve('done');
  assert.equal(await first, 'done');
});

test('an illegal name or option fails at declaration', async (t) => {
  const [{ factory }] = await modulesFor(t, ['server']);
  const refused = (promise, message) => assert.rejects(promise, { code: 'INVALID_CONFIG', message });
  for (const name of [
    '',
    'a b',
    'a//b',
    'a/',
    '//a',
    'a?b',
    'a#',
    '$*',
    '@a',
    'a/*',
    'ä',
    '..',
    '_vyra/x',
    'x'.repeat(201),
    7,
  ]) {
    await refused(
      factory.createServer(name, () => {}),
      /not allowed|built in/,
    );
    await refused(factory.createPublisher(name), /not allowed|built in/);
  }
  await refused(factory.createClient('a', { moduleId: 'x/y' }), /module id/);
  await refused(
    factory.createServer('a', () => {}, { readonly: true }),
    /Did you mean 'readOnly'/,
  );
  await refused(
    factory.createServer('a', () => {}, { readOnly: 'yes' }),
    /true or false/,
  );
  await refused(
    factory.createServer('a', () => {}, { request: { type: 'object' } }),
    /jsonSchema/,
  );
  await refused(
    factory.createServer('a', () => {}, { protocols: ['zeno'] }),
    /Did you mean 'zenoh'/,
  );
  await refused(factory.createServer('a', 'handler'), /not a function/);
  await factory.createServer('a', () => {});
});

test('a name belongs to one interface, and an action owns the keys below its own', async (t) => {
  const [{ factory }] = await modulesFor(t, ['server']);
  const conflict = { name: 'InterfaceError', code: 'CONFLICT' };
  const first = await factory.createServer('a', () => {});
  await assert.rejects(factory.createPublisher('a'), conflict);
  await factory.createActionServer('heat', () => {});
  await assert.rejects(
    factory.createServer('heat/goal', () => {}),
    conflict,
  );
  await factory.createPublisher('run/x');
  await assert.rejects(
    factory.createActionServer('run', () => {}),
    conflict,
  );
  await first.close();
  await factory.createPublisher('a');
});

test('a namespace key is shared by replicas alone, and is never another module’s id', async (t) => {
  const system = await systemFor(t);
  const [a, b, client] = [await system.module('a'), await system.module('b'), await system.module('client')];
  await a.factory.createServer('sole', () => 'a', { namespace: 'line' });
  await a.factory.createServer('shared', () => 'a', { namespace: 'line', replicas: true });
  const sole = await client.factory.createClient('sole', { namespace: 'line' });
  assert.equal(await sole.call(), 'a');
  assert.equal(await (await b.factory.createClient('shared', { moduleId: 'a' })).call(), 'a');
  for (const [name, options] of [
    ['sole', { replicas: true }],
    ['shared', {}],
    ['x', { namespace: 'a' }],
  ]) {
    await assert.rejects(
      b.factory.createServer(name, () => 'b', { namespace: 'line', ...options }),
      { code: 'CONFLICT' },
    );
  }
  await assert.rejects(system.module('line'), { code: 'CONFLICT', message: /namespace/ });
  await b.factory.createServer('shared', () => 'b', { namespace: 'line', replicas: true });
  const shared = await client.factory.createClient('shared', { namespace: 'line' });
  const answered = new Set();
  await until(async () => answered.add(await shared.call()).size === 2);
});

test('a module name is found by discovery, and several of one name are an error that lists them', async (t) => {
  const system = await systemFor(t);
  const client = await system.module('client');
  const whoami = await client.factory.createClient('whoami', { moduleName: 'Big oven' });
  const early = whoami.call({}, { timeoutMs: 30_000 });
  const start = async (id) => {
    const oven = await system.module(id, { moduleName: 'Big oven' });
    await oven.factory.createServer('whoami', () => id);
    return oven;
  };
  const first = await start('oven_1');
  assert.equal(await early, 'oven_1');
  await start('oven_2');
  await until(() => !whoami.reachable);
  await assert.rejects(whoami.call(), { code: 'CONFLICT', outcome: 'not-run', message: /oven_1, oven_2/ });
  await first.close();
  await until(() => whoami.reachable);
  assert.equal(await whoami.call(), 'oven_2');
});

test('domains keep systems apart, and the error lists each protocol', async (t) => {
  const system = await systemFor(t);
  for (const domain of ['north', 'south']) {
    await (await system.module('server', { domain })).factory.createServer('where', () => domain);
  }
  assert.equal(
    await (await clientOf(await system.module('client', { domain: 'south' }), 'where')).call(),
    'south',
  );
  await assert.rejects(
    (await clientOf(await system.module('client'), 'where')).call({}, { timeoutMs: 200 }),
    {
      code: 'UNAVAILABLE',
      outcome: 'not-run',
      message: /server\/where.*\n {2}zenoh: .*\n {2}uds: /,
    },
  );
});
