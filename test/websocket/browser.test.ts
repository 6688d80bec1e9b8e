import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect, createServer as createRelay } from 'node:net';
import { after, before, describe, test } from 'node:test';
import { transformWithOxc } from 'vite';
import { ovenFor, TOKEN } from '../gateway/rig.js';
import { launchBrowser, openPage } from '../support/browser.js';
import { needs } from '../support/programs.js';
import { deferred, until } from '../support/wait.js';

describe('a Chromium page', needs('chromium'), () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  let origin: string;
  const site = createServer();

  before(async () => {
    const source = readFileSync(
      new URL('../../src/external/websocket/browser-client.ts', import.meta.url),
      'utf8',
    );
    const { code } = await transformWithOxc(source, 'client.ts');
    const html = `<link rel="icon" href="data:,"><script type="module">
      import { VyraClient } from '/client.js';
      Object.assign(window, { VyraClient, told: (error) => [error.code, error.outcome].join(' ') });
    </script>`;
    site.on('request', ({ url }, response) => {
      const [type, body] = url === '/' ? ['text/html', html] : ['text/javascript', code];
      response.setHeader('content-type', type).end(body);
    });
    await once(site.listen(0, '127.0.0.1'), 'listening');
    origin = `http://127.0.0.1:${site.address().port}`;
    browser = await launchBrowser();
  });

  after(async () => {
    await browser?.close();
    site.close();
  });

  /** Runs the body of an async function in a new page. */
  async function pageFor(t) {
    const page = await openPage(browser, origin);
    t.after(() => page.close());
    return Object.assign((body) => page.evaluate(`(async () => { ${body} })()`), { page });
  }

  /** A way to the port that can be cut, and kept cut. */
  async function relayTo(t, port) {
    const sockets = new Set();
    const server = createRelay((near) => {
      const far = connect(port, '127.0.0.1');
      for (const socket of [near, far]) sockets.add(socket.on('error', () => {}));
      if (relay.down) relay.cut();
      near.pipe(far).pipe(near);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const relay = {
      down: false,
      address: `127.0.0.1:${server.address().port}`,
      cut: () => [...sockets].map((socket) => socket.destroy()),
    };
    t.after(() => [server.close(), relay.cut()]);
    return relay;
  }

  test('calls, hears and sends goals with its token', async (t) => {
    const { url, temperature, runs } = await ovenFor(t, 'websocket', {
      allowedOrigins: [origin],
      tokens: { hmi: TOKEN },
    });
    await temperature.publish({ value: Number.NaN });
    const run = await pageFor(t);
    const seen = await run(`
      const client = new VyraClient('${url}', { token: '${TOKEN}' });
      const seen = { kept: await new Promise((done) => client.subscribe('oven/*', (...heard) => done(heard))), steps: [] };
      seen.echo = await client.call('oven/echo', { text: 'ä' });
      seen.bytes = [...(await client.call('oven/echo', new Uint8Array([0, 255])))];
      seen.errors = await Promise.all([
        client.call('oven/burn'), client.call('oven/echo', { to: NaN }), client.sendGoal('oven/heat', { refuse: true }),
        new VyraClient('${url}', { token: 'wrong' }).call('oven/echo', {}, { timeoutMs: 30000 }),
      ].map((call) => call.catch(told)));
      const goal = await client.sendGoal('oven/heat', { steps: 2, hold: true }, { onFeedback: ({ step }) => seen.steps.push(step) });
      seen.end = [await goal.cancel(), (await goal.result).status, (await (await client.attach('oven/heat', goal.id)).result).status];
      return seen;`);
    assert.deepEqual(seen, {
      kept: [{ value: null }, { key: 'oven/temperature', retained: true }],
      echo: { text: 'ä', caller: 'hmi' },
      bytes: [0, 255],
      errors: ['REMOTE_ERROR failed', 'INVALID_REQUEST not-run', 'REJECTED not-run', 'DENIED not-run'],
      steps: [0, 1],
      end: [true, 'canceled', 'canceled'],
    });
    assert.equal(runs.length, 3);
    assert.deepEqual(run.page.problems, []);
  });

  test('reconnects, hears and follows again, and sends nothing twice', async (t) => {
    const { port, factory, temperature, runs } = await ovenFor(t, 'websocket', { allowedOrigins: [origin] });
    const relay = await relayTo(t, port);
    const exposed = { expose: ['websocket'] };
    const baked = deferred();
    await factory.createActionServer('bake', { execute: () => runs.push('bake') && baked.promise }, exposed);
    const cut = () => {
      relay.down = true;
      return relay.cut() && runs.push('cut');
    };
    await factory.createServer('cut', cut, exposed);
    const run = await pageFor(t);
    const failures = await run(`
      window.client = new VyraClient('ws://${relay.address}', { leaseMs: 120000 });
      window.heard = [];
      client.subscribe('oven/temperature', ({ value }) => heard.push(value));
      window.goal = await client.sendGoal('oven/bake', {}, { timeoutMs: 30000 });
      const failures = [await client.call('oven/cut').catch(told), await client.call('oven/echo', { late: true }, { timeoutMs: 100 }).catch(told)];
      window.waiting = client.call('oven/echo', { waited: true }, { timeoutMs: 30000 });
      return failures;`);
    assert.deepEqual(failures, ['LOST unknown', 'UNAVAILABLE not-run']);
    baked.resolve({ loaves: 3 });
    relay.down = false;
    assert.deepEqual(await run('return [await waiting, await goal.result]'), [
      { waited: true },
      { status: 'succeeded', result: { loaves: 3 } },
    ]);
    await temperature.publish({ value: 5 });
    await until(() => run('return heard.length'));
    assert.deepEqual([await run('return heard'), runs], [[5], ['bake', 'cut', { waited: true }]]);
  });

  test('reports a goal as lost once its module stays out of reach', async (t) => {
    const { port } = await ovenFor(t, 'websocket', { allowedOrigins: [origin] });
    const relay = await relayTo(t, port);
    const run = await pageFor(t);
    await run(
      `window.goal = await new VyraClient('ws://${relay.address}', { leaseMs: 1500 }).sendGoal('oven/heat', { hold: true }, { timeoutMs: 30000 })`,
    );
    relay.down = true;
    relay.cut();
    assert.equal(await run('return (await goal.result).status'), 'lost');
  });

  test('uses REST by fetch and EventSource, and a broken connection repeats no POST', async (t) => {
    const { port, factory, temperature, runs } = await ovenFor(t, 'rest', {
      allowedOrigins: [origin],
      tokens: { hmi: TOKEN },
    });
    const relay = await relayTo(t, port);
    await factory.createServer('cut', () => relay.cut() && runs.push('cut'), { expose: ['rest'] });
    await temperature.publish({ value: Number.POSITIVE_INFINITY });
    const seen = await (await pageFor(t))(`
      const base = 'http://${relay.address}/oven/';
      const post = (name) => fetch(base + name, { method: 'POST', body: '{}', headers: { authorization: 'Bearer ${TOKEN}', 'content-type': 'application/json' } });
      const events = new EventSource(base + 'temperature?access_token=${TOKEN}');
      const { data } = await new Promise((done) => { events.onmessage = done; });
      events.close();
      return [JSON.parse(data), await (await post('echo')).json(), await post('cut').then(() => 'answered', () => 'broke')];`);
    assert.deepEqual(
      [seen, runs],
      [
        [{ value: null }, { caller: 'hmi' }, 'broke'],
        [{}, 'cut'],
      ],
    );
  });

  test('of a site that is not allowed runs nothing by socket, fetch or form', async (t) => {
    const { url, port, factory, runs } = await ovenFor(t, 'rest', {}, { websocket: { port: 0 } });
    await factory.createServer('both', () => runs.push('both'), { expose: ['rest', 'websocket'] });
    const run = await pageFor(t);
    const socket = await run(`
      await fetch('${url}/oven/both', { method: 'POST', mode: 'no-cors' });
      const socket = new WebSocket('ws://127.0.0.1:${port}');
      return new Promise((done) => { socket.onopen = socket.onerror = ({ type }) => done(type); });`);
    const answer = run.page.waitForResponse((response) => response.url().endsWith('?form'));
    await run(
      `document.body.innerHTML = '<iframe name="f"></iframe><form target="f" method="post" enctype="text/plain" action="${url}/oven/both?form"></form>'; setTimeout(() => document.forms[0].submit())`,
    );
    assert.deepEqual([socket, (await answer).status(), runs], ['error', 403, []]);
  });
});
