import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { Validator } from '@seriousme/openapi-schema-validator';
import { AccessLevel, SecurityLevel } from 'vyra-ts';
import { z } from 'zod';
import { ovenFor, TOKEN } from '../gateway/rig.js';
import { brokerCertificate } from '../support/broker-certificate.js';
import { needs, run, start } from '../support/programs.js';
import { until } from '../support/wait.js';

const CURL = ['curl', '-q', '-sS', '--noproxy', '*'];
const json = (value) => ['-H', 'Content-Type: application/json', '-d', JSON.stringify(value)];
const bearer = (token) => ['-H', `Authorization: Bearer ${token}`];

async function curl(url, args = [], input = undefined) {
  const { stdout, stderr, code } = await run([...CURL, '-i', '-H', 'Expect:', ...args, url], { input });
  const [head, ...rest] = stdout.split('\n\n');
  const text = rest.join('\n\n');
  const header = (name) => new RegExp(`^${name}: (.*)$`, 'im').exec(head)?.[1];
  const body = /json/.test(header('content-type')) && text ? JSON.parse(text) : text;
  return { status: Number(head.split(' ')[1]), header, body, code, stderr };
}

describe('curl against REST', needs('curl'), () => {
  test('calls what is exposed, and nothing else', async (t) => {
    const { url, runs } = await ovenFor(t, 'rest');
    assert.match(url, /^http:\/\/127\.0\.0\.1:/);
    assert.deepEqual((await curl(`${url}/oven/echo`, json({ a: 'ä' }))).body, { a: 'ä' });
    assert.deepEqual((await curl(`${url}/oven/sensor`, ['-X', 'POST'])).body, { celsius: null, note: 'NaN' });
    const bytes = await curl(`${url}/oven/echo`, [
      '-H',
      'Content-Type: application/octet-stream',
      '-d',
      'raw',
    ]);
    assert.deepEqual([bytes.header('content-type'), bytes.body], ['application/octet-stream', 'raw']);
    for (const name of ['hidden', '_vyra/manifest', '_vyra/transition', 'echo/../hidden', '*']) {
      assert.equal((await curl(`${url}/oven/${name}`, ['--path-as-is', ...json({})])).status, 404, name);
    }
    assert.match((await curl(`${url}/oven/ecko`, json({}))).body.detail, /oven\/echo/);
    assert.equal(runs.length, 2);
  });

  test('gets each failure as a status with problem+json', async (t) => {
    const { url, factory, entity } = await ovenFor(t, 'rest');
    await factory.createServer('set', () => ({}), {
      request: z.object({ to: z.number() }),
      expose: ['rest'],
    });
    const told = async (name, args = json({})) => {
      const { status, body, header } = await curl(`${url}/oven/${name}`, args);
      assert.deepEqual([header('content-type'), body.status], ['application/problem+json', status]);
      return [status, body.code, body.outcome, body.path].join(' ').trim();
    };
    assert.equal(await told('set', json({ to: 'hot' })), '400 INVALID_REQUEST not-run to');
    assert.equal(await told('burn'), '500 REMOTE_ERROR failed');
    assert.match(await told('stuck', [...json({}), '-H', 'Vyra-Timeout-Ms: 300']), /^504 TIMEOUT/);
    assert.equal(
      await told('echo', [...json({}), '-H', 'Vyra-Timeout-Ms: soon']),
      '400 INVALID_REQUEST not-run',
    );
    await entity.transition('pause');
    assert.equal(await told('echo'), '409 REJECTED not-run');
  });

  test('runs nothing by a GET, a form, a foreign Origin or a foreign Host', async (t) => {
    const { url, runs } = await ovenFor(t, 'rest', { allowedOrigins: ['https://hmi.example'] });
    const attempts = [
      [405, []],
      [405, ['-I']],
      [405, ['-H', 'Accept: text/event-stream']],
      [415, ['-d', '{}']],
      [415, ['-F', 'a=1']],
      [415, ['-H', 'Content-Type: text/plain', '-d', '{}']],
      [403, [...json({}), '-H', 'Origin: https://other.example']],
      [403, ['-X', 'POST', '-H', 'Origin: null']],
      [403, [...json({}), '-H', 'Host: other.example']],
      [403, [...json({}), '-H', 'Host: other.example', '-H', 'Origin: http://other.example']],
    ];
    for (const name of ['echo', 'heat']) {
      for (const [status, args] of attempts) {
        assert.equal((await curl(`${url}/oven/${name}`, args)).status, status, `${name} ${args}`);
      }
    }
    assert.deepEqual(runs, []);
    const { status, header } = await curl(`${url}/oven/echo`, [
      ...json({}),
      '-H',
      'Origin: https://hmi.example',
    ]);
    assert.deepEqual(
      [status, header('access-control-allow-origin'), header('connection')],
      [200, 'https://hmi.example', 'close'],
    );
  });

  test('is refused a malformed, deep or oversized body, and the module goes on', async (t) => {
    const { url, runs } = await ovenFor(t, 'rest', {}, { maxMessageBytes: 100_000 });
    const bodies = [
      [400, /not valid JSON/, '{"a":'],
      [400, /not UTF-8/, Buffer.from([0x22, 0xff, 0x22])],
      [413, /128 levels/, '['.repeat(40_000) + ']'.repeat(40_000)],
      [413, /over 100000 bytes/, `"${'x'.repeat(5_000_000)}"`],
      [413, /over 100000 bytes/, `"${'x'.repeat(5_000_000)}"`, '-H', 'Transfer-Encoding: chunked'],
    ];
    for (const name of ['echo', 'heat']) {
      for (const [status, detail, input, ...more] of bodies) {
        const args = ['-H', 'Content-Type: application/json', '--data-binary', '@-', ...more];
        const answer = await curl(`${url}/oven/${name}`, args, input);
        assert.equal(answer.status, status, answer.stderr);
        assert.match(answer.body.detail, detail);
      }
    }
    assert.equal((await curl(`${url}/%E0%A4%A`)).status, 404);
    assert.equal((await curl(`${url}/oven/echo`, json({ fine: true }))).status, 200);
    assert.deepEqual(runs, [{ fine: true }]);
  });

  test('creates, reads, follows and cancels a goal', async (t) => {
    const { url, runs } = await ovenFor(t, 'rest');
    const created = await curl(`${url}/oven/heat`, json({ hold: true }));
    assert.deepEqual(
      [created.status, created.header('location')],
      [201, `/oven/heat/${created.body.goal_id}`],
    );
    const goal = url + created.header('location');
    assert.deepEqual((await curl(goal)).body, { status: 'running' });
    assert.match((await curl(`${url}/oven/heat`, json({}))).body.detail, /busy/);
    const follower = start(t, [...CURL, '-N', `${goal}/feedback`]);
    await follower.waitForLine('retry:');
    assert.equal((await curl(goal, ['-X', 'DELETE'])).status, 202);
    assert.equal(await follower.exited, 0);
    assert.match(follower.output, /event: result\ndata: \{"status":"canceled"/);
    assert.equal((await curl(goal, ['-X', 'DELETE'])).status, 409);
    assert.equal((await curl(`${url}/oven/heat/never`)).status, 404);
    assert.equal((await curl(`${url}/oven/heat`, json({ refuse: true }))).status, 409);

    const put = () =>
      curl(`${url}/oven/heat/job-1`, ['-X', 'PUT', '-H', 'Accept: text/event-stream', ...json({ steps: 2 })]);
    const events = async () =>
      [...(await put()).body.matchAll(/event: (.*)\ndata: (.*)/g)].map((match) => `${match[1]} ${match[2]}`);
    const [accepted, result] = [
      'accepted {"accepted":true,"goal_id":"job-1"}',
      'result {"status":"succeeded","result":{"done":true}}',
    ];
    assert.deepEqual(await events(), [accepted, 'feedback {"step":0}', 'feedback {"step":1}', result]);
    assert.deepEqual(await events(), [accepted, result]);
    assert.deepEqual(runs, [{ hold: true }, { steps: 2 }]);
  });

  test('hears a topic as events, starting with its kept value', async (t) => {
    const { url, temperature, factory } = await ovenFor(t, 'rest');
    const secret = await factory.createPublisher('secret', { keepLast: true });
    await secret.publish({ value: 0 });
    await temperature.publish({ value: 20 });
    const [one, all] = ['oven/temperature', '**'].map((key) => start(t, [...CURL, '-N', `${url}/${key}`]));
    await Promise.all([one, all].map((each) => each.waitForLine('20')));
    for (const value of [Number.NaN, 'two\n\nlines']) await temperature.publish({ value });
    await Promise.all([one, all].map((each) => each.waitForLine('lines')));
    const data = ({ lines }) =>
      lines.filter((line) => line.startsWith('data: ')).map((line) => JSON.parse(line.slice(6)));
    const messages = [{ value: 20 }, { value: null }, { value: 'two\n\nlines' }];
    assert.deepEqual(data(one), messages);
    assert.deepEqual(
      data(all),
      messages.map((message) => ({ key: 'oven/temperature', message })),
    );
    await Promise.all([one.kill(), all.kill()]);
    await until(() => !temperature.matched);
  });

  test('is the caller that its token names, over TLS', needs('openssl'), async (t) => {
    const { caFile, ...tls } = brokerCertificate();
    const other = `other-${TOKEN}`;
    const security = { level: SecurityLevel.HMAC, key: TOKEN };
    const { url, factory, runs, temperature } = await ovenFor(
      t,
      'rest',
      { tls, tokens: { hmi: TOKEN, other } },
      { security },
    );
    const guarded = { expose: ['rest'], accessLevel: AccessLevel.PROTECTED, allow: ['hmi'] };
    await factory.createServer('open', () => ({}), guarded);
    const call = (name, args) => curl(`${url}/oven/${name}`, ['--cacert', caFile, ...args]);
    assert.equal((await curl(`${url}/oven/echo`, [...json({}), ...bearer(TOKEN)])).code, 60);
    for (const args of [json({}), [...json({}), ...bearer('wrong')]]) {
      const { status, header } = await call(`echo?access_token=${TOKEN}`, args);
      assert.deepEqual([status, header('www-authenticate')], [401, 'Bearer']);
    }
    assert.equal((await call('temperature', [])).status, 401);
    assert.deepEqual(runs, []);
    assert.deepEqual((await call('echo', [...json({}), ...bearer(TOKEN)])).body, { caller: 'hmi' });
    assert.equal((await call('open', [...json({}), ...bearer(TOKEN)])).status, 200);
    assert.equal((await call('open', [...json({}), ...bearer(other)])).status, 403);
    await call('heat/mine', ['-X', 'PUT', ...json({ hold: true }), ...bearer(TOKEN)]);
    assert.equal((await call('heat/mine', ['-X', 'DELETE', ...bearer(other)])).status, 403);
    await temperature.publish({ value: 7 });
    await start(t, [
      ...CURL,
      '-N',
      '--cacert',
      caFile,
      `${url}/oven/temperature?access_token=${TOKEN}`,
    ]).waitForLine('{"value":7}');
  });

  test('is refused everything above NONE while there are no tokens', async (t) => {
    const { url, runs } = await ovenFor(
      t,
      'rest',
      {},
      { security: { level: SecurityLevel.HMAC, key: TOKEN } },
    );
    for (const name of ['echo', 'heat'])
      assert.equal((await curl(`${url}/oven/${name}`, json({}))).status, 403);
    for (const path of ['oven/temperature', '**', 'oven/heat/any', 'openapi.json']) {
      assert.equal((await curl(`${url}/${path}`)).status, 403, path);
    }
    assert.deepEqual(runs, []);
  });

  test('gets an OpenAPI 3.1 document that a validator accepts', async (t) => {
    const { url, factory } = await ovenFor(t, 'rest', { tokens: { hmi: TOKEN } }, { domain: 'plant' });
    const tree = z.object({
      name: z.string(),
      get children() {
        return z.array(tree);
      },
    });
    await factory.createServer('tree/plant', (request) => request, {
      request: tree,
      response: z.object({ tree }),
      expose: ['rest'],
    });
    await factory.createServer('tree_plant', () => ({}), { expose: ['rest'], description: 'Plants it.' });
    const { body } = await curl(`${url}/openapi.json`, bearer(TOKEN));
    const validator = new Validator();
    assert.deepEqual(await validator.validate(structuredClone(body)), { valid: true });
    assert.equal(validator.version, '3.1');
    const { paths } = validator.resolveRefs();
    const { requestBody, responses } = paths['/plant/oven/tree/plant'].post;
    assert.equal(
      requestBody.content['application/json'].schema.properties.children.items.properties.name.type,
      'string',
    );
    assert.deepEqual(responses[200].content['application/json'].schema.properties.tree.required, [
      'name',
      'children',
    ]);
    const names =
      'burn echo heat heat/{goal_id} heat/{goal_id}/feedback sensor stuck temperature tree/plant tree_plant';
    assert.deepEqual(
      Object.keys(paths).sort(),
      names.split(' ').map((name) => `/plant/oven/${name}`),
    );
    const ids = JSON.stringify(body).match(/"operationId":"[^"]+"/g);
    assert.equal(new Set(ids).size, ids.length);
    assert.equal((await curl(`${url}/plant/oven/echo`, [...json({}), ...bearer(TOKEN)])).status, 200);
  });
});
