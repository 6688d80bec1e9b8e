import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { ZenohSession } from '../../src/zenoh/index.js';
import { createNamespace, createNetwork } from '../support/netns.js';
import { needs } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { discoveryWithReference } from './support/reference-discovery.js';
import { collect, freeEndpoint, living, openSession, startPeer } from './support/sessions.js';

const count = (program, line) => program.lines.filter((other) => other === line).length;

describe('on one host', () => {
  test('open resolves knowing what the peers in the runtime directory declared', async (t) => {
    const runtimeDir = tempDir();
    for (const name of ['a', 'b', 'c'])
      (await openSession(t, { runtimeDir })).liveliness.declareToken(`alive/${name}`);
    (await openSession(t)).liveliness.declareToken('alive/elsewhere');
    assert.deepEqual([...living(await openSession(t, { runtimeDir }))].sort(), ['a', 'b', 'c']);
  });

  test('peers that start at once form a full mesh, and hear each sample once', async (t) => {
    const runtimeDir = tempDir();
    const sessions = Array.from({ length: 8 }, () => new ZenohSession({ runtimeDir }));
    t.after(() => Promise.all(sessions.map((session) => session.close())));
    const heard = sessions.map((session) => collect(session, 'a'));
    const names = sessions.map(living);
    for (const session of sessions) session.liveliness.declareToken(`alive/${session.id}`);
    await Promise.all(sessions.map((session) => session.open()));
    await until(() => names.every(({ size }) => size === 8));
    for (const text of ['first', 'last']) {
      for (const session of sessions) await session.put('a', text);
      await until(() =>
        heard.every((samples) => samples.filter((sample) => sample.text() === text).length >= 8),
      );
    }
    assert.deepEqual(
      heard.map(({ length }) => length),
      Array(8).fill(16),
    );
  });

  test('peers that dial each other at once keep one connection over both links', async (t) => {
    const endpoints = [await freeEndpoint(), await freeEndpoint()];
    const open = (index) =>
      openSession(t, { mode: 'peer', listen: endpoints[index], connect: endpoints[1 - index] });
    const [one, other] = await Promise.all([open(0), open(1)]);
    assert.equal(one.network.mesh.connections.get(other.id).links.length, 2);
    other.declareQueryable('q', (query) => query.reply('once'));
    const querier = one.declareQuerier('q');
    await querier.waitForMatch();
    assert.equal((await querier.get({ consolidation: 'none' })).length, 1);
  });

  test('peers may all be given one list of endpoints', async (t) => {
    const connect = [await freeEndpoint(), await freeEndpoint()];
    const sessions = [];
    for (const listen of connect) sessions.push(await openSession(t, { mode: 'peer', listen, connect }));
    assert.deepEqual(
      sessions.map((session) => session.remotes().length),
      [1, 1],
    );
    assert.equal(sessions[1].network.dialer.failures.size, 0);
  });

  test('a session that is closed while it opens leaves nothing behind', async () => {
    const runtimeDir = tempDir();
    for (let turns = 0; turns < 5; turns++) {
      const session = new ZenohSession({ runtimeDir });
      const opening = session.open();
      for (let turn = 0; turn < turns; turn++) await new Promise(process.nextTick);
      await Promise.all([session.close(), opening]);
      assert.deepEqual(
        [session.isOpen, session.locators, readdirSync(join(runtimeDir, 'zenoh'))],
        [false, [], []],
      );
    }
  });

  test('a process ends by itself after close, and takes its entry along', async (t) => {
    const runtimeDir = tempDir();
    await openSession(t, { runtimeDir });
    const peer = await startPeer(t, 'a', { runtimeDir, mode: 'peer', connect: [await freeEndpoint()] });
    peer.child.stdin.end();
    assert.equal(await peer.exited, 0);
    assert.equal(readdirSync(join(runtimeDir, 'zenoh')).length, 1);
  });

  test("a killed peer's entry and socket are removed, and junk is ignored", async (t) => {
    const runtimeDir = tempDir();
    await (await startPeer(t, 'a', { runtimeDir, listen: 'unixsock-stream/auto' })).kill();
    const directory = join(runtimeDir, 'zenoh');
    const junk = { 'a1.json': '{', 'a2.json': 'null', 'a3.json': '{"version":2}' };
    for (const [name, text] of Object.entries(junk)) writeFileSync(join(directory, name), text);
    const session = await openSession(t, { runtimeDir });
    assert.deepEqual(readdirSync(directory).sort(), [...Object.keys(junk), `${session.id}.json`].sort());
  });

  test('a stale entry whose port another node has taken makes no link', async (t) => {
    const [ours, theirs] = [tempDir(), tempDir()];
    const stranger = await openSession(t, { runtimeDir: theirs });
    mkdirSync(join(ours, 'zenoh'));
    writeFileSync(
      join(ours, 'zenoh', 'abc.json'),
      readFileSync(join(theirs, 'zenoh', `${stranger.id}.json`)),
    );
    assert.deepEqual([(await openSession(t, { runtimeDir: ours })).remotes(), stranger.remotes()], [[], []]);
  });

  test('a frozen peer does not keep others from opening, and is linked when it thaws', async (t) => {
    const runtimeDir = tempDir();
    const frozen = await startPeer(t, 'frozen', { runtimeDir, leaseMs: 1000 });
    frozen.freeze();
    const names = living(await openSession(t, { runtimeDir, leaseMs: 1000 }));
    assert.equal(names.size, 0);
    for (const _round of [1, 2]) {
      frozen.thaw();
      await until(() => names.has('frozen'));
      frozen.freeze();
      await until(() => names.size === 0);
    }
  });

  test('peers with only Unix sockets find each other', async (t) => {
    const options = { runtimeDir: tempDir(), listen: 'unixsock-stream/auto' };
    await openSession(t, options);
    const session = await openSession(t, options);
    assert.deepEqual(session.locators, [
      `unixsock-stream/${join(options.runtimeDir, 'zenoh', session.id)}.sock`,
    ]);
    assert.equal(session.remotes().length, 1);
  });

  test('a socket file is taken over only from a dead owner', async (t) => {
    const path = join(tempDir(), 'z');
    const options = { listen: `unixsock-stream/${path}` };
    const owner = await startPeer(t, 'a', options);
    await assert.rejects(openSession(t, options), /Another program uses it/);
    await owner.kill();
    assert.ok(existsSync(path));
    assert.ok((await openSession(t, options)).isOpen);
  });
});

