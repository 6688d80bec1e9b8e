import assert from 'node:assert/strict';
import { test } from 'node:test';
import { silentLogger } from '../../src/base/logger.js';
import { SessionConfig, SessionMode, ZenohSession } from '../../src/zenoh/index.js';
import { fullKey } from '../../src/zenoh/wire/messages.js';
import { deferred, until } from '../support/wait.js';
import { pattern } from './support/reference.js';
import { collect, content, openPair, openSession, rawLink } from './support/sessions.js';

const texts = (replies) =>
  replies.map((reply) => (reply.ok ? reply.sample.text() : `error: ${reply.error.text()}`));

/** Resolves once `to` has heard all that `from` has declared so far. */
async function synchronize(from, to) {
  const key = `sync/${Math.random()}`;
  from.liveliness.declareToken(key);
  await until(async () => (await to.liveliness.get(key)).length > 0);
}

test('the default is a peer on loopback, and connect alone means client', () => {
  const { mode, listen, scoutingMulticast } = new SessionConfig();
  assert.deepEqual([mode, listen, scoutingMulticast], [SessionMode.PEER, ['tcp/127.0.0.1:0'], false]);
  const client = new SessionConfig({ connect: 'tcp/[::1]:7447' });
  assert.deepEqual([client.mode, client.listen], [SessionMode.CLIENT, []]);
});

test('wrong settings are refused with the remedy', async (t) => {
  for (const [options, message] of [
    [{ mode: SessionMode.ROUTER }, /zenohd --listen/],
    [{ mode: 'server' }, /'peer' or 'client'/],
    [{ conect: [] }, /Did you mean 'connect'/],
    [{ connect: ['localhost:7447'] }, /Write 'tcp\/HOST:PORT'/],
    [{ connect: ['udp/localhost:7447'] }, /not a Zenoh endpoint/],
    [{ connect: ['tcp/localhost:70000'] }, /not a Zenoh endpoint/],
    [{ connect: ['tcp/localhost:0'] }, /needs the port/],
    [{ connect: ['tls/a:1#key=secret'] }, /^(?!.*secret).*tls setting/],
    [{ connect: ['tcp/a:1'], listen: ['tcp/127.0.0.1:0'] }, /Add mode: 'peer'/],
    [{ mode: 'client' }, /needs a router/],
    [{ listen: [`unixsock-stream//${'é'.repeat(54)}`] }, /at most 10\d bytes/],
    [{ listen: ['tls/127.0.0.1:0'] }, /needs zenoh.tls.certFile/],
    [{ tls: { mutual: true } }, /needs caFile/],
    [{ scoutingMulticast: 'false' }, /true or false/],
    [{ scoutingAddress: '10.0.0.1:7446' }, /multicast address/],
    [{ timeoutMs: Number.NaN }, /from 1 up/],
    [{ id: '0a' }, /hex digits/],
  ]) {
    assert.throws(() => new ZenohSession(options), { code: 'INVALID_CONFIG', message });
  }
  await assert.rejects(openSession(t, { tls: { caFile: '/no/such.pem' } }), /no\/such.pem/);
  await assert.rejects(
    openSession(t, { listen: (await openSession(t)).locators }),
    /Another program uses it/,
  );
});

test('an illegal key fails at declaration, and a bad payload before it is sent', async (t) => {
  const session = await openSession(t, { maxMessageBytes: 10 });
  for (const key of ['', '/a', 'a/', 'a//b', 'a*', 'a?b', 'a/$b']) {
    assert.throws(() => session.declareSubscriber(key, () => {}), /is not a key expression/);
  }
  await assert.rejects(session.put('a', undefined), { code: 'INVALID_REQUEST' });
  await assert.rejects(session.put('a', { value: 1 }), { code: 'INVALID_REQUEST' });
  await assert.rejects(session.put('a', '€€€€'), { code: 'TOO_LARGE' });
  await assert.rejects(session.put('a', '', { priority: 0 }), /from 1 to 7/);
  await assert.rejects(session.get('a', { target: 'any' }), /best_matching, all, all_complete/);
});

test('bytes are copied when they are sent, to a remote and to the session itself', async (t) => {
  const [one, other] = await openPair(t);
  const heard = [collect(one, 'a'), collect(other, 'a')];
  await synchronize(other, one);
  for (const size of [10, 300_000]) {
    const bytes = pattern(size);
    void one.put('a', bytes);
    bytes.fill(0);
  }
  await until(() => heard.every((samples) => samples.length === 2));
  for (const samples of heard)
    assert.deepEqual(
      samples.map(({ payload }) => payload),
      [pattern(10), pattern(300_000)],
    );
});

