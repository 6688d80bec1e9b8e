import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, test } from 'node:test';
import { silentLogger } from '../../src/base/logger.js';
import { fullKey } from '../../src/zenoh/wire/messages.js';
import { brokerCertificate } from '../support/broker-certificate.js';
import { needs } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { pattern, startReference, VERSIONS } from './support/reference.js';
import {
  collect,
  content,
  freeEndpoint,
  living,
  openPair,
  openSession,
  rawLink,
  startPeer,
} from './support/sessions.js';

function warnings() {
  const lines = [];
  return { lines, logger: { ...silentLogger, warn: (...args) => lines.push(args.at(-1)) } };
}

test('a malformed frame closes that link alone', async (t) => {
  const { lines, logger } = warnings();
  const [session, neighbour] = await openPair(t, { logger }, {});
  const heard = collect(session, 'a');
  const frames = [
    '0300 2501 1d',
    '0700 2501 3d0001ff09',
    '0100 1f',
    '0200 2500',
    '0600 25ffffffff7f',
    '0800 2501 5f0103ff00',
  ];
  for (const [index, frame] of frames.entries()) {
    const link = await rawLink(t, session, { zid: `a${index}` });
    link.socket.write(
      Buffer.from(
        frame.replaceAll(' ', '').padEnd(4 + 2 * Number.parseInt(frame.slice(0, 2), 16), '0'),
        'hex',
      ),
    );
    await link.ended;
    assert.match(link.error.message, /found a message invalid/);
  }
  assert.equal(lines.length, frames.length);
  assert.deepEqual(
    session.remotes().map(({ id }) => id),
    [neighbour.id],
  );
  const publisher = neighbour.declarePublisher('a');
  await publisher.waitForMatch();
  await publisher.put('still here');
  await until(() => heard.length === 1);
});

test('a socket that says nothing, or speaks another protocol, is closed', async (t) => {
  const session = await openSession(t, { timeoutMs: 100 });
  for (const greeting of ['', 'GET / HTTP/1.1\r\n\r\n', '\x02\x00hi']) {
    const socket = connect(Number(session.locators[0].split(':')[1]), '127.0.0.1').resume();
    socket.write(greeting);
    await once(socket, 'close');
  }
  assert.deepEqual(session.remotes(), []);
});

test('a remote that is silent for its lease is gone, with its tokens', async (t) => {
  const session = await openSession(t, { leaseMs: 200 });
  const names = living(session);
  const link = await rawLink(t, session, { leaseMs: 1000 });
  link.send({ type: 'declare', kind: 3, id: 1, key: fullKey('alive/mute'), complete: false });
  await until(() => names.has('mute'));
  await link.ended;
  assert.match(link.error.message, /lease expired/);
  assert.equal(names.size, 0);
});

test('a second inbound link from one id is refused, and the first goes on', async (t) => {
  const session = await openSession(t);
  const heard = collect(session, 'a');
  const link = await rawLink(t, session);
  await assert.rejects(rawLink(t, session), /link to us already/);
  link.send({ type: 'push', key: fullKey('a'), qos: 5, content: content('1') });
  await until(() => heard.length === 1);
});

test(
  'a message over the limit is refused, its asker is told, and the link stays',
  needs('python3'),
  async (t) => {
    const { lines, logger } = warnings();
    const session = await openSession(t, { maxMessageBytes: 2 ** 20, logger });
    const heard = collect(session, 'a');
    session.declareQueryable('q', () => assert.fail('it must not run'));
    const reference = await startReference(t, { mode: 'client', connect: session.locators });
    await reference.do('put', { key: 'a', payload: 8 * 2 ** 20 });
    await reference.do('put', { key: 'a', payload: 2 ** 20 });
    const [{ error }] = await reference.do('get', { selector: 'q', payload: 8 * 2 ** 20 });
    const { code, outcome } = JSON.parse(error);
    assert.deepEqual([code, outcome], ['TOO_LARGE', 'not-run']);
    assert.deepEqual(
      heard.map(({ payload }) => payload.length),
      [2 ** 20],
    );
    assert.match(lines[0], /more than 1048576 bytes was refused/);
  },
);

