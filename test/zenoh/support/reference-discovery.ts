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
    `each sample arrives once in a mesh of two peers and two ${label} routers`,
    needs('python3'),
    async (t) => {
      const first = await startZenohRouter(t, { version });
      const second = await startZenohRouter(t, { version, connect: [first.endpoint] });
      const connect = [first.endpoint, second.endpoint];
      const runtimeDir = tempDir();
      const sessions = [];
      for (const options of [
        { mode: 'peer', connect, runtimeDir },
        { mode: 'peer', connect, runtimeDir },
        ...connect.map((one) => ({ connect: one })),
      ]) {
        sessions.push(await openSession(t, options));
      }
      const heard = sessions.map((session) => collect(session, 'round/*'));
      const counts = (key) =>
        heard.map((samples) =>
          sessions.map(
            ({ id }) => samples.filter((sample) => sample.key === key && sample.text() === id).length,
          ),
        );
      const putAll = (key) =>
        Promise.all(sessions.map((session) => session.put(key, session.id, { congestionControl: 'block' })));
      // The routers take a moment to agree on who forwards.
      let round = 0;
      await until(
        async () => {
          await putAll(`round/${++round}`);
          return (
            round > 20 &&
            counts(`round/${round - 20}`)
              .flat()
              .every((count) => count === 1)
          );
        },
        { what: () => JSON.stringify(counts(`round/${round - 20}`)) },
      );
    },
  );
}
