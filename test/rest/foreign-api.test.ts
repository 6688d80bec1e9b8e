import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { EventParser } from '../../src/external/rest/event-stream.js';
import { TOKEN } from '../gateway/rig.js';
import { modulesFor } from '../support/modules.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';

async function rig(t, answer, port = 0) {
  const seen = [];
  const server = createServer(async (request, response) => {
    seen.push({
      line: `${request.method} ${request.url} ${await text(request)}`.trim(),
      headers: request.headers,
      port: request.socket.remotePort,
    });
    answer(request, response, seen.length);
  });
  const [{ factory }] = await modulesFor(t, ['panel'], { protocols: ['uds'], rest: { token: TOKEN } });
  t.after(() => server.close().closeAllConnections());
  if (port === 0) await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${port || server.address().port}`;
  const client = (path, rest) =>
    factory.createClient('api', { protocols: ['rest'], rest: { url: url + path, ...rest } });
  return { seen, server, factory, url, client };
}

const ok = (_request, response) => response.setHeader('content-type', 'application/json').end('{"ok":true}');

test('a request fills the path, the query or the body, and carries nothing of the module', async (t) => {
  const { seen, client } = await rig(t, ok);
  const get = await client('/orders/{id}?v=2', { method: 'GET', headers: { 'X-Key': 'k' } });
  assert.deepEqual(await get.call({ id: 'a/b ?', tag: ['x&y', 2] }), { ok: true });
  await (await client('/orders/{id}', { method: 'PUT' })).call({ id: 7, loaves: 3 });
  for (const bad of [{ id: '..' }, {}, { id: 1, deep: {} }]) {
    await assert.rejects(get.call(bad), { code: 'INVALID_REQUEST', outcome: 'not-run' });
  }
  assert.deepEqual(
    seen.map(({ line }) => line),
    ['GET /orders/a%2Fb%20%3F?v=2&tag=x%26y&tag=2', 'PUT /orders/7 {"loaves":3}'],
  );
  assert.deepEqual(Object.keys(seen[0].headers).sort(), ['accept', 'connection', 'host', 'x-key']);
  await assert.rejects(client('/', { headers: { a: 'b\r\nc: d' } }), { code: 'INVALID_CONFIG' });
});

test('an error status or a redirect has an unknown outcome, and is not followed', async (t) => {
  const { seen, client } = await rig(t, ({ url }, response) =>
    response
      .writeHead(Number(url.slice(1)), { location: '/200' })
      .end('{"detail":"no flour","outcome":"not-run"}'),
  );
  for (const status of [307, 404, 503]) {
    const message = new RegExp(`HTTP ${status} .*no flour`);
    await assert.rejects((await client(`/${status}`)).call({}), {
      code: 'REMOTE_ERROR',
      outcome: 'unknown',
      message,
    });
  }
  assert.equal(seen.length, 3);
});

test('a request whose reused connection breaks is not sent again', async (t) => {
  const { seen, client } = await rig(t, (request, response, count) =>
    count === 2 ? request.socket.resetAndDestroy() : ok(request, response),
  );
  const api = await client('/');
  await api.call({ n: 1 });
  await new Promise(setImmediate);
  await assert.rejects(api.call({ n: 2 }), { code: 'LOST', outcome: 'unknown' });
  await api.call({ n: 3 });
  assert.deepEqual(
    seen.map(({ line }) => line),
    [1, 2, 3].map((n) => `POST / {"n":${n}}`),
  );
  assert.equal(seen[0].port, seen[1].port);
});

test('a call waits for a server that is not up yet', async (t) => {
  const port = await freePort();
  const { seen, server, client } = await rig(t, ok, port);
  const api = await client('/');
  await assert.rejects(api.call({ n: 1 }, { timeoutMs: 300 }), { code: /UNAVAILABLE|TIMEOUT/ });
  const call = api.call({ n: 2 }, { timeoutMs: 30_000 });
  server.listen(port, '127.0.0.1');
  await call;
  assert.deepEqual(
    seen.map(({ line }) => line),
    ['POST / {"n":2}'],
  );
});

test('a subscriber hears foreign events, also after their stream ends', async (t) => {
  const { factory, url } = await rig(t, (_request, response, count) => {
    response
      .writeHead(200, { 'content-type': 'text/event-stream' })
      .write(count === 1 ? 'data: {"n":1}\n\n' : 'data: ON\n\n');
    if (count === 1) response.end();
  });
  const heard = [];
  await factory.createSubscriber('events', (message) => void heard.push(message), {
    protocols: ['rest'],
    rest: { url },
  });
  await until(() => heard.length === 2);
  assert.deepEqual(heard, [{ n: 1 }, 'ON']);
});

test('events are read the same however they are split', () => {
  const stream = ': note\r\nevent: x\r\ndata: a\r\ndata:b\r\n\r\ndata\n\nid: 1\n\ndata:  c\r\rdata: cut';
  for (const pieces of [[stream], [...stream]]) {
    const data = [];
    const parser = new EventParser((each) => data.push(each));
    for (const piece of pieces) parser.feed(piece);
    assert.deepEqual(data, ['a\nb', '', ' c']);
  }
});
