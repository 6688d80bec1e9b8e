import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { brokerCases } from '../fallback/broker-cases.js';
import { info, json, openProvider } from '../fallback/provider-harness.js';
import { brokerCertificate } from '../support/broker-certificate.js';
import { needs, start } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';

const skip = needs('redis-server', 'redis-cli', 'openssl');
const open = (t, options, context?) => openProvider(t, 'redis', options, context);

async function echoes({ provider, caller }) {
  await provider.serve('a/echo', (request) => request.reply(request.packet), info());
  assert.deepEqual(await (await caller('a/echo')).call(json('1')), { reply: '1' });
}

brokerCases({
  protocol: 'redis',
  skip,
  startBroker: startRedis,
  publishRaw: (redis, channel, text) => redis.cli('PUBLISH', channel, text),
});

test('a request to a module that has just lost its link did not run', skip, async (t) => {
  const redis = await startRedis(t, { config: ['user far on >pw allchannels +@all'] });
  const far = await open(t, { port: redis.port, username: 'far', password: 'pw' });
  await far.provider.serve('a/work', () => assert.fail('ran'), info());
  const caller = await (await open(t, { url: redis.url })).caller('a/work');
  // While this process waits, the caller cannot learn of it.
  const [cli, ...args] = redis.cliCommand('CLIENT', 'KILL', 'USER', 'far');
  execFileSync(cli, args);
  assert.equal(caller.reachable, true);
  assert.deepEqual(await caller.send(json('1')), { code: 'UNAVAILABLE', outcome: 'not-run' });
});

test('losing either of the two connections renews both', skip, async (t) => {
  const redis = await startRedis(t);
  const a = await open(t, { url: redis.url });
  for (const type of ['pubsub', 'normal']) {
    const before = a.statuses.length;
    await redis.cli('CLIENT', 'KILL', 'TYPE', type);
    await until(() => a.statuses.length > before && a.up);
    await echoes(a);
    assert.equal((await redis.cli('PUBSUB', 'CHANNELS', '@vyra/inbox/*')).split('\n').length, 1);
  }
});

test('a password is checked, and never shown', skip, async (t) => {
  const redis = await startRedis(t, { password: 'p@ss:/word' });
  await echoes(await open(t, { url: redis.url }));
  for (const password of ['wrong-secret', undefined]) {
    const { statuses } = await open(t, { port: redis.port, password });
    assert.match(statuses.at(-1).reason, /refused the login/);
    assert.doesNotMatch(JSON.stringify(statuses), /secret/);
  }
});

test('a user without channel rights is told which it needs, and those suffice', skip, async (t) => {
  const redis = await startRedis(t, { config: ['user plant on >pw resetchannels +@all'] });
  const a = await open(t, { port: redis.port, username: 'plant', password: 'pw' });
  const rights = /needs the rights: (.*)\.$/.exec(a.statuses.at(-1).reason)[1];
  await redis.cli('ACL', 'SETUSER', 'plant', '-@all', ...rights.split(' '));
  await until(() => a.up);
  await echoes(a);
  const heard = await a.hear('a/*');
  (await a.publisher('a/x')).publish(json('1'));
  await until(() => heard.length === 1);
});

test('TLS trusts the given authority alone, and can show a client certificate', skip, async (t) => {
  const redis = await startRedis(t, { tls: true, config: ['tls-auth-clients yes'] });
  const { caFile, certFile, keyFile } = redis.tls;
  const client = (caFile) => ({ url: redis.url, tls: { caFile, certFile, keyFile } });
  await echoes(await open(t, client(caFile)));
  const distrustful = await open(t, client(brokerCertificate().caFile));
  assert.match(distrustful.statuses.at(-1).reason, /TLS check.*tls\.caFile/);
  assert.equal((await open(t, { url: redis.url, tls: { caFile } })).up, false);
});

test('domains keep plants apart, and a database number alone draws a warning', skip, async (t) => {
  const redis = await startRedis(t);
  const monitor = start(t, redis.cliCommand('PSUBSCRIBE', '*'));
  await monitor.waitForLine('psubscribe');
  const north = await open(t, { url: `${redis.url}/1` }, { domain: 'north' });
  const south = await open(t, { url: `${redis.url}/2` }, { domain: 'south' });
  const [here, there] = [await north.hear('north/**'), await south.hear('south/**')];
  (await north.publisher('north/oven/level')).publish(json('1'));
  await until(() => here.length === 1);
  (await south.publisher('south/oven/level')).publish(json('2'));
  await monitor.waitForLine(/^south\/oven\/level/);
  await until(() => there.length === 1);
  assert.deepEqual(
    [...here, ...there].map(({ body }) => body),
    ['1', '2'],
  );
  const channels = monitor.lines.filter((_, index) => monitor.lines[index - 2] === 'pmessage');
  assert.deepEqual(
    channels.filter((channel) => !/^(north|south)\//.test(channel)),
    [],
  );
  assert.deepEqual(north.warnings, []);
  assert.match((await open(t, { url: `${redis.url}/1` })).warnings[0], /give each a domain/);
});

test('wrong settings are refused with the remedy', async (t) => {
  for (const [options, message] of [
    [{ ulr: 'redis://127.0.0.1' }, /Did you mean 'url'/],
    [{ url: 'http://user:secret@127.0.0.1' }, /must look like redis:/],
    [{ url: 'redis://127.0.0.1/first' }, /database must be a number/],
    [{ port: 70_000 }, /port must be/],
    [{ password: 1234 }, /password must be text/],
    [{ timeoutMs: 0 }, /timeoutMs/],
    [{ tls: { certFile: 'client.pem' } }, /go together/],
    [{ sentinel: { name: 'main', addresses: [] } }, /list of addresses/],
  ]) {
    await assert.rejects(open(t, options), (error) => {
      assert.equal(error.code, 'INVALID_CONFIG');
      assert.match(error.message, message);
      assert.doesNotMatch(error.message, /secret/);
      return true;
    });
  }
});