discoveryWithReference('newest');

describe('in a network of its own', needs('python3', 'netns', 'ip'), () => {
  test('scouting works on a host with only loopback', async (t) => {
    const namespace = await createNamespace(t);
    const [one] = await Promise.all(
      ['a', 'b'].map((name) => startPeer(t, name, { scoutingMulticast: true }, namespace)),
    );
    await one.waitForLine('put alive/b');
  });

  test('with default settings nothing leaves the host, whatever a neighbour gossips', async (t) => {
    const { hosts } = await createNetwork(t, 2);
    const [here, there] = hosts;
    const runtimeDir = tempDir();
    const connect = [`tcp/${there.address}:7447`];
    await startPeer(t, 'far', { listen: connect, scoutingMulticast: true }, there);
    const home = await startPeer(t, 'home', { runtimeDir }, here);
    await startPeer(t, 'bridge', { runtimeDir, mode: 'peer', connect }, here);
    // This one may leave the host, and learns of the far peer from the same gossip, only later.
    const outgoing = await startPeer(t, 'outgoing', { runtimeDir, listen: 'tcp/0.0.0.0:0' }, here);
    await Promise.all([outgoing.waitForLine('put alive/far'), home.waitForLine('put alive/outgoing')]);
    assert.equal(count(home, 'put alive/far'), 0);
  });

  test('a link that loses every packet is noticed, and comes back by itself', async (t) => {
    const { hosts } = await createNetwork(t, 2);
    const [here, there] = hosts;
    const connect = [`tcp/${there.address}:7447`];
    const config = { transport: { link: { tx: { lease: 1500 } } } };
    await startZenohRouter(t, { endpoint: connect[0], namespace: there, config });
    const options = { connect, leaseMs: 1500, timeoutMs: 1000 };
    const [near, far] = await Promise.all([
      startPeer(t, 'near', options, here),
      startPeer(t, 'far', options, there),
    ]);
    const seen = (kind, times) =>
      until(() => count(near, `${kind} alive/far`) >= times && count(far, `${kind} alive/near`) >= times);
    await seen('put', 1);
    here.cut();
    await seen('delete', 1);
    here.heal();
    await seen('put', 2);
  });
});
