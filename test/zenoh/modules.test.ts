import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { createTestSystem } from 'vyra-ts/testing';
import { ZenohProvider } from 'vyra-ts/zenoh';
import { needs, python, repoRoot, run, start, typescript } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { pattern, startReference, VERSIONS } from './support/reference.js';
import { collect, freeEndpoint, openSession } from './support/sessions.js';

const PATIENT = { timeoutMs: 30_000 };

async function testSystem(t, options = {}) {
  const system = await createTestSystem({ protocols: ['zenoh'], ...options });
  t.after(() => system.close());
  return system;
}

const sessionOf = (entity) => entity.factory.getProvider('zenoh').getSession();
const statusOf = (entity) => entity.protocols().find(({ protocol }) => protocol === 'zenoh');

async function startPress(t, system) {
  const press = start(t, typescript(new URL('support/press.ts', import.meta.url)), { env: system.env });
  await press.waitForLine('ready');
  return press;
}

async function startOven(system) {
  const oven = await system.module('oven');
  const { factory } = oven;
  const ran = [];
  const record = (name) => (request) => {
    ran.push(name);
    return { request };
  };
  await factory.createActionServer('heat', {
    execute: (handle) => record('heat')(handle.goal),
    onCancel: record('cancel'),
  });
  await (await factory.createPublisher('temperature', { keepLast: true })).publish({ value: 180 });
  await factory.createSubscriber('setpoint', record('setpoint'), { moduleId: 'panel' });
  await factory.createServer('open_door', record('open_door'));
  return { oven, ran };
}

for (const [label, version] of Object.entries(VERSIONS)) {
  for (const via of ['the module itself', 'another module', 'a router']) {
    test(
      `the ${label} reference, as a client of ${via}, runs handlers only by their exact key`,
      needs('python3'),
      async (t) => {
        const router = via === 'a router' && (await startZenohRouter(t, { version }));
        const system = await testSystem(t, router ? { zenoh: { connect: [router.endpoint] } } : {});
        const { oven, ran } = await startOven(system);
        const connect = router
          ? [router.endpoint]
          : sessionOf(via === 'another module' ? await system.module('other') : oven).locators;
        const reference = await startReference(t, { version, mode: 'client', connect });
        const get = (selector, args) => reference.do('get', { selector, ...args });
        await until(async () => (await get('oven/open_door')).length > 0);
        assert.deepEqual(ran.splice(0), ['open_door']);

        for (const target of ['BEST_MATCHING', 'ALL']) {
          const replies = await get('**', { target, payload: '{"goal":{}}' });
          assert.deepEqual(
            replies.filter(({ key }) => !key?.includes('/_vyra/')).map(({ key, payload }) => [key, payload]),
            [['oven/temperature', '{"value":180}']],
          );
        }
        for (const selector of [
          '*/open_door',
          'oven/open_$*',
          'oven/heat/*',
          'oven/heat/*/result',
          'oven/_vyra/transition/**',
        ]) {
          for (const target of ['BEST_MATCHING', 'ALL_COMPLETE'])
            assert.deepEqual(await get(selector, { target, payload: '{"goal":{}}' }), []);
        }
        await reference.do('put', { key: 'panel/*', payload: '1' });
        await reference.do('delete', { key: 'panel/setpoint' });
        assert.deepEqual(
          (await get('oven/temperature')).map(({ payload }) => payload),
          ['{"value":180}'],
        );
        assert.deepEqual(ran, []);

        await reference.do('put', { key: 'panel/setpoint', payload: '1' });
        const [{ payload }] = await get('oven/heat/goal', { payload: '{"goal":{"to":1},"goal_id":"g1"}' });
        assert.equal(JSON.parse(payload).accepted, true);
        await until(
          async () => JSON.parse((await get('oven/heat/g1/result'))[0].payload).status === 'succeeded',
        );
        assert.deepEqual(ran, ['setpoint', 'heat']);
      },
    );
  }
}

describe('with a stock program', needs('python3'), () => {
  async function withReference(t) {
    const panel = await (await testSystem(t)).module('panel');
    return {
      panel,
      reference: await startReference(t, { mode: 'client', connect: sessionOf(panel).locators }),
    };
  }

  test('its queryable is called, and its silence or death leaves the outcome unknown', async (t) => {
    const { panel, reference } = await withReference(t);
    await reference.do('serve', { key: 'python/echo', complete: false });
    const echo = await panel.factory.createClient('echo', { moduleId: 'python', ...PATIENT });
    assert.deepEqual(await echo.call({ a: 1 }), { a: 1 });
    await assert.rejects(echo.call('fail'), { code: 'REMOTE_ERROR', outcome: 'unknown', message: /too hot/ });
    await assert.rejects(echo.call('ignore'), { code: 'LOST', outcome: 'unknown' });
    const held = assert.rejects(echo.call('hold'), { code: 'LOST', outcome: 'unknown' });
    await reference.waitFor({ payload: '"hold"' });
    assert.equal(reference.events({ event: 'query' }).length, 4);
    await reference.program.kill();
    await held;
  });

  test('each format is labelled, and each label is understood', async (t) => {
    const { panel, reference } = await withReference(t);
    await reference.do('subscribe', { key: 'panel/*' });
    for (const [name, message, format] of [
      ['json', { a: 1 }],
      ['bytes', Buffer.from('raw')],
      ['packed', 65, 'msgpack'],
    ]) {
      const publisher = await panel.factory.createPublisher(name, { format });
      await publisher.waitForSubscriber(PATIENT);
      await publisher.publish(message);
    }
    await reference.waitFor({ key: 'panel/packed' });
    assert.deepEqual(
      reference.events({ event: 'sample' }).map(({ encoding, payload }) => [encoding, payload]),
      [
        ['application/json', '{"a":1}'],
        ['application/octet-stream', 'raw'],
        ['application/msgpack', 'A'],
      ],
    );
    const heard = [];
    await panel.factory.createSubscriber('in', (message) => heard.push(message), { moduleId: 'python' });
    const sent = [
      [undefined, '{"r":[NaN,9007199254740993]}', { r: [Number.NaN, 9007199254740993n] }],
      ['zenoh/string', '[1]', [1]],
      ['text/plain', '[1]', '[1]'],
      ['application/msgpack', [0x91, 1], [1]],
      ['image/png', [0xff, 0], Buffer.from([0xff, 0])],
    ];
    await reference.do('put', { key: 'python/in', payload: [0xff, 0xfe], encoding: 'application/json' });
    for (const [encoding, payload] of sent)
      await reference.do('put', { key: 'python/in', encoding, payload, attachment: 'theirs' });
    await until(() => heard.length >= sent.length);
    assert.deepEqual(
      heard,
      sent.map(([, , value]) => value),
    );
  });
});

