import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { credentialsFor } from '../support/credentials.js';
import { startMosquitto } from '../support/mosquitto.js';
import { needs } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { modulesOf } from './modules.js';
import { assertRising, LANES, startTraffic } from './traffic.js';

const chains = {
  async 'redis, uds'(t) {
    const server = await startRedis(t);
    return { server, settings: { redis: { url: server.url } } };
  },
  async 'zenoh, redis'(t, leaseMs) {
    // In Zenoh, it is the silent side's lease that counts.
    const config = { transport: { link: { tx: { lease: leaseMs } } } };
    const [server, redis] = [await startZenohRouter(t, { config }), await startRedis(t)];
    // Redis gets a copy of each message, for listeners that are not ours, and either copy can arrive first.
    return {
      server,
      copier: redis,
      settings: { zenoh: { connect: [server.endpoint] }, redis: { url: redis.url } },
    };
  },
  async 'mqtt, uds'(t) {
    const server = await startMosquitto(t);
    return { server, settings: { mqtt: { url: server.url } } };
  },
};

const cases = [
  ['redis, uds', 'kill', SecurityLevel.NONE],
  ['redis, uds', 'freeze', SecurityLevel.NONE],
  ['redis, uds', 'kill', SecurityLevel.HMAC],
  ['zenoh, redis', 'kill', SecurityLevel.NONE],
  ['zenoh, redis', 'freeze', SecurityLevel.NONE],
  ['mqtt, uds', 'kill', SecurityLevel.NONE],
];

for (const [chain, fault, level] of cases) {
  const protocols = chain.split(', ');
  const [first, second] = protocols;
  const title = `${chain} at level ${level}: calls, topics and goals outlive the ${fault} of ${first}, and return`;

  test(title, needs('redis-server', 'python3', 'mosquitto'), async (t) => {
    // With a kill, the lease is too long to help.
    const leaseMs = fault === 'kill' ? 20_000 : 2000;
    const { server, copier, settings } = await chains[chain](t, leaseMs);
    const copiedOn = copier && second;
    const security = await credentialsFor(level, ['oven', 'panel']);
    const module = modulesOf(t, { protocols, leaseMs, ...settings });
    const oven = await module('oven', { security: security.oven });
    const panel = await module('panel', { security: security.panel });
    const health = () => [oven, panel].map((entity) => entity.states.health).join();
    const traffic = await startTraffic(t, oven, panel);
    await traffic.flowsOver(first, copiedOn);
    const goals = {};
    for (const name of ['ends at once', 'ends meanwhile', 'is canceled', 'ends afterwards']) {
      goals[name] = await traffic.startGoal(name);
    }
    const succeeds = async (name) => {
      goals[name].end();
      assert.deepEqual(await goals[name].goal.result, { status: 'succeeded', result: { name } });
    };
    const healthy = health();
    assert.doesNotMatch(healthy, /degraded/);
    assert.deepEqual(traffic.failures, []);

    const [logged, answered, faultTick] = [panel.log.length, traffic.answers.length, traffic.ticks()];
    const faulted = server[fault]();
    // This result goes into a link that nobody yet knows to be dead.
    await succeeds('ends at once');
    await faulted;
    await traffic.flowsOver(second);
    const { tick } = traffic.answers.slice(answered).find(({ protocol }) => protocol === second);
    const allowedMs = fault === 'kill' ? 1000 : 3000;
    assert.ok((tick - faultTick) * 10 < allowedMs, `calls returned after ${(tick - faultTick) * 10} ms`);
    await until(() => health() === 'degraded,degraded');
    await goals['ends meanwhile'].moves();
    await succeeds('ends meanwhile');
    assert.equal(await goals['is canceled'].goal.cancel(), true);
    assert.equal((await goals['is canceled'].goal.result).status, 'canceled');
    assert.match(oven.log.join('\n'), new RegExp(`oven/level.*${first}.*${second}.*127\\.0\\.0\\.1`));
    assert.match(
      panel.log.slice(logged).join('\n'),
      new RegExp(`oven/step.*${first}.*${second}.*127\\.0\\.0\\.1`),
    );
    const [lost, steadyFrom, loggedMeanwhile] = [
      [...traffic.failures],
      traffic.published(),
      panel.log.length,
    ];

    await server[fault === 'kill' ? 'start' : 'thaw']();
    await traffic.flowsOver(first, copiedOn);
    await until(() => health() === healthy);
    await goals['ends afterwards'].moves();
    await succeeds('ends afterwards');
    await copier?.kill();
    await traffic.flowsOver(first);
    await traffic.stop();

    assert.match(panel.log.slice(loggedMeanwhile).join('\n'), new RegExp(`oven/step.*${second}.*${first}`));
    assert.deepEqual(traffic.failures, lost, 'the return cost calls');
    assert.ok(lost.length <= LANES, `${lost.length} calls failed, with ${LANES} in flight`);
    assert.deepEqual(
      lost.filter(({ code, outcome }) => code !== 'LOST' || outcome !== 'unknown'),
      [],
    );
    assert.deepEqual(
      [...traffic.runs].filter(([, count]) => count > 1),
      [],
    );
    assert.ok(traffic.answers.every(({ n, asked }) => n === asked));
    assert.deepEqual(traffic.executed, Object.keys(goals));
    assertRising(traffic.heard, 'messages');
    for (const { feedback } of Object.values(goals)) assertRising(feedback, 'feedback');
    const steady = traffic.heard.filter((n) => n >= steadyFrom);
    assert.equal(steady.length, traffic.published() - steadyFrom, 'the return cost messages');
  });
}
