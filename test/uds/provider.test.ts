import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { FrameType, FrameWriter } from '../../src/transports/uds/frames.js';
import { UdsProvider } from '../../src/transports/uds/index.js';
import { start, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { bytes, callerOf, info, json, publisherOf, request, startProvider, tokensOf } from './support.js';

const sockets = (dir) => readdirSync(join(dir, 'uds'));
const echo = (incoming) => incoming.reply(incoming.packet);

async function startRemote(t, dir) {
  const remote = start(t, typescript(new URL('fixtures/remote.ts', import.meta.url), dir));
  await remote.waitForLine('ready');
  return remote;
}

function frame(type, body = '', id = 0, subject = 0) {
  const writer = new FrameWriter();
  writer.write(type, 0, id, subject, 0, body, undefined);
  return writer.take();
}

const hello = (fields) =>
  frame(
    FrameType.HELLO,
    JSON.stringify({
      vyra: 1,
      instanceId: 'f'.repeat(16),
      moduleId: 'odd',
      leaseMs: 9e4,
      maxMessageBytes: 9,
      ...fields,
    }),
  );

test('a module knows what was declared before it as soon as it has started', async (t) => {
  const dir = tempDir();
  const first = await startProvider(t, dir);
  await first.serve('echo', echo);
  await first.serve('fail', (incoming) => incoming.fail(`{"ms":${incoming.timeoutMs}}`));
  await first.subscribe('a/*', () => {}, info);
  await first.presence.announce('@vyra/first');
  const second = await startProvider(t, dir, { provider: new UdsProvider({ linkWaitMs: 60_000 }) });
  assert.deepEqual([...(await tokensOf(second, '@vyra/*'))], ['@vyra/first']);
  assert.deepEqual([...(await tokensOf(second, '**'))], []);
  assert.equal((await publisherOf(second, 'a/b')).matched, true);
  assert.equal((await publisherOf(second, 'a/b/c')).matched, false);
  for (const provider of [first, second]) {
    assert.deepEqual(await request(await callerOf(provider, 'echo'), json('ü', 'h')), {
      reply: json('ü', 'h'),
    });
    assert.deepEqual(await request(await callerOf(provider, 'fail'), json(1), 750), { error: '{"ms":750}' });
  }
});

test('modules that start at the same moment get one link each, and hear each message once', async (t) => {
  const dir = tempDir();
  const providers = await Promise.all(Array.from({ length: 8 }, () => startProvider(t, dir)));
  const heard = providers.map(() => []);
  for (const [index, provider] of providers.entries()) {
    await provider.subscribe('all', (_key, { body }) => heard[index].push(body), info);
  }
  for (const [index, provider] of providers.entries()) {
    const publisher = await publisherOf(provider, 'all');
    await until(() => publisher.listeners().length === 8);
    await publisher.publish(json(index));
  }
  await until(() => heard.every((list) => list.length >= 8));
  for (const list of heard) assert.deepEqual(list.sort(), [...'01234567']);
});

test('a publisher lists its listeners and leaves out the excluded ones', async (t) => {
  const dir = tempDir();
  const [a, b] = [await startProvider(t, dir), await startProvider(t, dir)];
  const publisher = await publisherOf(a, 'k/x');
  const heard = [];
  const subscription = await b.subscribe('k/**', (_key, { body }) => heard.push(body), info);
  await until(() => publisher.matched);
  publisher.exclude(new Set([b.instanceId]));
  assert.equal(publisher.matched, false);
  assert.deepEqual(publisher.listeners(), [{ instanceId: b.instanceId, pattern: 'k/**' }]);
  publisher.publish(json(1));
  publisher.exclude(new Set());
  publisher.publish(json(2));
  await until(() => heard.length > 0);
  assert.deepEqual(heard, ['2']);
  subscription.close();
  await until(() => !publisher.matched);
  assert.equal(publisher.counts.changes, 2);
});

test('a token lives until its last holder lets go', async (t) => {
  const dir = tempDir();
  const [a, b] = [await startProvider(t, dir), await startProvider(t, dir)];
  const events = [];
  await a.presence.watch('*', (key, alive) => events.push(`${key} ${alive}`));
  const own = await a.presence.announce('t');
  await b.presence.announce('t');
  await b.presence.announce('after');
  await until(() => events.length === 2);
  own.close();
  assert.deepEqual(events, ['t true', 'after true']);
  await b.close();
  await until(() => events.length === 4);
  assert.deepEqual(events.slice(2), ['t false', 'after false']);
});

test('a request that a closing module or server never took is reported as not run', async (t) => {
  const dir = tempDir();
  const [server, client] = [await startProvider(t, dir), await startProvider(t, dir)];
  let runs = 0;
  await server.serve('hang', () => runs++);
  const brief = await server.serve('brief', assert.fail);
  const [hang, gone] = [await callerOf(client, 'hang'), await callerOf(client, 'brief')];
  await until(() => gone.reachable);
  brief.close();
  assert.equal((await request(gone, json(0))).outcome, 'not-run');
  const taken = request(hang, json(1));
  await until(() => runs === 1);
  void server.close();
  const late = request(hang, json(2));
  assert.deepEqual([(await taken).outcome, (await late).outcome, runs], ['unknown', 'not-run', 1]);
});

test("a body over the receiver's limit is never sent, and the link goes on", async (t) => {
  const dir = tempDir();
  const small = await startProvider(t, dir, { moduleId: 'small', maxMessageBytes: 100 });
  await small.serve('echo', echo);
  await small.subscribe('topic', assert.fail, info);
  const large = await startProvider(t, dir);
  await large.serve('big', (incoming) => incoming.reply(bytes(Buffer.alloc(101))));
  const [caller, big] = [await callerOf(large, 'echo'), await callerOf(small, 'big')];
  await until(() => caller.reachable && big.reachable);
  const refused = await request(caller, json('€'.repeat(40)));
  assert.deepEqual([refused.code, refused.outcome], ['TOO_LARGE', 'not-run']);
  assert.match(refused.reason, /small takes at most 100 bytes/);
  const publisher = await publisherOf(large, 'topic');
  publisher.publish(bytes(Buffer.alloc(101)));
  assert.equal(publisher.counts.drops, 1);
  const { code, outcome } = await request(big, json(0));
  assert.deepEqual([code, outcome], ['TOO_LARGE', 'unknown']);
  assert.equal((await request(caller, bytes(Buffer.alloc(100)))).reply.body.length, 100);
});

test('a connection that breaks the protocol is dropped with its reason, and the module goes on', async (t) => {
  const dir = tempDir();
  const provider = await startProvider(t, dir);
  await provider.serve('echo', echo);
  const huge = Buffer.alloc(20);
  huge.writeUInt32LE(2 ** 31);
  const cases = [
    [[Buffer.from('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')], /limit is 4096/],
    [[frame(FrameType.PING)], /did not start with a handshake/],
    [[hello({ instanceId: '../x' })], /handshake is malformed/],
    [[hello({ vyra: 2 })], /version 2 .* version 1/],
    [[hello(), huge], /2147483648 bytes/],
    [[hello(), frame(99)], /unknown type 99/],
    [[hello(), frame(FrameType.MESSAGE, '', 0, 7)], /had not declared/],
    [[hello(), frame(FrameType.DECLARE, 'k', 1, 2), frame(FrameType.DECLARE, 'k', 1, 2)], /id twice/],
  ];
  for (const [chunks, reason] of cases) {
    const socket = connect(provider.status.address).resume();
    socket.write(Buffer.concat(chunks));
    await once(socket, 'close');
    assert.match(await until(() => provider.warnings.pop()), reason);
  }
  const caller = await callerOf(await startProvider(t, dir), 'echo');
  await until(() => caller.reachable);
  assert.deepEqual(await request(caller, json(1)), { reply: json(1) });
});

test('a module of another version is named once and left alone, as is a file that is no socket', async (t) => {
  const dir = tempDir();
  mkdirSync(join(dir, 'uds'));
  const newer = createServer((socket) => socket.resume().end(hello({ vyra: 2 })));
  await once(newer.listen(join(dir, 'uds', `${'f'.repeat(16)}.sock`)), 'listening');
  t.after(() => newer.close());
  writeFileSync(join(dir, 'uds', `${'e'.repeat(16)}.sock`), 'notes');
  const provider = await startProvider(t, dir, { provider: new UdsProvider({ linkWaitMs: 60_000 }) });
  assert.match(provider.warnings.join(), /^Ignoring .* version 2 .* same release of vyra-ts\.$/);
  assert.equal(sockets(dir).length, 3);
});

test('sockets are closed to other users, and removed on close', async (t) => {
  const dir = tempDir();
  mkdirSync(join(dir, 'uds'), { mode: 0o755 });
  const provider = await startProvider(t, dir);
  assert.equal(statSync(join(dir, 'uds')).mode & 0o777, 0o700);
  assert.equal(statSync(provider.status.address).mode & 0o777, 0o600);
  await provider.close();
  assert.deepEqual(sockets(dir), []);
});

test('directories that differ only after byte 108 are separate systems', async (t) => {
  const base = join(tempDir(), 'ü'.repeat(60));
  const [one, two] = [join(base, 'one'), join(base, 'two')];
  for (const dir of [one, two]) await (await startProvider(t, dir)).presence.announce(dir.slice(-3));
  for (const dir of [one, two]) {
    const tokens = await tokensOf(await startProvider(t, dir), '*');
    await until(() => tokens.size > 0);
    assert.deepEqual([...tokens], [dir.slice(-3)]);
    assert.equal(sockets(dir).length, 2);
  }
});

test('a module whose directory was cleaned away is found again', async (t) => {
  const dir = tempDir();
  const first = await startProvider(t, dir, { leaseMs: 1000 });
  await first.presence.announce('first');
  rmSync(dir, { recursive: true });
  const tokens = await tokensOf(await startProvider(t, dir), '*');
  await until(() => tokens.has('first'));
  assert.ok(existsSync(first.status.address));
});

test('a killed module is gone at once, its call is lost, and its socket is reclaimed', async (t) => {
  const dir = tempDir();
  const remote = await startRemote(t, dir);
  const provider = await startProvider(t, dir);
  const tokens = await tokensOf(provider, 'alive/*');
  const caller = await callerOf(provider, 'hang');
  await until(() => tokens.size === 1);
  const call = request(caller, json(0));
  await remote.waitForLine('hanging');
  await remote.kill();
  const { code, outcome } = await call;
  assert.deepEqual([code, outcome, caller.reachable, tokens.size], ['LOST', 'unknown', false, 0]);
  await until(() => sockets(dir).length === 1);
});

test("start-up reclaims a dead module's socket, and waits only briefly for a frozen one's", async (t) => {
  const dir = tempDir();
  const [frozen, dead] = await Promise.all([startRemote(t, dir), startRemote(t, dir)]);
  frozen.freeze();
  await dead.kill();
  assert.equal(sockets(dir).length, 2);
  const provider = await startProvider(t, dir, { provider: new UdsProvider({ linkWaitMs: 100 }) });
  const tokens = await tokensOf(provider, 'alive/*');
  await until(() => sockets(dir).length === 2);
  assert.equal(tokens.size, 0);
  frozen.thaw();
  await until(() => tokens.size === 1);
  frozen.send('close');
  assert.equal(await frozen.exited, 0);
});

test('a frozen module is gone after the lease, and comes back by itself', async (t) => {
  const dir = tempDir();
  const remote = await startRemote(t, dir);
  const provider = await startProvider(t, dir, { leaseMs: 1000 });
  const tokens = await tokensOf(provider, 'alive/*');
  const caller = await callerOf(provider, 'heard');
  await until(() => tokens.size === 1);
  remote.freeze();
  const sent = request(caller, bytes(Buffer.alloc(4 << 20)));
  const queued = request(caller, json(0));
  assert.match((await sent).reason, /silent for its lease of 1000 ms/);
  assert.deepEqual([(await sent).outcome, (await queued).outcome, tokens.size], ['unknown', 'not-run', 0]);
  remote.thaw();
  await until(() => tokens.size === 1);
  assert.deepEqual(await request(caller, json(0)), { reply: json([]) });
});

test('a frozen subscriber costs one wait and a bounded queue; drops are counted; others miss nothing', async (t) => {
  const dir = tempDir();
  const remote = await startRemote(t, dir);
  const provider = await startProvider(t, dir, { provider: new UdsProvider({ queueBytes: 1 << 20 }) });
  let received = 0;
  await (await startProvider(t, dir)).subscribe('data', () => received++, info);
  const publisher = await publisherOf(provider, 'data', 200);
  await until(() => publisher.listeners().length === 2);
  remote.freeze();
  const body = Buffer.alloc(20_000);
  let waits = 0;
  for (let count = 0; count < 300; count++) {
    const wait = publisher.publish({ ...bytes(body), header: String(count) });
    if (wait) waits++;
    await wait;
    await until(() => received > count - 5);
  }
  await until(() => received === 300);
  assert.ok(waits >= 1 && waits <= 3, `${waits} waits`);
  assert.ok(publisher.counts.drops > 200, `${publisher.counts.drops} drops`);
  remote.thaw();
  const heard = JSON.parse((await request(await callerOf(provider, 'heard'), json(0))).reply.body);
  assert.deepEqual(heard, [...Array(300 - publisher.counts.drops).keys()]);
});

test('a publisher that waits loses nothing to a slower reader, also what is queued at close', async (t) => {
  const dir = tempDir();
  let received = 0;
  await (await startProvider(t, dir)).subscribe('data', () => received++, info);
  const provider = await startProvider(t, dir, { provider: new UdsProvider({ queueBytes: 1 << 18 }) });
  const publisher = await publisherOf(provider, 'data');
  await until(() => publisher.matched);
  for (let count = 0; count < 20_000; count++) await publisher.publish(json('x'.repeat(200)));
  await provider.close();
  await until(() => received === 20_000);
  assert.equal(publisher.counts.drops, 0);
});

test('wrong settings are refused by name', () => {
  assert.throws(() => new UdsProvider({ queueByte: 1 }), { code: 'INVALID_CONFIG', message: /queueBytes/ });
  assert.throws(() => new UdsProvider({ linkWaitMs: -1 }), /uds\.linkWaitMs must be a whole number/);
});
