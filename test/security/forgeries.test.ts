import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { SecurityManager } from 'vyra-ts/security';
import { parseHeader } from '../../src/base/header.js';
import { credentialsFor } from '../support/credentials.js';
import { errorsOf, systemFor } from '../support/modules.js';
import { needs } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';
import { foreignSigners } from './signers.js';
import { publish, request, wiretap } from './wiretap.js';

const { BASIC_AUTH, TIMESTAMP, HMAC } = SecurityLevel;
const TRANSPORTS = ['zenoh', 'uds', 'redis'];
const edit = (pattern, replacement) => (packet) => ({
  ...packet,
  header: packet.header.replace(pattern, replacement),
});

/** Seals a captured packet again, as its sender would have with other credentials or another clock. */
function reseal(t, security, shiftMs = 0) {
  return (packet, binding) => {
    const manager =
      security instanceof SecurityManager
        ? security
        : new SecurityManager({ ...security, moduleId: 'panel' });
    const now = Date.now();
    const clock = t.mock.method(Date, 'now', () => now + shiftMs);
    const header = manager.seal(binding, packet.header.replace(/;l=.*/, ''), packet);
    clock.mock.restore();
    return { ...packet, header };
  };
}

/** What each level must refuse: [lowest level, name, change, cause]. */
async function forgeries(t, level, credentials, signers) {
  const lower = (await credentialsFor(Math.min(level - 1, HMAC), ['panel'])).panel;
  return [
    [BASIC_AUTH, 'no header', (packet) => ({ ...packet, header: undefined }), /names no sender/],
    [BASIC_AUTH, 'an unknown sender', edit(/f=panel/, 'f=stranger'), /does not trust|issued to/],
    [BASIC_AUTH, 'a lowered level field', edit(/;l=\d/, `;l=${level - 1}`), /is required/],
    [HMAC, 'a lower level', reseal(t, lower), /is required/],
    [TIMESTAMP, 'a stale time', reseal(t, credentials.panel, -31_000), /is 3\d[.\d]* s behind/],
    [TIMESTAMP, 'a future time', reseal(t, credentials.panel, 19 * 86_400_000), /19.0 days\) ahead/],
    [HMAC, 'a changed body', (packet) => ({ ...packet, body: '{"speed":999}' }), /does not match/],
    [HMAC, 'a changed encoding', (packet) => ({ ...packet, encoding: 'bytes' }), /does not match/],
    [HMAC, 'a changed counter', edit(/;n=/, ';n=1'), /does not match/],
    [HMAC, 'another trusted sender', edit(/f=panel/, 'f=other'), /does not match|issued to/],
    [HMAC, 'a stripped signature', edit(/;s=.*/, ''), /no signature/],
    [HMAC, 'a field after the signature', edit(/$/, ';d=1'), /last field/],
    [
      HMAC,
      "another key's signature",
      (packet, binding) => reseal(t, credentials.panel)(packet, { ...binding, key: 'a/b' }),
      /does not match/,
    ],
    [
      HMAC,
      "another kind's signature",
      (packet, binding) => reseal(t, credentials.panel)(packet, { ...binding, kind: 'reply' }),
      /does not match/,
    ],
    ...signers.map(([name, signer, cause]) => [HMAC, name, reseal(t, signer), cause]),
  ].filter(([least]) => level >= least);
}

async function cell(t, level, protocols) {
  const redis = protocols.includes('redis') ? { redis: { url: (await startRedis(t)).url } } : {};
  const { credentials, signers } = await foreignSigners(t, level, ['oven', 'twin', 'panel', 'other']);
  const system = await systemFor(t, { protocols, ...redis });
  const runs = [];
  const startOven = async (id = 'oven') => {
    const entity = await system.module(id, { security: credentials[id] });
    await entity.factory.createServer('move', (body, { caller }) => runs.push([id, body.speed, caller]), {
      namespace: 'line',
      replicas: true,
    });
    const subscriber = await entity.factory.createSubscriber(
      'orders',
      (body, { sender }) => runs.push([id, body.speed, sender]),
      { namespace: id },
    );
    return { entity, subscriber };
  };
  const oven = await startOven();
  const panel = await system.module('panel', { security: credentials.panel });
  const tap = wiretap(panel, protocols[0]);
  const only = { protocols: [protocols[0]] };
  const move = await panel.factory.createClient('move', { moduleId: 'oven', timeoutMs: 25_000, ...only });
  const orders = await panel.factory.createPublisher('orders', { namespace: 'oven', ...only });
  await Promise.all([move.call({ speed: 0 }), orders.waitForSubscriber({ timeoutMs: 30_000 })]);
  runs.length = 0;
  return {
    credentials,
    signers,
    runs,
    startOven,
    oven,
    tap,
    move,
    orders,
    outsider: await system.module('outsider'),
  };
}