test('overlapping subscribers each hear a sample once, in order, and a throwing one harms no other', async (t) => {
  const errors = [];
  const [one, other] = await openPair(t, {
    logger: { ...silentLogger, error: (_, message) => errors.push(message) },
  });
  other.declareSubscriber('a/b', () => assert.fail('broken'));
  other.declareSubscriber('a/b', async () => assert.fail('broken'));
  const heard = ['a/b', 'a/*', '**'].map((key) => collect(other, key));
  await synchronize(other, one);
  const publisher = one.declarePublisher('a/b');
  const sent = Array.from({ length: 500 }, (_, index) => `${index}`);
  void one.put('a/@hidden', 'no wildcard covers this');
  for (const text of sent) void publisher.put(text);
  await until(() => errors.length === 1000);
  for (const samples of heard)
    assert.deepEqual(
      samples.map((sample) => sample.text()),
      sent,
    );
});

test('the target chooses among queryables', async (t) => {
  const [one, other] = await openPair(t);
  const serve = (session, key, name, complete) =>
    session.declareQueryable(key, (query) => query.reply(name), { complete });
  serve(other, 'a/*', 'far', true);
  serve(other, 'a/b', 'partial', false);
  const near = serve(one, 'a/b', 'near', true);
  await synchronize(other, one);
  const ask = async (key, target) => texts(await one.get(key, { target, consolidation: 'none' })).sort();
  assert.deepEqual(await ask('a/b'), ['near']);
  assert.deepEqual(await ask('a/b', 'all'), ['far', 'near', 'partial']);
  assert.deepEqual(await ask('a/b', 'all_complete'), ['far', 'near']);
  assert.deepEqual(await ask('**'), ['far', 'near', 'partial']);
  await near.close();
  assert.deepEqual(await ask('a/b'), ['far']);
});

test('consolidation goes by timestamps', async (t) => {
  const [one, other] = await openPair(t);
  const stamps = [1, 2, 3].map(() => other.newTimestamp());
  other.declareQueryable('a', (query) => {
    for (const index of [1, 0, 2]) query.reply(`${index}`, { timestamp: stamps[index] });
    query.reply('unstamped');
  });
  await synchronize(other, one);
  assert.deepEqual(texts(await one.get('a', { consolidation: 'none' })), ['1', '0', '2', 'unstamped']);
  assert.deepEqual(texts(await one.get('a', { consolidation: 'monotonic' })), ['1', '2']);
  assert.deepEqual(
    (await one.get('a')).map(({ sample }) => sample.timestamp),
    [stamps[2]],
  );
});

test('a reply on another key needs _anyke, and a failing handler gives an error reply', async (t) => {
  const session = await openSession(t, { logger: { ...silentLogger } });
  session.declareQueryable('a', (query) => query.reply('elsewhere', { key: 'b' }));
  assert.deepEqual(texts(await session.get('a?x=1;_anyke')), ['elsewhere']);
  assert.deepEqual(texts(await session.get('a')), ["error: A reply on 'b' does not answer a query on 'a'."]);
});

test('a query ends with its time limit, its signal, its link or its session', async (t) => {
  const [one, other] = await openPair(t);
  other.declareQueryable('slow', (query) => {
    query.reply('first');
    return deferred().promise;
  });
  await synchronize(other, one);
  assert.equal(texts(await one.get('slow', { timeoutMs: 20 })).at(-1), 'error: Timeout');
  const controller = new AbortController();
  const canceled = one.get('slow', {
    signal: controller.signal,
    consolidation: 'none',
    onReply: () => controller.abort(),
  });
  await assert.rejects(canceled, { code: 'CANCELED', outcome: 'unknown' });
  const closed = assert.rejects(other.get('slow'), { code: 'CLOSED' });
  const lost = await one.get('slow', { consolidation: 'none', onReply: () => void other.close() });
  assert.deepEqual(texts(lost), ['first', 'error: Link lost']);
  await closed;
  await assert.rejects(other.put('a', ''), { code: 'CLOSED' });
});

test('a token is reported for its first holder and its last', async (t) => {
  const [one, other] = await openPair(t);
  const first = other.liveliness.declareToken('t/old');
  await synchronize(other, one);
  const [all, fresh] = [true, false].map((history) => {
    const events = [];
    one.liveliness.declareSubscriber('t/*', ({ kind, key }) => events.push(`${kind} ${key}`), { history });
    return events;
  });
  const second = one.liveliness.declareToken('t/old');
  await first.close();
  await synchronize(other, one);
  assert.deepEqual([all, fresh], [['put t/old'], []]);
  await second.close();
  assert.deepEqual([all, fresh], [['put t/old', 'delete t/old'], ['delete t/old']]);
});

