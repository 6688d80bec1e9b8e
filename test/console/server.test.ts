import assert from 'node:assert/strict';
import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { WebSocket } from 'ws';
import { credentialsFor } from '../support/credentials.js';
import { systemFor, untilCanceled } from '../support/modules.js';
import { repoRoot, start, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { consoleFor, PageSocket, socketUrl } from './support/console.js';

async function fetchFrom({ port }, path, headers = {}) {
  const [response] = await once(get({ host: '127.0.0.1', port, path, headers, agent: false }), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

/** 101 if the socket opened. */
function upgradeStatus(url, headers = {}) {
  return new Promise((resolve) => {
    const socket = new WebSocket(url, { headers });
    socket.on('error', () => {});
    socket.on('unexpected-response', (_, response) => [resolve(response.statusCode), socket.terminate()]);
    socket.on('open', () => [resolve(101), socket.terminate()]);
  });
}

const tokenOf = ({ url }) => new URL(url).searchParams.get('token');

async function press(system, options) {
  const entity = await system.module('press', options);
  const ran = [];
  const { factory } = entity;
  const note = (name) => (request) => ran.push(name) && request;
  await factory.createServer('peek', note('peek'), { readOnly: true });
  await factory.createServer('move', note('move'));
  await factory.createServer('vent', note('vent'), { confirm: true });
  await factory.createActionServer('cycle', (handle) => ran.push('cycle') && untilCanceled(handle), {
    confirm: true,
  });
  const force = await entity.parameters.declare('force', { default: 1, persistent: false });
  return { entity, ran, force };
}

async function pageOf(t, running, count = 4) {
  const page = await PageSocket.open(t, running.url, ['press']);
  await until(() => page.modules.get('press').manifest.interfaces.length >= count);
  return page;
}

const at = (name, more = {}) => ({ moduleId: 'press', name, json: '{}', ...more });

const COMMANDS = [
  ['call', at('move')],
  ['sendGoal', at('cycle', { goalId: 'g1', confirmed: true })],
  ['cancelGoal', { goalId: 'g1' }],
  ['transition', { moduleId: 'press', event: 'stop' }],
  ['setParameter', at('force', { json: '2' })],
  ['forget', { moduleId: 'press' }],
];

test('a foreign Host or Origin is refused on HTTP and WebSocket, even with the token', async (t) => {
  const running = await consoleFor(t, await systemFor(t), { allowedHosts: ['cell-3.example'] });
  assert.match(running.url, /^http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32,}$/);
  const cases = [
    [{ origin: 'http://other.example' }, 403],
    [{ host: 'other.example', origin: 'http://other.example' }, 403],
    [{ host: 'other.example' }, 403],
    [{ origin: `http://127.0.0.1:${running.port}` }, 200],
    [{ host: 'cell-3.example', origin: 'https://cell-3.example' }, 200],
  ];
  for (const [headers, status] of cases) {
    assert.equal((await fetchFrom(running, `/?token=${tokenOf(running)}`, headers)).status, status);
    assert.equal(await upgradeStatus(socketUrl(running.url), headers), status === 200 ? 101 : status);
  }
});

test('only the token opens the socket, and only the page itself is served', async (t) => {
  const running = await consoleFor(t, await systemFor(t), {
    title: 'Secret cell',
    entity: { env: { VYRA_CONSOLE_TOKEN: 'a&b=c' } },
  });
  assert.equal(tokenOf(running), 'a&b=c');
  assert.equal(await upgradeStatus(socketUrl(running.url)), 101);
  for (const query of ['', '?token=', '?token=a', '?token=a%26b%3Dcd']) {
    assert.equal(await upgradeStatus(`ws://127.0.0.1:${running.port}/socket${query}`), 401);
    assert.equal((await fetchFrom(running, `/socket${query}`)).status, 401);
  }
  for (const path of ['/../index.js', '/%2e%2e/token.js', '//', '/%']) {
    assert.equal((await fetchFrom(running, path)).status, 404, path);
  }
  const { headers, body } = await fetchFrom(running, '/');
  assert.doesNotMatch(body, /Secret|a&b|https?:/);
  assert.match(
    headers['content-security-policy'],
    /^default-src 'none'; script-src 'self'; .*frame-ancestors 'none'/,
  );
  assert.doesNotMatch(headers['content-security-policy'], /unsafe|\*/);
});

test('the random token outlives a restart, and a read-only console has another', async (t) => {
  const system = await systemFor(t);
  const tokens = [];
  for (const [where, readOnly] of [
    [system, false],
    [system, false],
    [system, true],
    [await systemFor(t), false],
  ]) {
    await using running = await consoleFor(t, where, { readOnly });
    tokens.push(tokenOf(running));
  }
  assert.deepEqual([tokens[0] === tokens[1], new Set(tokens).size], [true, 3]);
  assert.equal(statSync(join(system.dataDir, 'console/token')).mode & 0o777, 0o600);
});

test('wrong options and a port in use are explained, and leave nothing open', async (t) => {
  const system = await systemFor(t);
  const { port } = await consoleFor(t, await systemFor(t));
  await assert.rejects(consoleFor(t, system, { port }), {
    code: 'CONFLICT',
    message: new RegExp(`Port ${port} is in use`),
  });
  await assert.rejects(consoleFor(t, system, { readonly: true }), /Did you mean 'readOnly'/);
  for (const options of [{ host: '' }, { port: 70_000 }, { token: '' }, { readOnly: 'false' }]) {
    await assert.rejects(consoleFor(t, system, options), { code: 'INVALID_CONFIG' });
  }
  assert.equal((await consoleFor(t, system)).entity.moduleId, 'console');
});

test('a read-only console reads, and its server refuses every command', async (t) => {
  const system = await systemFor(t);
  const { entity, ran, force } = await press(system);
  const page = await pageOf(t, await consoleFor(t, system, { readOnly: true }));
  for (const [name, ask] of COMMANDS) {
    assert.deepEqual((await page.request(name, ask)).error, {
      code: 'DENIED',
      message: 'This console is read-only.',
      outcome: 'not-run',
    });
  }
  assert.equal(
    (await page.request('call', at('_vyra/transition', { json: '{"event":"stop"}' }))).error.code,
    'NOT_FOUND',
  );
  await page.request('attachGoal', at('cycle', { goalId: 'g2' }));
  assert.deepEqual((await page.request('call', at('peek'))).answer, { json: '{}' });
  assert.deepEqual((await page.request('parameters', { moduleId: 'press' })).answer, {
    force: { json: '1' },
  });
  assert.deepEqual([ran, force.value, entity.states.operational], [['peek'], 1, 'running']);
});

test('a command that was held up on its way, or was not confirmed, does not run', async (t) => {
  const system = await systemFor(t);
  const { entity, ran, force } = await press(system);
  const page = await pageOf(t, await consoleFor(t, system));
  for (const [name, ask] of COMMANDS) {
    const { error } = await page.request(name, ask, { ageMs: 6000 });
    assert.deepEqual([error.code, error.outcome], ['TIMEOUT', 'not-run']);
  }
  assert.equal((await page.request('call', at('vent'))).error.code, 'REJECTED');
  assert.equal((await page.request('sendGoal', at('cycle', { goalId: 'g1' }))).error.code, 'REJECTED');
  assert.deepEqual([ran, force.value, entity.states.operational], [[], 1, 'running']);
  await page.request('call', at('vent', { confirmed: true }));
  assert.deepEqual(ran, ['vent']);
});

test('values pass exactly, and bad requests are refused', async (t) => {
  const system = await systemFor(t);
  await press(system);
  const running = await consoleFor(t, system);
  const page = await pageOf(t, running);
  const json = '{"id":9007199254740993,"r":[1.5,NaN,Infinity]}';
  assert.deepEqual((await page.request('call', at('peek', { json }))).answer, { json });
  const refusals = [
    [at('peek', { json: '{' }), 'INVALID_REQUEST'],
    [at('peek', { json: '['.repeat(100_000) }), 'TOO_LARGE'],
    [at('peek', { moduleId: '*' }), 'INVALID_REQUEST'],
    [at('peek', { moduleId: 'nobody' }), 'UNAVAILABLE'],
    [null, 'INVALID_REQUEST'],
  ];
  for (const [ask, code] of refusals) {
    const { error } = await page.request('call', ask);
    assert.deepEqual([error.code, error.outcome], [code, 'not-run']);
  }
  for (const [message, code] of [
    ['nonsense', 1008],
    ['x'.repeat(2 ** 20 + 1), 1009],
  ]) {
    const { socket } = await PageSocket.open(t, running.url);
    socket.send(message);
    assert.equal((await once(socket, 'close'))[0], code);
  }
  assert.ok((await page.request('stats', { moduleId: 'press' })).answer.length > 0);
});

test('a page that takes nothing in is sent nothing, and then gets the present', async (t) => {
  const system = await systemFor(t);
  const { entity } = await press(system);
  const level = await entity.factory.createPublisher('level');
  const running = await consoleFor(t, system);
  const [stalled, awake] = [await pageOf(t, running, 5), await pageOf(t, running, 5)];
  const latest = (page) => page.updates.flatMap(({ topics }) => topics).at(-1)?.[1].latest.json;
  for (const page of [stalled, awake])
    await page.request('watch', { watchId: 1, moduleId: 'press', key: 'press/level' });
  await level.waitForSubscriber();
  stalled.takesUpdates = false;
  const before = stalled.updates.length;
  for (let value = 1; value <= 10; value++) {
    await level.publish(value);
    await until(() => latest(awake) === String(value));
  }
  assert.equal(stalled.updates.length, before + 1);
  stalled.ready();
  await until(() => latest(stalled) === '10');
  stalled.socket.terminate();
  awake.socket.terminate();
  await until(() => !level.matched);
});

test('it signs as any module does, also where an interface raises the level or keeps to one protocol', async (t) => {
  const system = await systemFor(t);
  const security = await credentialsFor(SecurityLevel.HMAC, ['press', 'console']);
  const entity = await system.module('press', {
    security: { ...security.press, level: SecurityLevel.TIMESTAMP },
  });
  const caller = (_, context) => `${context.caller} ${context.protocol}`;
  await entity.factory.createServer('raised', caller, {
    securityLevel: SecurityLevel.HMAC,
    allow: ['console'],
  });
  await entity.factory.createServer('local', caller, { protocols: ['uds'] });
  await entity.factory.createServer('closed', caller, { allow: ['press'] });
  const own = { protocols: ['zenoh'], security: { ...security.console, level: SecurityLevel.TIMESTAMP } };
  const page = await pageOf(t, await consoleFor(t, system, { entity: own }), 3);
  assert.deepEqual(await page.request('call', at('raised')), {
    type: 'answer',
    id: 1,
    answer: { json: '"console zenoh"' },
  });
  assert.deepEqual((await page.request('call', at('local'))).answer, { json: '"console uds"' });
  assert.equal((await page.request('call', at('closed'))).error.code, 'DENIED');
});

test('a module that shuts down has exited, not vanished', async (t) => {
  const system = await systemFor(t);
  const { entity } = await press(system);
  const page = await pageOf(t, await consoleFor(t, system));
  await entity.close();
  await until(() => page.modules.get('press').presence !== 'present');
  assert.equal(page.modules.get('press').presence, 'exited');
  assert.deepEqual(
    page.updates.flatMap(({ feed }) => feed).filter(({ level }) => level === 'error'),
    [],
  );
});

test('vyra console takes its settings from vyra.yaml and flags, beside a console that runs', async (t) => {
  const system = await systemFor(t);
  await press(system);
  await consoleFor(t, system);
  const cwd = tempDir();
  writeFileSync(join(cwd, 'vyra.yaml'), 'console: { title: Cell 3, port: 1 }\n');
  const command = typescript(join(repoRoot, 'src/cli/main.ts'), 'console', '--port', '0', '--read-only');
  const program = start(t, command, { cwd, env: system.env });
  const [url] = /http:\S+/.exec(await program.waitForLine('The console is at'));
  const { hello } = (await PageSocket.open(t, url, ['press'])).updates[0];
  assert.deepEqual([hello.title, hello.readOnly], ['Cell 3', true]);
  assert.equal(await program.kill('SIGINT'), 0);
});