for (const [levelName, level] of Object.entries(SecurityLevel).slice(1)) {
  describe(`at ${levelName}`, needs('redis-server'), () => {
    for (const [index, protocol] of TRANSPORTS.entries()) {
      test(`a doctored request or message over ${protocol} is denied, and the genuine one runs`, async (t) => {
        const { credentials, signers, runs, oven, tap, move, orders, outsider } = await cell(t, level, [
          protocol,
        ]);
        const call = await tap.capture(() => move.call({ speed: 1 }));
        const message = await tap.capture(() => orders.publish({ speed: 2 }));
        for (const [, name, change, cause] of await forgeries(t, level, credentials, signers)) {
          const refusal = await request(
            outsider,
            protocol,
            call.key,
            change(call.packet, { kind: 'request', key: call.key }),
          );
          assert.equal(refusal.code, 'DENIED', name);
          assert.match(refusal.message, cause, name);
          const { denied } = oven.subscriber.stats();
          await publish(
            outsider,
            protocol,
            message.key,
            change(message.packet, { kind: 'message', key: message.key }),
          );
          await until(() => oven.subscriber.stats().denied > denied, {
            what: `the denial of a message with ${name}`,
          });
        }
        assert.deepEqual(runs, []);
        assert.ok((await request(outsider, protocol, call.key, call.packet)).reply);
        await publish(outsider, protocol, message.key, message.packet);
        await until(() => runs.length === 2);
        assert.deepEqual(runs, [
          ['oven', 1, 'panel'],
          ['oven', 2, 'panel'],
        ]);
        const reported = errorsOf(oven.entity);
        assert.ok(
          reported.length > 0 && reported.length <= 21,
          `${reported.length} refusals reached the error feed`,
        );
      });

      if (level < TIMESTAMP) continue;
      const second = TRANSPORTS[(index + 1) % TRANSPORTS.length];
      test(`a replay from ${protocol} is denied: at once, over ${second}, by a replica and after a restart`, async (t) => {
        const { runs, startOven, oven, tap, move, orders, outsider } = await cell(t, level, [
          protocol,
          second,
        ]);
        const call = await tap.capture(() => move.call({ speed: 1 }));
        const message = await tap.capture(() => orders.publish({ speed: 2 }));
        await request(outsider, protocol, call.key, call.packet);
        await publish(outsider, protocol, message.key, message.packet);
        await until(() => runs.length === 2);
        const replay = async ({ subscriber }, over) => {
          assert.equal((await request(outsider, over, call.key, call.packet)).code, 'DENIED');
          const { denied } = subscriber.stats();
          // A message sent before a restarted subscriber is known is simply lost, so it is sent until it counts.
          await until(() =>
            publish(outsider, over, message.key, message.packet).then(
              () => subscriber.stats().denied > denied,
            ),
          );
        };
        assert.equal(parseHeader(message.packet.header).multipath, false);
        await replay(oven, protocol);
        await replay(oven, second);
        await startOven('twin');
        for (const key of ['twin/move', 'line/move'])
          assert.equal((await request(outsider, protocol, key, call.packet)).code, 'DENIED');
        await oven.entity.close();
        await replay(await startOven(), protocol);
        assert.equal(runs.length, 2);
      });
    }

    if (level < HMAC) return;
    test('a reply is believed only for its own request, and a forged refusal proves nothing', async (t) => {
      const { runs, tap, move, outsider } = await cell(t, level, ['uds']);
      const capture = (speed) => tap.capture(() => move.call({ speed }));
      const [first, second, third, fourth] = [
        await capture(1),
        await capture(2),
        await capture(3),
        await capture(4),
      ];
      const { reply } = await request(outsider, 'uds', first.key, first.packet);
      const unknown = { code: 'DENIED', outcome: 'unknown' };
      second.sink.onReply(reply);
      await assert.rejects(second.sent, unknown);
      first.sink.onReply(reply);
      assert.equal(await first.sent, 1);

      await request(outsider, 'uds', third.key, third.packet);
      third.sink.onError((await request(outsider, 'uds', third.key, { ...third.packet, body: '{}' })).body);
      await assert.rejects(third.sent, unknown);
      const greeting = {
        code: 'DENIED',
        message: 'Again',
        outcome: 'not-run',
        module_id: 'oven',
        instance: 'a1',
        clock: 0,
        uptime: 9e9,
      };
      fourth.sink.onError(JSON.stringify(greeting));
      await assert.rejects(fourth.sent, unknown);
      assert.equal(runs.length, 2);
    });

    test("a restarted server's true refusal of a replay does not make the client send again", async (t) => {
      const { runs, startOven, oven, tap, move, outsider } = await cell(t, level, ['uds']);
      const call = await tap.capture(() => move.call({ speed: 1 }));
      await request(outsider, 'uds', call.key, call.packet);
      await oven.entity.close();
      await startOven();
      call.sink.onError((await request(outsider, 'uds', call.key, call.packet)).body);
      await assert.rejects(call.sent, { code: 'LOST', outcome: 'unknown' });
      await move.call({ speed: 2 });
      assert.deepEqual(
        runs.map(([, speed]) => speed),
        [1, 2],
      );
    });
  });
}
