import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { collect, modulesOf } from '../fallback/modules.js';
import { credentialsFor } from '../support/credentials.js';
import { needs, start } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';

const skip = needs('redis-server', 'redis-cli');

async function setUp(t) {
  const redis = await startRedis(t);
  return { redis, module: modulesOf(t, { protocols: ['redis'], redis: { url: redis.url } }) };
}

test('redis-cli reads a topic as bare JSON and publishes to it', skip, async (t) => {
  const { redis, module } = await setUp(t);
  const heard = await collect(await module('panel'), 'level', { moduleId: 'tank' });
  const cli = start(t, redis.cliCommand('SUBSCRIBE', 'tank/level'));
  await cli.waitForLine('subscribe');
  const level = await (await module('tank')).factory.createPublisher('level');
  await level.publish({ value: 3 });
  await cli.waitForLine('value');
  for (const text of ['{"value":', '['.repeat(50_000), '{"value":3}', '4.5']) {
    await redis.cli('PUBLISH', 'tank/level', text);
  }
  await until(() => heard.at(-1) === 4.5);
  assert.deepEqual(heard, [{ value: 3 }, { value: 3 }, 4.5]);
  assert.deepEqual(cli.lines.slice(3, 6), ['message', 'tank/level', '{"value":3}']);
});

test('above level NONE a bare message is refused', skip, async (t) => {
  const { redis, module } = await setUp(t);
  const security = await credentialsFor(SecurityLevel.HMAC, ['tank', 'panel']);
  const heard = await collect(await module('panel', { security: security.panel }), 'level', {
    moduleId: 'tank',
  });
  const level = await (await module('tank', { security: security.tank })).factory.createPublisher('level');
  await redis.cli('PUBLISH', 'tank/level', '{"value":1}');
  await level.publish({ value: 2 });
  await until(() => heard.length > 0);
  assert.deepEqual(heard, [{ value: 2 }]);
  assert.equal(heard.infos[0].sender, 'tank');
});

test('a call that expired while Redis was down is never sent', skip, async (t) => {
  const { redis, module } = await setUp(t);
  const ran = [];
  await (await module('valve')).factory.createServer('open', ({ n }) => ({ count: ran.push(n) }));
  const open = await (await module('panel')).factory.createClient('open', { moduleId: 'valve' });
  await open.call({ n: 1 });
  await redis.kill();
  await until(() => !open.reachable);
  await assert.rejects(open.call({ n: 2 }, { timeoutMs: 100 }), { outcome: 'not-run' });
  const patient = open.call({ n: 3 }, { timeoutMs: 30_000 });
  await redis.start();
  await patient;
  assert.deepEqual(ran, [1, 3]);
});

test('VYRA_REDIS_URL alone puts Redis into the chain, and modules find each other there', skip, async (t) => {
  const redis = await startRedis(t);
  const env = { VYRA_REDIS_URL: redis.url };
  // Each has a runtime directory of its own, as on two hosts.
  const oven = await modulesOf(t, { env })('oven', { moduleId: 'oven_1' });
  const panel = await modulesOf(t, { env })('panel');
  await oven.factory.createServer('status', (_, { protocol }) => protocol);
  assert.equal(await (await panel.factory.createClient('status', { moduleName: 'oven' })).call({}), 'redis');
  await assert.rejects(modulesOf(t, { env, leaseMs: 1000 })('oven', { moduleId: 'oven_1' }), {
    code: 'DUPLICATE_ID',
  });
});
