import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, start } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { collect, modulesOf } from './modules.js';
import { assertRising, startTraffic } from './traffic.js';

const skip = needs('redis-server', 'redis-cli', 'python3');

test(
  'a module with only UDS and one that prefers Zenoh call and hear each other, also without the router',
  skip,
  async (t) => {
    const router = await startZenohRouter(t);
    const module = modulesOf(t, { leaseMs: 20_000 });
    const local = await module('local', { protocols: ['uds'] });
    const linked = await module('linked', {
      protocols: ['zenoh', 'uds'],
      zenoh: { connect: [router.endpoint] },
    });
    const both = [await startTraffic(t, local, linked), await startTraffic(t, linked, local)];
    const goals = await Promise.all(both.map((traffic) => traffic.startGoal('bread')));
    for (const traffic of both) await traffic.flowsOver('uds');
    await router.kill();
    await until(() => linked.states.health === 'degraded');
    for (const [index, traffic] of both.entries()) {
      await traffic.flowsOver('uds');
      goals[index].end();
      assert.equal((await goals[index].goal.result).status, 'succeeded');
      await traffic.stop();
      assert.deepEqual(traffic.failures, []);
      assertRising(traffic.heard, 'messages');
      assert.equal(traffic.heard.length, traffic.published());
    }
    assert.notEqual(local.states.health, 'degraded');
  },
);

test('a publisher reaches each subscriber once, on the first protocol that they share', skip, async (t) => {
  const redis = await startRedis(t);
  const module = modulesOf(t, { redis: { url: redis.url }, leaseMs: 20_000 });
  const tank = await module('tank', { protocols: ['zenoh', 'redis', 'uds'] });
  const level = await tank.factory.createPublisher('level', { keepLast: true });
  await level.publish(0);
  const chains = [['zenoh', 'redis', 'uds'], ['redis', 'uds'], ['redis'], ['uds']];
  const lists = [];
  for (const protocols of chains) {
    lists.push(
      await collect(await module(protocols.join('_'), { protocols }), 'level', { moduleId: 'tank' }),
    );
  }
  const cli = start(t, redis.cliCommand('SUBSCRIBE', 'tank/level'));
  await cli.waitForLine('subscribe');
  await until(() => lists.every((list) => list.length > 0));
  const values = Array.from({ length: 201 }, (_, n) => n);
  for (const value of values.slice(1)) await level.publish(value);
  await until(() => lists.every((list) => list.at(-1) === 200));
  await cli.waitForLine(/^200$/);
  for (const list of lists) assert.deepEqual(list, values);
  assert.equal(cli.lines.filter((line) => line === 'message').length, 200);
});

test('when only the server loses its first protocol, the client follows it to the next', skip, async (t) => {
  const redis = await startRedis(t, { config: ['user oven on >pw allchannels +@all'] });
  const module = modulesOf(t, { protocols: ['redis', 'uds'], leaseMs: 20_000 });
  const oven = await module('oven', { redis: { url: redis.url, username: 'oven', password: 'pw' } });
  const panel = await module('panel', { redis: { url: redis.url } });
  const traffic = await startTraffic(t, oven, panel);
  await traffic.flowsOver('redis');
  const { goal, end, moves } = await traffic.startGoal('bread');
  await redis.cli('ACL', 'SETUSER', 'oven', 'off');
  await redis.cli('CLIENT', 'KILL', 'USER', 'oven');
  await traffic.flowsOver('uds');
  await moves();
  await redis.cli('ACL', 'SETUSER', 'oven', 'on');
  await traffic.flowsOver('redis');
  end();
  assert.equal((await goal.result).status, 'succeeded');
  await traffic.stop();
  assert.deepEqual(
    traffic.failures.filter(({ outcome }) => outcome !== 'unknown'),
    [],
  );
  assert.deepEqual(
    [...traffic.runs].filter(([, count]) => count > 1),
    [],
  );
  assertRising(traffic.heard, 'messages');
});

test('an idempotent call that Redis cut off is answered over the next protocol', skip, async (t) => {
  const redis = await startRedis(t);
  const module = modulesOf(t, { protocols: ['redis', 'uds'], redis: { url: redis.url } });
  const [oven, panel] = [await module('oven'), await module('panel')];
  const handle = async (_, { protocol }) => {
    if (protocol === 'redis') await redis.kill();
    return 20;
  };
  await oven.factory.createServer('read', handle, { idempotent: true });
  const read = await panel.factory.createClient('read', { moduleId: 'oven', idempotent: true });
  await until(() => read.protocol === 'redis');
  assert.equal(await read.call({}, { timeoutMs: 30_000 }), 20);
  assert.equal(read.protocol, 'uds');
});

test('with nothing available, one error lists each protocol and why it failed', async (t) => {
  const [zenoh, redis, mqtt] = [await freePort(), await freePort(), await freePort()];
  const module = modulesOf(t, {
    protocols: ['zenoh', 'redis', 'mqtt'],
    zenoh: { connect: [`tcp/127.0.0.1:${zenoh}`] },
    redis: { url: `redis://:secret@127.0.0.1:${redis}` },
    mqtt: { url: `mqtt://127.0.0.1:${mqtt}` },
  });
  const panel = await module('panel');
  assert.equal(panel.states.health, 'degraded');
  const client = await panel.factory.createClient('step', { moduleId: 'oven' });
  await assert.rejects(client.call({}, { timeoutMs: 200 }), (error) => {
    assert.deepEqual([error.code, error.outcome], ['UNAVAILABLE', 'not-run']);
    assert.match(
      error.message,
      new RegExp(`oven/step.*zenoh.*${zenoh}.*redis.*${redis}.*mqtt.*${mqtt}`, 's'),
    );
    assert.doesNotMatch(error.message, /secret/);
    return true;
  });
});