test('the default limit is 64 MiB, and a reply over the limit ends its query', async (t) => {
  const [small, usual] = await openPair(t, { maxMessageBytes: 1000 }, {});
  await assert.rejects(usual.put('a', Buffer.allocUnsafe(2 ** 26 + 1)), { code: 'TOO_LARGE' });
  usual.declareQueryable('q', (query) => query.reply(pattern(2 ** 20)));
  const querier = small.declareQuerier('q');
  await querier.waitForMatch();
  assert.deepEqual(
    (await querier.get()).map(({ error }) => error.text()),
    ['Reply too large'],
  );
});

test('a frozen subscriber costs its publisher one wait, and nobody else a message', async (t) => {
  const runtimeDir = tempDir();
  const frozen = await startPeer(t, 'frozen', { runtimeDir, leaseMs: 600_000 });
  const session = await openSession(t, { runtimeDir, leaseMs: 600_000 });
  const healthy = await openSession(t, { runtimeDir });
  const heard = collect(healthy, 'data');
  healthy.liveliness.declareToken('alive/healthy');
  const names = living(session);
  await until(() => names.has('frozen') && names.has('healthy'));
  const publisher = session.declarePublisher('data', { maxBlockMs: 200 });
  const stateOf = ({ id }) => session.remotes().find((remote) => remote.id === id);
  const payload = pattern(2 ** 17);
  frozen.freeze();
  let sent = 0;
  let waits = 0;
  for (; publisher.dropped < 100; sent++) {
    // A put that need not wait settles before the event loop turns.
    const turned = new Promise((resolve) => setImmediate(resolve, true));
    const put = publisher.put(payload);
    if (await Promise.race([put, turned])) waits++;
    await put;
    while (heard.length <= sent) await new Promise(setImmediate);
  }
  assert.ok(waits <= 2, `it waited ${waits} times`);
  assert.deepEqual([stateOf(frozen).dropped, stateOf(healthy).dropped, heard.length], [100, 0, sent]);
  assert.ok(stateOf(frozen).queuedBytes < 8 * 2 ** 20 + 2 * payload.length);
  frozen.thaw();
  await until(() => stateOf(frozen).queuedBytes === 0);
  await publisher.put('again');
  await frozen.waitForLine('heard again');
});

test('a publisher that awaits loses nothing to a subscriber that is only slower', async (t) => {
  const [one, other] = await openPair(t, { queueBytes: 2 ** 20 });
  let heard = 0;
  other.declareSubscriber('data', () => heard++);
  const publisher = one.declarePublisher('data', { maxBlockMs: 60_000 });
  await publisher.waitForMatch();
  const payload = pattern(50_000);
  for (let count = 0; count < 1000; count++) await publisher.put(payload);
  assert.equal(publisher.dropped, 0);
  await until(() => heard === 1000);
});

test('close does not wait long for a frozen remote', async (t) => {
  const runtimeDir = tempDir();
  const frozen = await startPeer(t, 'frozen', { runtimeDir, leaseMs: 600_000 });
  const session = await openSession(t, { runtimeDir });
  await session.waitForRemote();
  frozen.freeze();
  await session.close();
  assert.deepEqual([session.isOpen, session.remotes()], [false, []]);
});

