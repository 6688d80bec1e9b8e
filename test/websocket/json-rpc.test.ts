import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { WebSocket } from 'ws';
import { ovenFor, TOKEN } from '../gateway/rig.js';
import { until } from '../support/wait.js';

async function open(t, url, options) {
  const socket = new WebSocket(url, options);
  const frames = [];
  socket.on('message', (data) => frames.push(JSON.parse(data)));
  await once(socket, 'open');
  t.after(() => socket.terminate());
  const next = () => until(() => frames.shift());
  const ask = (frame) => {
    socket.send(typeof frame === 'string' ? frame : JSON.stringify(frame));
    return next();
  };
  return { socket, next, ask };
}

const request = (id, method, params) => ({ jsonrpc: '2.0', id, method, params });

test('requests, notifications and batches follow JSON-RPC 2.0', async (t) => {
  const { url, runs } = await ovenFor(t, 'websocket');
  const { ask, socket } = await open(t, url);
  assert.deepEqual(await ask(request('a', 'oven/echo', { n: 1 })), {
    jsonrpc: '2.0',
    id: 'a',
    result: { n: 1 },
  });
  socket.send(JSON.stringify(request(undefined, 'oven/echo', { n: 2 })));
  const batch = await ask([
    request(0, 'oven/sensor'),
    request(undefined, 'oven/echo', { n: 3 }),
    7,
    request(null, 'oven/echo'),
  ]);
  assert.deepEqual(
    batch.map(({ id, result, error }) => [id, result ?? error.code]),
    [
      [0, { celsius: null, note: 'NaN' }],
      [null, -32600],
      [null, {}],
    ],
  );
  assert.deepEqual(runs, [{ n: 1 }, { n: 2 }, { n: 3 }, {}]);
});

test('bad frames get their codes, and the connection goes on', async (t) => {
  const { url, runs } = await ovenFor(t, 'websocket', {}, { maxMessageBytes: 100_000 });
  const { ask, socket } = await open(t, url);
  const refusals = [
    ['{"jsonrpc":', '-32700 INVALID_REQUEST not-run'],
    ['['.repeat(50_000), '-32700 TOO_LARGE not-run'],
    ['null', '-32600 INVALID_REQUEST not-run'],
    [[], '-32600 INVALID_REQUEST not-run'],
    [Array(101).fill(request(1, 'oven/echo')), '-32600 INVALID_REQUEST not-run'],
    [request({}, 'oven/echo'), '-32600 INVALID_REQUEST not-run'],
    [request(1, 'oven/hidden'), '-32601 NOT_FOUND not-run'],
    [request(1, 'oven/_vyra/manifest'), '-32601 NOT_FOUND not-run'],
    [request(1, 'rpc.subscribe', { key: 'a b' }), '-32602 INVALID_REQUEST not-run'],
    [
      request(1, 'rpc.packet', { key: 'oven/echo', encoding: 'value', body: '' }),
      '-32602 INVALID_REQUEST not-run',
    ],
    [request(1, 'rpc.attach', { key: 'oven/heat' }), '-32602 INVALID_REQUEST not-run'],
    [request(1, 'oven/echo', ['x'.repeat(150_000)]), '-32000 TOO_LARGE not-run'],
    [request(1, 'oven/heat', ['x'.repeat(150_000)]), '-32000 TOO_LARGE not-run'],
    [request(1, 'oven/heat', { refuse: true }), '-32000 REJECTED not-run'],
    [request(1, 'oven/burn'), '-32000 REMOTE_ERROR failed'],
  ];
  for (const [frame, expected] of refusals) {
    const { code, data } = (await ask(frame)).error;
    assert.equal(`${code} ${data.code} ${data.outcome}`, expected, JSON.stringify(frame).slice(0, 80));
  }
  socket.send('x'.repeat(1_000_000));
  assert.equal((await once(socket, 'close'))[0], 1009);
  assert.deepEqual((await (await open(t, url)).ask(request(1, 'oven/echo'))).result, {});
  assert.deepEqual(runs, [{}]);
});

test('subscriptions and goals arrive as notifications', async (t) => {
  const { url, temperature } = await ovenFor(t, 'websocket');
  const { ask, next } = await open(t, url);
  await temperature.publish({ value: 20 });
  assert.deepEqual((await ask(request(1, 'rpc.subscribe', { key: 'oven/*' }))).result, { subscription: 1 });
  const params = { subscription: 1, key: 'oven/temperature', retained: true, message: { value: 20 } };
  assert.deepEqual(await next(), { jsonrpc: '2.0', method: 'rpc.message', params });
  assert.equal((await ask(request(2, 'rpc.unsubscribe', { subscription: 1 }))).result, true);
  assert.equal(temperature.matched, false);
  assert.equal((await ask(request(3, 'oven/heat', { steps: 1 }))).result.accepted, true);
  assert.deepEqual((await next()).params, { subscription: 3, feedback: { step: 0 } });
  assert.deepEqual((await next()).params, { subscription: 3, status: 'succeeded', result: { done: true } });
});

test('a foreign Origin or Host, and a missing token, get no socket', async (t) => {
  const { url } = await ovenFor(t, 'websocket', { tokens: { hmi: TOKEN } });
  const authorization = `Bearer ${TOKEN}`;
  const [origin, host] = ['http://other.example', 'other.example'];
  for (const headers of [{ origin }, { host }, { origin, host }]) {
    await assert.rejects(open(t, url, { headers: { ...headers, authorization } }), /403/);
  }
  await assert.rejects(open(t, url), /401/);
  const { ask } = await open(t, url, { headers: { authorization } });
  assert.deepEqual((await ask(request(1, 'oven/echo'))).result, { caller: 'hmi' });
});

test('a client that goes on asking and reads nothing is cut off', async (t) => {
  const { url, factory } = await ovenFor(
    t,
    'websocket',
    { queueBytes: 1 << 20 },
    { maxMessageBytes: 1 << 20 },
  );
  let runs = 0;
  await factory.createServer('big', () => ++runs && 'x'.repeat(500_000), { expose: ['websocket'] });
  const { socket } = await open(t, url);
  socket.on('error', () => {}).pause();
  await until(() => {
    socket.send(JSON.stringify(request(1, 'oven/big')));
    return socket.readyState !== WebSocket.OPEN;
  });
  assert.ok(runs < 60, `${runs} answers were held.`);
});
