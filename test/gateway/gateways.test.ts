import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, test } from 'node:test';
import { AccessLevel, SecurityLevel } from 'vyra-ts';
import { brokerCertificate } from '../support/broker-certificate.js';
import { credentialsFor } from '../support/credentials.js';
import { recordingLogger, systemFor } from '../support/modules.js';
import { needs } from '../support/programs.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { ovenFor, SCHEMES, TOKEN } from './rig.js';

const patient = { moduleId: 'oven', timeoutMs: 30_000 };
const panelOf = (system, protocol, gateway, { id = 'panel', ...settings } = {}) =>
  system.module(id, { protocols: [protocol], [protocol]: gateway, ...settings });

/** Stands between a client and the port, and can stop reading or cut each connection. */
async function relayTo(t, port) {
  const pairs = new Set();
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    const pair = { near, far };
    pairs.add(pair);
    near.pipe(far).pipe(near);
    for (const socket of [near, far])
      socket.on('error', () => {}).on('close', () => [near.destroy(), far.destroy(), pairs.delete(pair)]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const each = (act) => () => [...pairs].map(act);
  const cut = each(({ near }) => near.destroy());
  t.after(() => [server.close(), cut()]);
  return {
    port: server.address().port,
    cut,
    hold: each(({ near, far }) => far.unpipe(near).pause()),
    release: each(({ near, far }) => far.pipe(near)),
  };
}

for (const [protocol, scheme] of Object.entries(SCHEMES)) {
  describe(protocol, () => {
    const at = (port) => ({ url: `${scheme}://127.0.0.1:${port}` });

    test('a module that only calls opens no port, and reaches only what is exposed', async (t) => {
      const { system, url, runs } = await ovenFor(t, protocol);
      const port = await freePort();
      const { factory } = await panelOf(system, protocol, { urls: { oven: url }, port });
      const heard = [];
      await factory.createSubscriber('**', (_message, { key }) => void heard.push(key), { moduleId: 'oven' });
      assert.ok(Number.isNaN((await (await factory.createClient('sensor', patient)).call({})).celsius));
      for (const name of ['hidden', '_vyra/manifest']) {
        const client = await factory.createClient(name, { moduleId: 'oven', timeoutMs: 50 });
        await assert.rejects(client.call({}), { code: 'UNAVAILABLE', outcome: 'not-run' });
      }
      await assert.rejects(once(connect(port, '127.0.0.1'), 'connect'), { code: 'ECONNREFUSED' });
      assert.deepEqual([runs, heard], [[], []]);
    });

    test('a call whose link is cut has an unknown outcome, and runs once', async (t) => {
      const { system, port, runs, factory: oven } = await ovenFor(t, protocol);
      const relay = await relayTo(t, port);
      await oven.createServer('cut', (request) => runs.push(request) && relay.cut() && {}, {
        expose: [protocol],
      });
      const { factory } = await panelOf(system, protocol, at(relay.port));
      await assert.rejects((await factory.createClient('cut', patient)).call({ n: 1 }), {
        code: 'LOST',
        outcome: 'unknown',
      });
      await (await factory.createClient('echo', { ...patient, idempotent: true })).call({ n: 2 });
      assert.deepEqual(
        runs.filter(({ n }) => n === 1),
        [{ n: 1 }],
      );
    });

    test('a silent server is given up after a lease, and the status says why', async (t) => {
      const { system, port } = await ovenFor(t, protocol, {}, { leaseMs: 1000 });
      const relay = await relayTo(t, port);
      const logger = recordingLogger();
      const { factory } = await panelOf(system, protocol, at(relay.port), { leaseMs: 1000, logger });
      const sensor = await factory.createClient('sensor', { ...patient, idempotent: true });
      await sensor.call({});
      relay.hold();
      await until(() => logger.lines.some((line) => line.includes('silent for 1000 ms')));
      assert.equal((await sensor.call({})).note, 'NaN');
    });

    test('a client that stops reading costs bounded memory, and others hear everything', async (t) => {
      const leaseMs = 120_000;
      const { system, port, temperature } = await ovenFor(t, protocol, { queueBytes: 2 << 20 }, { leaseMs });
      const relay = await relayTo(t, port);
      const heard = { slow: [], quick: [] };
      for (const [id, to] of [
        ['slow', relay.port],
        ['quick', port],
      ]) {
        const { factory } = await panelOf(system, protocol, at(to), { id, leaseMs });
        await factory.createSubscriber('temperature', ({ n }) => void heard[id].push(n), {
          moduleId: 'oven',
        });
        await (await factory.createClient('echo', patient)).call({});
      }
      relay.hold();
      const frame = 'x'.repeat(256 * 1024);
      for (let n = 1; n <= 120; n++) {
        await temperature.publish({ n, frame });
        if (n % 4 === 0) await until(() => heard.quick.length === n);
      }
      const { drops } = temperature.stats();
      assert.ok(drops >= 40, `Only ${drops} were dropped, so over 20 MB waited.`);
      relay.release();
      await until(() => heard.slow.length === 120 - drops);
      await temperature.publish({ n: 121 });
      await until(() => heard.slow.at(-1) === 121);
    });

    test('TLS checks the server, and with mutual the client', needs('openssl'), async (t) => {
      const tls = brokerCertificate();
      const { system, url } = await ovenFor(t, protocol, { tls: { ...tls, mutual: true } });
      assert.ok(url.startsWith(`${scheme}s://`));
      const call = async (id, given, timeoutMs) => {
        const { factory } = await panelOf(system, protocol, { url, tls: given }, { id });
        return (await factory.createClient('echo', { moduleId: 'oven', timeoutMs })).call({ id });
      };
      assert.deepEqual(await call('known', tls, 30_000), { id: 'known' });
      const refused = { code: 'UNAVAILABLE', outcome: 'not-run' };
      await assert.rejects(call('nameless', { caFile: tls.caFile }, 400), refused);
      const misnamed = await ovenFor(t, protocol, { tls, host: '127.0.0.2' });
      const { factory } = await panelOf(misnamed.system, protocol, { url: misnamed.url, tls });
      const echo = await factory.createClient('echo', { moduleId: 'oven', timeoutMs: 50 });
      await until(() => echo.call({}).then(assert.fail, ({ message }) => /altnames/.test(message)));
      await assert.rejects(call('wary', { ...tls, caFile: brokerCertificate().caFile }, 400), refused);
    });

    test('a wrong token is reported without any token', async (t) => {
      const { system, url } = await ovenFor(t, protocol, { tokens: { hmi: TOKEN } });
      const logger = recordingLogger();
      const { factory } = await panelOf(system, protocol, { url, token: `not-${TOKEN}` }, { logger });
      const echo = await factory.createClient('echo', { moduleId: 'oven', timeoutMs: 50 });
      await until(() => logger.lines.some((line) => line.includes('bearer token')));
      await assert.rejects(echo.call({}), { outcome: 'not-run', message: /bearer token/ });
      assert.ok(!logger.lines.join().includes(TOKEN));
    });

    test("a protected action's feedback reaches only those whom it admits", async (t) => {
      const tokens = { hmi: TOKEN, guest: `guest-${TOKEN}` };
      const { system, url, factory: oven, temperature } = await ovenFor(t, protocol, { tokens });
      const guarded = { expose: [protocol], accessLevel: AccessLevel.PROTECTED, allow: ['hmi'] };
      await oven.createActionServer(
        'recipe',
        { execute: (handle) => handle.publishFeedback({ salt: 2 }) },
        guarded,
      );
      const heard = { hmi: [], guest: [] };
      const panels = {};
      for (const [id, token] of Object.entries(tokens)) {
        panels[id] = (await panelOf(system, protocol, { url, token }, { id })).factory;
        await panels[id].createSubscriber('**', (_message, { key }) => void heard[id].push(key), {
          moduleId: 'oven',
        });
        await (await panels[id].createClient('echo', patient)).call({});
      }
      await (await (await panels.hmi.createActionClient('recipe', patient)).sendGoal({}, { goalId: 'g' }))
        .result;
      await temperature.publish({});
      await until(() => Object.values(heard).every((keys) => keys.includes('oven/temperature')));
      assert.deepEqual(heard, {
        hmi: ['oven/recipe/g/feedback', 'oven/recipe/g/result', 'oven/temperature'],
        guest: ['oven/temperature'],
      });
    });

    test('above NONE a module without a token can call, and is told why it cannot hear', async (t) => {
      const security = await credentialsFor(SecurityLevel.HMAC, ['oven', 'panel']);
      const { system, url, temperature } = await ovenFor(t, protocol, {}, { security: security.oven });
      const logger = recordingLogger();
      const { factory } = await panelOf(system, protocol, { url }, { security: security.panel, logger });
      await factory.createSubscriber('temperature', () => {}, { moduleId: 'oven' });
      assert.deepEqual(await (await factory.createClient('echo', patient)).call({}), { caller: 'panel' });
      assert.match(logger.lines.join('\n'), /refuses the subscription to oven\/temperature.*bearer token/);
      assert.equal(temperature.matched, false);
    });

    test('a taken port and wrong settings are refused with their remedy', async (t) => {
      const { system, port } = await ovenFor(t, protocol);
      const { factory } = await system.module('second', { [protocol]: { port } });
      await assert.rejects(
        factory.createServer('a', () => 1, { expose: [protocol] }),
        { message: /another program or module listens there.*port/ },
      );
      const wrong = [
        [{ prot: 1 }, /port/],
        [{ port: '80' }, /whole number/],
        [{ host: '' }, /host must be/],
        [{ tokens: { hmi: 'short' } }, /16/],
        [{ tokens: { a: TOKEN, b: TOKEN } }, /same token/],
        [{ url: 'ftp://127.0.0.1' }, /starts with/],
        [{ url: `${scheme}://me:secret@127.0.0.1` }, /^(?!.*secret).*no password/],
        [{ tls: { certFile: 'a.pem' } }, /go together/],
      ];
      for (const [gateway, message] of wrong) {
        await assert.rejects(panelOf(system, protocol, gateway), { code: 'INVALID_CONFIG', message });
      }
    });
  });
}

test('REST and WebSocket share a port that both name', async (t) => {
  const system = await systemFor(t, { protocols: ['uds'] });
  const port = await freePort();
  const oven = await system.module('oven', {
    expose: ['rest', 'websocket'],
    rest: { port },
    websocket: { port },
  });
  await oven.factory.createServer('which', (_request, { protocol }) => protocol);
  for (const protocol of ['rest', 'websocket']) {
    const { factory } = await panelOf(
      system,
      protocol,
      { url: `${SCHEMES[protocol]}://127.0.0.1:${port}` },
      { id: protocol },
    );
    assert.equal(await (await factory.createClient('which', patient)).call({}), protocol);
  }
  const post = (name) => fetch(`http://127.0.0.1:${port}/oven/${name}`, { method: 'POST' });
  assert.equal((await post('_vyra/stats')).status, 404);
  await oven.factory.unregisterProvider('websocket');
  assert.equal(await (await post('which')).json(), 'rest');

  const split = await system.module('split', {
    rest: { port: 0 },
    websocket: { port: 0, host: '127.0.0.2' },
  });
  await assert.rejects(
    split.factory.createServer('a', () => 1, { expose: ['rest', 'websocket'] }),
    /same host and tls/,
  );
});