describe('with reference routers', needs('python3'), () => {
  for (const [label, version] of Object.entries(VERSIONS)) {
    for (const mode of ['client', 'peer']) {
      test(`our ${mode} reports a restart of the ${label} router, and declares everything again`, async (t) => {
        const router = await startZenohRouter(t, { version });
        const connect = [router.endpoint];
        const session = await openSession(t, { mode, connect });
        const links = [];
        session.onRemote((remote, linked) => links.push(`${remote.mode} ${linked}`));
        const heard = collect(session, 'in');
        const names = living(session);
        session.declareQueryable('q', (query) => query.reply('here'));
        session.liveliness.declareToken('mine');
        const publisher = session.declarePublisher('out');
        for (const round of [1, 2]) {
          const reference = await startReference(t, { version, mode: 'client', connect });
          await reference.do('subscribe', { key: 'out' });
          await reference.do('token', { key: 'alive/reference' });
          await reference.do('watch', { key: 'mine' });
          await Promise.all([
            publisher.waitForMatch(),
            until(() => names.size === 1),
            reference.waitFor({ key: 'mine', alive: true }),
          ]);
          for (let count = 1; count <= 6; count++) await publisher.put(`${count}`);
          await reference.waitFor({ payload: '6' });
          await reference.do('put', { key: 'in', payload: 'x' });
          assert.equal((await reference.do('get', { selector: 'q' }))[0].payload, 'here');
          await until(() => heard.length === round);
          await router.kill();
          await until(() => !publisher.matching && names.size === 0);
          await reference.program.kill();
          if (round === 1) await router.start();
        }
        assert.deepEqual(links, ['router false', 'router true', 'router false']);
      });
    }
  }

  test('a subscriber hears again after its router had to drop samples for it', async (t) => {
    const connect = (await startZenohRouter(t)).endpoint;
    const subscriber = await startPeer(t, 'slow', { connect, leaseMs: 600_000 });
    const session = await openSession(t, { connect });
    const publisher = session.declarePublisher('data', { maxBlockMs: 60_000 });
    await publisher.waitForMatch();
    subscriber.freeze();
    for (let count = 0; count < 2000; count++) await publisher.put(pattern(16_000));
    assert.deepEqual(await session.liveliness.get('alive/*'), ['alive/slow']);
    subscriber.thaw();
    await until(() => publisher.put('again').then(() => subscriber.lines.includes('heard again')));
  });

  test('a client skips routers that are down or frozen, and moves on when its own dies', async (t) => {
    const [frozen, first, second] = await Promise.all([1, 2, 3].map(() => startZenohRouter(t)));
    frozen.freeze();
    const { lines, logger } = warnings();
    const down = await freeEndpoint();
    const session = await openSession(t, {
      connect: [down, frozen.endpoint, first.endpoint, second.endpoint],
      logger,
    });
    assert.match(lines[0], new RegExp(`cannot reach ${down}`));
    session.liveliness.declareToken('alive/mover');
    const seen = await Promise.all(
      [first, second].map(async ({ endpoint }) => living(await openSession(t, { connect: endpoint }))),
    );
    const [used, spare] =
      (await until(() => seen.find((names) => names.has('mover')))) === seen[0] ? [first, 1] : [second, 0];
    assert.equal(seen[spare].size, 0);
    await used.kill();
    await until(() => seen[spare].has('mover'));
    assert.equal(session.remotes().length, 1);
  });
});

test(
  'TLS refuses another authority, a wrong name, and a client with no certificate',
  needs('openssl'),
  async (t) => {
    const [ours, other] = [brokerCertificate(), brokerCertificate()];
    const server = await openSession(t, { listen: 'tls/127.0.0.1:0', tls: { ...ours, mutual: true } });
    const byName = server.locators[0].replace('127.0.0.1', 'localhost');
    for (const [connect, tls, reason] of [
      [server.locators, { ...ours, caFile: other.caFile }, /self-signed|unable to verify/],
      [byName, ours, /does not match/],
      [server.locators, { caFile: ours.caFile }, /cannot reach/],
      [server.locators, { ...other, caFile: ours.caFile }, /cannot reach/],
    ]) {
      const { lines, logger } = warnings();
      await using client = await openSession(t, { connect, tls, logger });
      assert.match(lines[0], reason);
      assert.deepEqual([client.remotes(), server.remotes()], [[], []]);
    }
    assert.equal(
      (await openSession(t, { connect: byName, tls: { ...ours, verifyName: false } })).remotes().length,
      1,
    );
  },
);
