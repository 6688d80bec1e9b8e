import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { createNetwork } from '../../support/netns.js';
import { needs } from '../../support/programs.js';
import { tempDir } from '../../support/scratch.js';
import { until } from '../../support/wait.js';
import { startZenohRouter } from '../../support/zenoh-router.js';
import { startReference, VERSIONS } from './reference.js';
import { collect, openSession, startPeer } from './sessions.js';

/** Scouting, gossip and meshes with one of the reference's VERSIONS. */
export function discoveryWithReference(label) {
  const version = VERSIONS[label];
  const scouting = { scouting: { delay: 0, multicast: { enabled: true } } };
  const scoutingOnly = (multicast) => ({
    scouting: { delay: 0, multicast: { enabled: true, ...multicast }, gossip: { enabled: false } },
  });

  async function meet(peer, reference) {
    await reference.do('token', { key: 'alive/reference' });
    await reference.do('watch', { key: 'alive/ours' });
    await Promise.all([
      peer.waitForLine('put alive/reference'),
      reference.waitFor({ key: 'alive/ours', alive: true }),
    ]);
    assert.equal((await reference.do('get', { selector: 'ours/name' }))[0].payload, 'ours');
  }

  describe(`with the ${label} reference in a network of its own`, needs('python3', 'netns', 'ip'), () => {
    test('scouting finds its peer, which dials nobody', async (t) => {
      const { hosts } = await createNetwork(t, 2);
      const config = scoutingOnly({ autoconnect: { peer: [] } });
      const reference = await startReference(t, {
        version,
        mode: 'peer',
        listen: ['tcp/0.0.0.0:0'],
        namespace: hosts[0],
        config,
      });
      await meet(await startPeer(t, 'ours', { scoutingMulticast: true }, hosts[1]), reference);
    });

    test('its peer, which listens nowhere, finds ours by scouting', async (t) => {
      const { hosts } = await createNetwork(t, 2);
      const peer = await startPeer(t, 'ours', { scoutingMulticast: true }, hosts[1]);
      await meet(
        peer,
        await startReference(t, { version, mode: 'peer', namespace: hosts[0], config: scouting }),
      );
    });

    test('our client finds its router by scouting', async (t) => {
      const { hosts } = await createNetwork(t, 2);
      const reference = await startReference(t, {
        version,
        mode: 'router',
        listen: ['tcp/0.0.0.0:7447'],
        namespace: hosts[0],
        config: scouting,
      });
      await meet(
        await startPeer(t, 'ours', { mode: 'client', scoutingMulticast: true }, hosts[1]),
        reference,
      );
    });

    test('our peer takes one of two routers that it scouts, and the other when that dies', async (t) => {
      const { hosts } = await createNetwork(t, 2);
      const routers = await Promise.all(
        [0, 1].map(async (index) => {
          const options = { version, mode: 'router', listen: ['tcp/0.0.0.0:0'], namespace: hosts[0] };
          const router = await startReference(t, {
            ...options,
            config: scoutingOnly({ autoconnect: { router: [] } }),
          });
          await router.do('token', { key: `alive/router${index}` });
          return router;
        }),
      );
      const peer = await startPeer(t, 'ours', { scoutingMulticast: true }, hosts[1]);
      const first = Number((await peer.waitForLine('put alive/router')).at(-1));
      await routers[first].program.kill();
      await peer.waitForLine(`put alive/router${1 - first}`);
      assert.deepEqual(
        peer.lines.filter((line) => line.includes('router')),
        [`put alive/router${first}`, `delete alive/router${first}`, `put alive/router${1 - first}`],
      );
    });

    for (const middle of ['our', 'its']) {
      for (const listener of ['our', 'its']) {
        test(`gossip through ${middle} peer leads to ${listener} peer`, async (t) => {
          const { hosts } = await createNetwork(t, 2);
          const [near, far] = hosts;
          const connect = [`tcp/${near.address}:7447`];
          if (middle === 'our') await startPeer(t, 'middle', { listen: connect }, near);
          else await startReference(t, { version, mode: 'peer', listen: connect, namespace: near });
          const listen = (side) => (side === listener ? [`tcp/${far.address}:0`] : []);
          const reference = await startReference(t, {
            version,
            mode: 'peer',
            connect,
            listen: listen('its'),
            namespace: far,
          });
          await meet(
            await startPeer(t, 'ours', { mode: 'peer', connect, listen: listen('our') }, far),
            reference,
          );
        });
      }
    }
  });

  test(
    `peers of two linked ${label} routers hear each sample once, and each query is answered once`,
    needs('python3'),
    async (t) => {
      // As numbers, the second id is the greater; as bytes on the wire, the first.
      const first = await startZenohRouter(t, { version, config: { id: 'a1f0' } });
      const second = await startZenohRouter(t, {
        version,
        connect: [first.endpoint],
        config: { id: 'f001' },
      });
      const connect = [first.endpoint, second.endpoint];
      const runtimeDir = tempDir();
      const peers = await Promise.all(
        [1, 2].map(() => openSession(t, { mode: 'peer', connect, runtimeDir })),
      );
      const clients = await Promise.all(connect.map((one) => openSession(t, { connect: one })));
      const all = [...peers, ...clients];
      for (const session of all)
        session.declareQueryable(`ask/${session.id}`, (query) => query.reply(''), { complete: true });
      // Before 1.9 the forwarding router depends on the key, and we cannot tell which it is.
      const asked = label === 'early' ? peers : all;
      const queriers = peers.flatMap((peer) => asked.map(({ id }) => peer.declareQuerier(`ask/${id}`)));
      const heard = peers.map((peer) => collect(peer, 'round/*'));
      let round = 0;
      let counts = [];
      // The routers take a moment to agree on who forwards. A round is judged when later ones have followed it.
      const settled = async () => {
        round++;
        for (const session of all)
          await session.put(`round/${round}`, session.id, { congestionControl: 'block' });
        const replies = await Promise.all(queriers.map((querier) => querier.get({ consolidation: 'none' })));
        const judged = heard.map((samples) => samples.filter(({ key }) => key === `round/${round - 10}`));
        const copies = judged.flatMap((samples) =>
          all.map(({ id }) => samples.filter((sample) => sample.text() === id)),
        );
        counts = [...replies, ...copies].map(({ length }) => length);
        return counts.every((count) => count === 1);
      };
      await until(settled, { what: () => `one of each, not ${counts}` });
    },
  );
}
