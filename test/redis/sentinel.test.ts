import assert from 'node:assert/strict';
import { test } from 'node:test';
import { silentLogger } from '../../src/base/logger.js';
import { RedisClient } from '../../src/storage/redis/index.js';
import { info, json, openProvider } from '../fallback/provider-harness.js';
import { needs } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';

for (const how of ['is killed', 'is replaced while it lives']) {
  test(`modules and clients follow when the master ${how}`, needs('redis-server', 'redis-cli'), async (t) => {
    const password = 'data-secret';
    const master = await startRedis(t, {
      password,
      config: ['repl-diskless-sync-delay 0', `masterauth ${password}`],
    });
    const replica = await startRedis(t, {
      password,
      config: [`replicaof 127.0.0.1 ${master.port}`, `masterauth ${password}`],
    });
    await replica.program.waitForLine('Finished with success');
    const watcher = await startRedis(t, {
      sentinel: true,
      password: 'sentinel-secret',
      config: [
        `sentinel monitor main 127.0.0.1 ${master.port} 1`,
        `sentinel auth-pass main ${password}`,
        'sentinel down-after-milliseconds main 1500',
        'sentinel failover-timeout main 3000',
      ],
    });
    await until(async () => /master-link-status\nok/.test(await watcher.cli('SENTINEL', 'REPLICAS', 'main')));
    const addresses = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${watcher.port}`];
    const options = { password, sentinel: { name: 'main', addresses, password: 'sentinel-secret' } };
    const [a, b] = [await openProvider(t, 'redis', options), await openProvider(t, 'redis', options)];
    const client = new RedisClient({ ...options, logger: silentLogger });
    t.after(() => client.close());
    await client.connect();
    await client.set('recipe', 'rye');
    await until(async () => (await replica.cli('GET', 'recipe')) === 'rye');
    const ran = [];
    const handle = (request) => {
      ran.push(request.packet.body);
      if (ran.length > 1) request.reply(request.packet);
    };
    await a.provider.serve('a/work', handle, info());
    const heard = await b.hear('a/level');
    const caller = await b.caller('a/work');
    const inFlight = caller.call(json('1'));
    await until(() => ran.length === 1);

    if (how === 'is killed') await master.kill();
    else await watcher.cli('SENTINEL', 'FAILOVER', 'main');
    assert.deepEqual(await inFlight, { code: 'LOST', outcome: 'unknown' });
    await until(async () => (await replica.cli('PUBSUB', 'NUMSUB', '@vyra/directory')).endsWith('\n2'));
    assert.deepEqual(await caller.call(json('2')), { reply: '2' });
    assert.deepEqual(ran, ['1', '2']);
    await replica.cli('PUBLISH', 'a/level', '3');
    await until(() => heard.length === 1);
    await until(() => client.connected);
    assert.equal(await client.get('recipe'), 'rye');
    await client.set('recipe', 'wheat');
    assert.equal(await replica.cli('GET', 'recipe'), 'wheat');
  });
}