test('matching is reported as it changes, and a wait for it can fail', async (t) => {
  const [one, other] = await openPair(t);
  const publisher = one.declarePublisher('a/b');
  const changes = [];
  publisher.onMatching((matching) => changes.push(matching));
  await assert.rejects(publisher.waitForMatch({ timeoutMs: 5 }), { code: 'TIMEOUT' });
  other.declareSubscriber('a/*', () => {});
  other.declareSubscriber('a/b', () => {});
  await publisher.waitForMatch();
  await other.close();
  await until(() => changes.length === 2);
  assert.deepEqual(changes, [true, false]);
});

test('what was put just before close arrives', async (t) => {
  const [one, other] = await openPair(t);
  const heard = collect(other, 'a');
  await synchronize(other, one);
  for (let index = 0; index < 7; index++) void one.put('a', pattern(2 ** 20));
  await one.close();
  await until(() => other.remotes().length === 0);
  assert.equal(heard.length, 7);
});

test('short-lived keys leave nothing behind, in a peer, its neighbour or its client', async (t) => {
  const [relay, peer] = await openPair(t);
  const client = await openSession(t, { connect: relay.locators });
  for (let index = 0; index < 50; index++) {
    const [from, to] = index % 2 ? [client, peer] : [peer, client];
    let heard = 0;
    await using _subscriber = to.declareSubscriber(`goal/${index}/*`, () => heard++);
    await using publisher = from.declarePublisher(`goal/${index}/feedback`);
    await publisher.waitForMatch();
    for (let count = 0; count < 6; count++) await publisher.put('x');
    await until(() => heard === 6);
  }
  await until(() => [relay, peer, client].every(({ state }) => state.router.tables.resources.size === 0));
});

test('a key id that was just taken back still means its old key', async (t) => {
  const session = await openSession(t);
  const heard = collect(session, 'in/*');
  const link = await rawLink(t, session);
  const subscriber = { type: 'declare', kind: 1, id: 1, key: fullKey('in/*'), complete: false };
  link.send(subscriber);
  for (const key of ['in/old', 'in/new']) {
    await using publisher = session.declarePublisher(key);
    await until(
      () =>
        session.state.router.tables.pushRoute(session.state.router.tables.find(key)).declarations.length ===
        2,
    );
    for (let count = 0; count < 5; count++) await publisher.put('');
  }
  const { id } = await until(() => link.messages.find(({ type, kind }) => type === 'declare' && kind === 0));
  link.send({
    type: 'push',
    key: { scope: id, suffix: '', bySender: false },
    qos: 5,
    content: content('late'),
  });
  assert.equal((await until(() => heard.find((sample) => sample.text() === 'late'))).key, 'in/old');
});

test('a client that asks for an aggregate hears its own key while anything matches', async (t) => {
  const session = await openSession(t);
  const link = await rawLink(t, session, { role: 'client' });
  const first = session.declareSubscriber('a/*', () => {});
  link.send({ type: 'interest', id: 9, mode: 3, kinds: 2, aggregate: true, key: fullKey('a/b') });
  await until(() => link.messages.length === 2);
  const second = session.declareSubscriber('**', () => {});
  await first.close();
  await second.close();
  await until(() => link.messages.length === 3);
  assert.deepEqual(
    link.messages.map(({ type, key, interest }) => [type, key?.suffix, interest]),
    [
      ['declare', 'a/b', 9],
      ['declared', undefined, 9],
      ['undeclare', undefined, undefined],
    ],
  );
});

test('a relayed query that nobody finishes is ended for its asker', async (t) => {
  const [relay, peer] = await openPair(t, { leaseMs: 400 * 4 }, {});
  peer.declareQueryable('slow', () => deferred().promise);
  await synchronize(peer, relay);
  const link = await rawLink(t, relay, { role: 'client' });
  const question = {
    qos: 13,
    target: 0,
    timeoutMs: 10,
    consolidation: 0,
    parameters: '',
    content: content(undefined),
  };
  link.send({ type: 'request', id: 4, key: fullKey('slow'), question });
  await until(() => link.messages.length === 2);
  const [error, final] = link.messages;
  assert.deepEqual([String(error.content.payload), final.type, final.unseen], ['Timeout', 'final', false]);
});

test('a new peer gets no sample before it has subscribed, so that what it hears has no gap', async (t) => {
  const session = await openSession(t);
  const link = await rawLink(t, session, { declaring: true });
  const publisher = session.declarePublisher('a');
  await publisher.put('too early');
  link.send({ type: 'declare', kind: 1, id: 1, key: fullKey('a'), complete: false });
  await publisher.waitForMatch();
  await publisher.put('first');
  assert.equal(
    String((await until(() => link.messages.find(({ type }) => type === 'push'))).content.payload),
    'first',
  );
});