for (const via of ['directly', 'through a router']) {
  describe(via, needs('python3'), () => {
    async function pressAndPanel(t) {
      const zenoh = via === 'directly' ? {} : { connect: [(await startZenohRouter(t)).endpoint] };
      const system = await testSystem(t, { zenoh });
      const [press, panel] = await Promise.all([startPress(t, system), system.module('panel')]);
      const stroke = await panel.factory.createClient('stroke', { moduleId: 'press', ...PATIENT });
      await stroke.call({ name: 'first' });
      return { press, panel, stroke };
    }

    test('a call that timed out on a frozen module does not run when it thaws', async (t) => {
      const { press, stroke } = await pressAndPanel(t);
      press.freeze();
      await assert.rejects(stroke.call({ name: 'late' }, { timeoutMs: 200 }), { code: 'TIMEOUT' });
      press.thaw();
      await stroke.call({ name: 'last' });
      await press.waitForLine('stroke last');
      assert.deepEqual(
        press.lines.filter((line) => line.startsWith('stroke')),
        ['stroke first', 'stroke last'],
      );
    });

    test('a call whose server dies is lost with its outcome unknown', async (t) => {
      const { press, stroke } = await pressAndPanel(t);
      const call = assert.rejects(stroke.call({ name: 'fatal', hang: true }), {
        code: 'LOST',
        outcome: 'unknown',
      });
      await press.waitForLine('stroke fatal');
      await press.kill();
      await call;
    });

    test('a frozen subscriber keeps no message from the others', async (t) => {
      const { press, panel } = await pressAndPanel(t);
      const frames = await panel.factory.createPublisher('frames');
      await frames.waitForSubscriber(PATIENT);
      const { locators, config } = sessionOf(panel);
      const watcher = await openSession(t, { connect: locators.length > 0 ? locators : config.connect });
      const heard = collect(watcher, 'panel/frames');
      await watcher.liveliness.get('nothing');
      press.freeze();
      for (let count = 1; count <= 600; count++) {
        await frames.publish(pattern(40_000));
        while (heard.length < count) await new Promise(setImmediate);
      }
      const { drops } = panel.stats().find(({ key }) => key === 'panel/frames');
      assert.equal(drops > 0, via === 'directly');
    });
  });
}

test('a client is down while it has no router, and says where it looks', needs('python3'), async (t) => {
  const endpoint = await freeEndpoint();
  const oven = await (await testSystem(t)).module('oven', { zenoh: { connect: [endpoint] } });
  assert.equal(statusOf(oven).up, false);
  assert.match(statusOf(oven).reason, new RegExp(`${endpoint}.*ECONNREFUSED.*zenohd`));
  const router = await startZenohRouter(t, { endpoint });
  await until(() => statusOf(oven).up);
  await router.kill();
  await until(() => !statusOf(oven).up);
});

test('modules can share a session, which stays open and keeps nothing of them', async (t) => {
  const system = await testSystem(t);
  const session = await openSession(t);
  const [oven, panel] = await Promise.all(
    ['oven', 'panel'].map((id) => system.module(id, { providers: [new ZenohProvider({ session })] })),
  );
  assert.equal(sessionOf(oven), session);
  await oven.factory.createServer('echo', (request) => request);
  assert.deepEqual(
    await (await panel.factory.createClient('echo', { moduleId: 'oven' })).call({ a: 1 }, PATIENT),
    { a: 1 },
  );
  await Promise.all([oven.close(), panel.close()]);
  assert.deepEqual([session.isOpen, session.state.router.tables.resources.size], [true, 0]);
});

test('wrong settings fail the module, with the remedy', async (t) => {
  const system = await testSystem(t);
  await assert.rejects(system.module('a', { zenoh: { mode: 'router' } }), {
    code: 'INVALID_CONFIG',
    message: /zenohd/,
  });
  await assert.rejects(system.module('b', { zenoh: { conect: [] } }), /Did you mean 'connect'/);
  const { factory } = await system.module('c');
  await assert.rejects(factory.createPublisher('x', { zenoh: { priority: 9 } }), /from 1 to 7/);
});

test("the manual's Python program finds a module with no settings", needs('python3'), async (t) => {
  const system = await testSystem(t);
  await (await system.module('oven_1')).factory.createServer('get_status', () => ({ celsius: 20 }));
  const [, program] = /```python\n(.*?)```/s.exec(readFileSync(join(repoRoot, 'docs/zenoh.md'), 'utf8'));
  const { stdout, stderr } = await run([python('zenoh'), '-c', program], { env: system.env });
  assert.equal(stdout, '{"celsius":20}', stderr);
});
