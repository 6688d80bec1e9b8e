import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { test } from 'node:test';
import { context, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { buildEntity, VyraError } from 'vyra-ts';
import { z } from 'zod';
import { modulesFor, systemFor } from '../support/modules.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';

test('a manifest gives identity, states, interfaces with their schemas, and what the module uses', async (t) => {
  const system = await systemFor(t);
  const oven = await system.module('oven_1', {
    moduleName: 'oven',
    moduleVersion: '1.2.3',
    description: 'Bakes',
  });
  await oven.factory.createActionServer('heat', () => {}, {
    description: 'Heats',
    confirm: true,
    goal: z.object({ target: z.number().max(250) }),
  });
  await oven.factory.createClient('run', { moduleId: 'belt' });
  const tool = await system.module('tool', { clientOnly: true });
  await system.module('tool', { clientOnly: true });
  const [manifest, ...others] = await tool.modules();
  assert.deepEqual([manifest, others], [oven.manifest(), []]);
  assert.deepEqual(
    [manifest.moduleName, manifest.moduleVersion, manifest.description, manifest.states.operational],
    ['oven', '1.2.3', 'Bakes', 'running'],
  );
  const [{ kind, key, description, confirm, readOnly, protocols, schemas }] = manifest.interfaces;
  assert.deepEqual(
    [kind, key, description, confirm, readOnly, protocols],
    ['action', 'oven_1/heat', 'Heats', true, false, ['zenoh', 'uds']],
  );
  assert.deepEqual(schemas.goal.properties, { target: { type: 'number', maximum: 250 } });
  assert.deepEqual(manifest.uses, [{ kind: 'service', key: 'belt/run' }]);
});

test('a watch reports who is there, who comes, what changes and who goes', async (t) => {
  const system = await systemFor(t);
  const panel = await system.module('panel');
  const events = [];
  await panel.watchModules((event) => events.push(event));
  const last = (id) => events.findLast(({ manifest }) => manifest.moduleId === id);
  await until(() => last('panel')?.type === 'arrived');
  const oven = await system.module('oven');
  await until(() => last('oven')?.type === 'arrived');
  await oven.factory.createPublisher('temperature');
  await until(() => last('oven').manifest.interfaces.length === 1);
  await oven.transition('pause');
  await until(() => last('oven').manifest.states.operational === 'paused');
  await oven.close();
  await until(() => last('oven').type === 'left');
});

test('waitForModule waits by id or name, for RUNNING if asked, and suggests near ids', async (t) => {
  const system = await systemFor(t);
  const panel = await system.module('panel');
  const waits = Promise.all([panel.waitForModule('oven_1'), panel.waitForModule({ moduleName: 'oven' })]);
  const oven = await system.module('oven_1', { moduleName: 'oven' });
  assert.deepEqual(
    (await waits).map(({ instanceId }) => instanceId),
    [oven.instanceId, oven.instanceId],
  );
  await oven.transition('pause');
  await assert.rejects(panel.waitForModule('oven_1', { running: true, timeoutMs: 300 }), { code: 'TIMEOUT' });
  const running = panel.waitForModule('oven_1', { running: true });
  await oven.transition('resume');
  assert.equal((await running).states.operational, 'running');
  await assert.rejects(
    panel.waitForModule('oven1', { timeoutMs: 20 }),
    /not found within 20 ms. Did you mean 'oven_1'/,
  );
});

test('a late listener gets the last hundred entries of each feed, then what follows, each once', async (t) => {
  const system = await systemFor(t);
  const oven = await system.module('oven');
  for (let n = 0; n < 150; n++) oven.publishNews(`tray ${n}`);
  oven.publishError(new VyraError('OVERLOADED', 'too hot'), { data: { celsius: 300 } });
  const entries = [];
  await (await system.module('panel')).watchFeeds((entry) => entries.push(entry), { moduleId: 'oven' });
  await until(() => entries.some(({ feed }) => feed === 'error'));
  oven.publishNews('live', { level: 'warn' });
  await oven.transition('pause');
  const of = (name) => entries.filter(({ feed }) => feed === name);
  await until(() => of('state').length === 4 && of('news').at(-1).message === 'live');
  assert.deepEqual(
    of('news').map(({ message }) => message),
    [...Array.from({ length: 100 }, (_, n) => `tray ${n + 50}`), 'live'],
  );
  assert.deepEqual(
    of('error').map(({ code, message, data }) => [code, message, data]),
    [['OVERLOADED', 'too hot', { celsius: 300 }]],
  );
  assert.deepEqual(
    of('state').map(({ states }) => `${states.lifecycle} ${states.operational}`),
    ['initializing idle', 'ready idle', 'ready running', 'ready paused'],
  );
});

test('feeders hold what nobody could hear yet, never throw, and send a heartbeat', async (t) => {
  const system = await systemFor(t);
  const oven = await system.module('oven');
  const cycle = {};
  cycle.self = cycle;
  for (const odd of [undefined, null, Symbol('x'), cycle, Object.create(null), 'x'.repeat(1e6)]) {
    oven.publishNews(odd, { data: odd });
    oven.publishError(odd, { data: new Map() });
  }
  const heard = [];
  const panel = await system.module('panel');
  await panel.factory.createSubscriber('_vyra/*', (message, { key }) => heard.push([key, message]), {
    moduleId: 'oven',
  });
  const on = (name) => heard.filter(([key]) => key === `oven/_vyra/${name}`).map(([, message]) => message);
  await until(() => on('news').length === 6 && on('error').length === 6 && on('available').length);
  assert.equal(on('news')[5].message.length, 4096);
  assert.equal(on('available')[0].instanceId, oven.instanceId);
  await oven.close();
  oven.publishNews('after the end');
});

test('the environment fills in what the code leaves out, and names the module', async (t) => {
  const { runtimeDir, dataDir } = await systemFor(t);
  const env = {
    ...{
      VYRA_RUNTIME_DIR: runtimeDir,
      VYRA_DATA_DIR: dataDir,
      VYRA_MODULE_ID: 'oven_2',
      VYRA_DOMAIN: 'north',
    },
    VYRA_SETTINGS: '{"protocols":["uds"],"domain":"ignored","moduleVersion":"ignored"}',
  };
  await using oven = await buildEntity({
    moduleName: 'oven',
    moduleId: 'oven_1',
    moduleVersion: '2',
    env,
    handleSignals: false,
  });
  assert.deepEqual(
    [oven.moduleId, oven.domain, oven.moduleVersion, oven.dataDir, oven.factory.getAvailableProtocols()],
    ['oven_2', 'north', '2', `${dataDir}/oven_2`, ['uds']],
  );
  for (const [options, message] of [
    [{ moduleName: 'big oven' }, /module id "big oven"/],
    [{ moduleName: 'oven', domain: 'a/b' }, /domain/],
    [{ moduleName: 'oven', protocol: [] }, /Did you mean 'protocols'/],
    [{ moduleName: 'oven', zenoh: { mode: 'router' } }, /zenohd/],
    [{}, /moduleName/],
  ]) {
    await assert.rejects(buildEntity({ runtimeDir, env: {}, ...options }), { message });
  }
});

test('figures count calls, errors and latencies, and are served to Prometheus', async (t) => {
  const port = await freePort();
  const system = await systemFor(t);
  const oven = await system.module('oven', { metrics: { port } });
  await oven.factory.createServer('open', ({ fail }) => assert.ok(!fail));
  const panel = await system.module('panel');
  const open = await panel.factory.createClient('open', { moduleId: 'oven' });
  await Promise.allSettled([open.call(), open.call(), open.call({ fail: true })]);
  for (const [{ key, count, errors, latency }] of [await panel.statsOf('oven'), panel.stats()]) {
    assert.deepEqual([key, count, errors], ['oven/open', 3, 1]);
    assert.ok(latency.p50Ms > 0 && latency.p50Ms <= latency.p99Ms && latency.p99Ms <= latency.maxMs);
  }
  const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  assert.match(text, /^vyra_errors_total\{kind="service",role="server",key="oven\/open",module="oven"\} 1$/m);
  assert.match(text, /^vyra_state\{layer="operational",state="running",module="oven"\} 1$/m);
});

test('a trace goes on through calls, messages and goals when OpenTelemetry is present', async (t) => {
  const store = new AsyncLocalStorage();
  context.setGlobalContextManager({
    active: () => store.getStore() ?? ROOT_CONTEXT,
    with: (active, work) => store.run(active, work),
    disable: () => store.disable(),
  });
  t.after(() => context.disable());
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  const seen = [];
  const note = () => void seen.push(trace.getSpanContext(context.active())?.traceId);
  await oven.factory.createServer('open', note);
  await oven.factory.createActionServer('heat', note);
  await oven.factory.createSubscriber('level', note, { moduleId: 'panel' });
  const level = await panel.factory.createPublisher('level');
  await level.waitForSubscriber();
  const remote = await panel.remote('oven');
  const span = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8), traceFlags: 1 };
  await context.with(trace.setSpanContext(ROOT_CONTEXT, span), () =>
    Promise.all([remote.open(), remote.heat({}), level.publish(1)]),
  );
  await until(() => seen.length === 3);
  assert.deepEqual(seen, Array(3).fill(span.traceId));
});
