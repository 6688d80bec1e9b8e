import assert from 'node:assert/strict';
import { test } from 'node:test';
import { silentLogger } from '../../src/base/logger.js';
import { REDIS_TYPE, RedisClient } from '../../src/storage/redis/index.js';
import { needs, start } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';

const skip = needs('redis-server', 'redis-cli', 'openssl');

async function connect(t, options) {
  const client = new RedisClient({ logger: silentLogger, timeoutMs: 20_000, ...options });
  t.after(() => client.close());
  await client.connect();
  return client;
}

test('text, bytes and JSON come back as they were stored', skip, async (t) => {
  const redis = await startRedis(t);
  const client = await connect(t, { url: `${redis.url}/3` });
  for (const text of ['42', '', '🔥 ü', 'a\r\nFLUSHALL\r\n']) {
    assert.equal(await client.set('text', text), true);
    assert.equal(await client.get('text'), text);
  }
  await client.set('bytes', new Uint8Array([9, 0, 255, 128]).subarray(1));
  assert.deepEqual([...(await client.getBytes('bytes'))], [0, 255, 128]);
  for (const value of [null, false, '', { big: 2n ** 63n - 1n, list: [1.5, Number.NaN] }]) {
    await client.setJson('json', value);
    assert.deepEqual(await client.getJson('json'), value);
  }
  assert.equal(await redis.cli('-n', '3', 'GET', 'json'), '{"big":9223372036854775807,"list":[1.5,NaN]}');
  assert.deepEqual([await client.get('none'), await client.getJson('none')], [null, undefined]);
  assert.equal(await client.delete('text', 'bytes', 'none'), 2);
  assert.deepEqual([await client.exists('text'), await client.exists('json')], [false, true]);
});

test('keys expire, and onlyIfAbsent leaves a key alone', skip, async (t) => {
  const client = await connect(t, { url: (await startRedis(t)).url });
  await client.set('lock', 'a');
  assert.equal(await client.ttlMs('lock'), Number.POSITIVE_INFINITY);
  assert.equal(await client.set('lock', 'b', { onlyIfAbsent: true }), false);
  assert.equal(await client.get('lock'), 'a');
  await client.set('lock', 'c', { ttlMs: 600_000 });
  assert.ok((await client.ttlMs('lock')) > 500_000);
  assert.equal(await client.expire('lock', 0.5), true);
  await until(async () => (await client.ttlMs('lock')) === undefined);
  assert.equal(await client.expire('lock', 1), false);
});

test('REDIS_TYPE names what a key holds', skip, async (t) => {
  const client = await connect(t, { url: (await startRedis(t)).url });
  const commands = {
    STRING: ['SET', 'v'],
    HASH: ['HSET', 'f', 'v'],
    LIST: ['RPUSH', 'v'],
    SET: ['SADD', 'v'],
    SORTED_SET: ['ZADD', 1, 'v'],
    STREAM: ['XADD', '*', 'f', 'v'],
  };
  for (const [name, type] of Object.entries(REDIS_TYPE)) {
    const [command, ...args] = commands[name];
    await client.command(command, name, ...args);
    assert.equal(await client.type(name), type);
  }
  assert.equal(await client.type('none'), undefined);
});

test('bad input is refused, and what was stored stays', skip, async (t) => {
  const client = await connect(t, { url: (await startRedis(t)).url });
  await client.set('key', 'not json');
  await assert.rejects(client.getJson('key'), { code: 'SCHEMA_MISMATCH', message: /'key'/ });
  await assert.rejects(client.set('key', { a: 1 }), { code: 'INVALID_REQUEST', message: /setJson/ });
  await assert.rejects(client.set('key', undefined), { code: 'INVALID_REQUEST' });
  await assert.rejects(client.get(undefined), { code: 'INVALID_REQUEST', message: /key/ });
  await assert.rejects(client.delete('key', undefined), { code: 'INVALID_REQUEST' });
  await assert.rejects(client.publish('news', { a: 1 }), { code: 'INVALID_REQUEST' });
  await assert.rejects(client.setJson('key', { a: [new Map()] }), { path: 'a[0]' });
  await assert.rejects(client.expire('key', 0), { code: 'INVALID_REQUEST' });
  await assert.rejects(client.command('LPUSH', 'key', 'v'), { code: 'STORAGE_ERROR', message: /WRONGTYPE/ });
  for (const name of ['select', 'MULTI', 'SUBSCRIBE', 'BLPOP']) {
    await assert.rejects(client.command(name, '1'), { code: 'UNSUPPORTED' });
  }
  assert.equal(await client.get('key'), 'not json');
  assert.throws(() => new RedisClient({ ssl_ca_certs: 'ca.pem' }), /Did you mean 'sslCaCerts'/);
});

test('it publishes to redis-cli and hears it, and a throwing listener harms no other', skip, async (t) => {
  const redis = await startRedis(t);
  const warnings = [];
  const client = await connect(t, {
    url: redis.url,
    logger: { ...silentLogger, warn: (m) => warnings.push(m) },
  });
  const cli = start(t, redis.cliCommand('SUBSCRIBE', 'out'));
  await cli.waitForLine('subscribe');
  assert.equal(await client.publish('out', '{"type": "started"}'), 1);
  await cli.waitForLine('{"type": "started"}');
  const heard = [];
  await client.subscribe('in:1', () => assert.fail('broken listener'));
  const exact = await client.subscribe('in:1', (message) => heard.push(message));
  await client.subscribe('in:*', (message, { channel }) => heard.push(`${channel}=${message}`), {
    pattern: true,
  });
  await redis.cli('PUBLISH', 'in:1', 'a');
  await until(() => heard.length === 2);
  await exact.close();
  await redis.cli('PUBLISH', 'in:1', 'b');
  await until(() => heard.length === 3);
  assert.deepEqual(heard, ['a', 'in:1=a', 'in:1=b']);
  assert.match(warnings[0], /broken listener/);
});

test('a restart gives a clear error, nothing is sent late, and subscriptions return', skip, async (t) => {
  const redis = await startRedis(t);
  const client = await connect(t, { url: redis.url });
  const heard = [];
  await client.subscribe('news', (message) => heard.push(message));
  redis.freeze();
  const cutOff = assert.rejects(client.command('INCR', 'count'), { code: 'LOST', outcome: 'unknown' });
  await redis.kill();
  await cutOff;
  await assert.rejects(client.command('INCR', 'count'), { code: 'UNAVAILABLE', outcome: 'not-run' });
  await redis.start();
  await until(async () => client.connected && (await client.publish('news', 'back')) === 1);
  await until(() => heard.length === 1);
  assert.equal(await client.get('count'), null);
});

test('a frozen server is noticed', skip, async (t) => {
  const redis = await startRedis(t);
  const client = await connect(t, { url: redis.url, timeoutMs: 1500 });
  redis.freeze();
  await assert.rejects(client.get('key'), { code: 'LOST' });
  redis.thaw();
  await until(() => client.connected);
  assert.equal(await client.get('key'), null);
});

test('TLS with a CA file and a password, and connect says what is wrong', skip, async (t) => {
  const redis = await startRedis(t, { tls: true, password: 'secret' });
  const options = {
    host: '127.0.0.1',
    port: redis.port,
    password: 'secret',
    ssl: true,
    sslCaCerts: redis.tls.caFile,
  };
  await (await connect(t, options)).set('key', 'v');
  assert.equal(await redis.cli('GET', 'key'), 'v');
  for (const [change, message] of [
    [{ sslCaCerts: undefined }, /TLS check/],
    [{ password: 'wrong' }, /refused the login/],
    [{ db: 99 }, /no database/],
  ]) {
    await assert.rejects(connect(t, { ...options, ...change }), { code: 'UNAVAILABLE', message });
  }
});

test('connect may be tried again, and close waits for commands under way', skip, async (t) => {
  const redis = await startRedis(t);
  await redis.kill();
  const client = new RedisClient({ url: redis.url });
  await assert.rejects(client.get('key'), /Await connect/);
  await assert.rejects(client.connect(), { code: 'UNAVAILABLE', message: /Start it/ });
  await redis.start();
  await client.connect();
  const stored = client.set('key', 'v');
  await client.close();
  assert.equal(await stored, true);
  await assert.rejects(client.get('key'), { code: 'CLOSED' });
});
