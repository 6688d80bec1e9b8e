import assert from 'node:assert/strict';
import { test } from 'node:test';
import { z } from 'zod';
import { errorsOf, modulesFor, systemFor } from '../support/modules.js';
import { deferred, until } from '../support/wait.js';

const pair = (t) => modulesFor(t, ['tank', 'panel']);
const from = { moduleId: 'tank' };

test('a burst straight after the match arrives whole, once and in order, over two protocols', async (t) => {
  const [tank, panel] = await pair(t);
  for (let round = 0; round < 10; round++) {
    const heard = [];
    const publisher = await tank.factory.createPublisher(`level${round}`, { keepLast: round % 2 === 0 });
    const subscribing = panel.factory.createSubscriber(`level${round}`, async (n) => heard.push(n), from);
    await publisher.waitForSubscriber();
    for (let n = 0; n < 3000; n++) await publisher.publish(n);
    await subscribing;
    await until(() => heard.at(-1) === 2999);
    assert.deepEqual(heard, [...Array(3000).keys()]);
  }
});

test('once the first protocol reaches a subscriber, no copy goes over the second', async (t) => {
  const [tank, panel] = await pair(t);
  const uds = panel.factory.getProvider('uds');
  const subscribe = uds.subscribe.bind(uds);
  let copies = 0;
  uds.subscribe = (pattern, receive, info) =>
    subscribe(pattern, (...args) => ++copies && receive(...args), info);
  const heard = [];
  await panel.factory.createSubscriber('level', (_n, { protocol }) => heard.push(protocol), from);
  const publisher = await tank.factory.createPublisher('level');
  const sendTen = async () => {
    [heard.length, copies] = [0, 0];
    for (let n = 0; n < 10; n++) await publisher.publish(n);
    await until(() => heard.length === 10);
    await panel.manifestOf('tank');
    return copies === 0 && heard.every((protocol) => protocol === 'zenoh');
  };
  await publisher.waitForSubscriber();
  await until(sendTen);
  assert.ok(await sendTen());
});

test('a kept value comes marked, with its time, to exact and wildcard subscribers that want it', async (t) => {
  const system = await systemFor(t);
  const tank = await system.module('tank');
  const publisher = await tank.factory.createPublisher('level', { keepLast: true });
  const before = Date.now();
  const message = { litres: 1 };
  await publisher.publish(message);
  message.litres = 99;
  const panel = await system.module('panel');
  const heard = { exact: [], wild: [], fresh: [] };
  const into = (list) => (value, info) => list.push({ value, ...info });
  await panel.factory.createSubscriber('level', into(heard.fresh), { ...from, keepLast: false });
  await panel.factory.createSubscriber('level', into(heard.exact), from);
  await panel.factory.createSubscriber('**', into(heard.wild), { namespace: '*' });
  await until(() => heard.exact.length && heard.wild.length);
  tank.publishNews('built-in topics stay out of a wildcard');
  await publisher.publish({ litres: 2 });
  await until(() => heard.exact.length === 2 && heard.wild.length === 2 && heard.fresh.length);
  for (const [kept, live] of [heard.exact, heard.wild]) {
    assert.deepEqual(
      [kept.value, kept.key, kept.retained, live.value, live.retained],
      [{ litres: 1 }, 'tank/level', true, { litres: 2 }, false],
    );
    assert.ok(kept.publishedAt >= before && kept.publishedAt <= Date.now());
  }
  assert.deepEqual(
    heard.fresh.map(({ value }) => value),
    [{ litres: 2 }],
  );
});

test('a bad message or a throwing callback is counted and reported, and the subscriber lives', async (t) => {
  const [tank, panel] = await pair(t);
  const heard = [];
  const hear = (n) => {
    if (n === 13) throw new Error('unlucky');
    heard.push(n);
  };
  const subscriber = await panel.factory.createSubscriber('level', hear, { ...from, message: z.number() });
  const publisher = await tank.factory.createPublisher('level', { raw: true });
  await publisher.waitForSubscriber();
  for (const text of ['{broken', '"text"', '13', '1'])
    await publisher.publish({ body: Buffer.from(text), encoding: 'json' });
  await until(() => heard.length);
  assert.deepEqual([heard, subscriber.stats().errors], [[1], 3]);
  assert.deepEqual(
    errorsOf(panel).map((message) => /JSON|number|unlucky/.exec(message)[0]),
    ['JSON', 'number', 'unlucky'],
  );
  const typed = await tank.factory.createPublisher('typed', { message: z.object({ n: z.number() }) });
  await assert.rejects(typed.publish({ n: 'x' }), { code: 'INVALID_REQUEST', path: 'n' });
});

test('a slow callback loses its oldest messages, counts them, and delays no other subscriber', async (t) => {
  const [tank, panel] = await pair(t);
  const gate = deferred();
  const [slow, quick] = [[], []];
  const subscriber = await panel.factory.createSubscriber('level', (n) => slow.push(n) && gate.promise, {
    ...from,
    queueSize: 3,
  });
  await panel.factory.createSubscriber('level', (n) => quick.push(n), from);
  await panel.manifestOf('tank');
  const publisher = await tank.factory.createPublisher('level');
  await publisher.waitForSubscriber();
  for (let n = 0; n < 10; n++) await publisher.publish(n);
  await until(() => quick.length === 10 && subscriber.stats().drops === 6);
  gate.resolve();
  await until(() => slow.length === 4);
  assert.deepEqual(slow, [0, 7, 8, 9]);
});

test('a subscriber finds its module by name, also one that starts later', async (t) => {
  const system = await systemFor(t);
  const panel = await system.module('panel');
  const keys = [];
  await panel.factory.createSubscriber('level', (_n, { key }) => keys.push(key), { moduleName: 'tank' });
  const tank = await system.module('tank_7', { moduleName: 'tank' });
  await (await tank.factory.createPublisher('level', { keepLast: true })).publish(1);
  await until(() => keys.length);
  assert.deepEqual(keys, ['tank_7/level']);
  await system.module('tank_8', { moduleName: 'tank' });
  await panel.waitForModule('tank_8');
  await assert.rejects(
    panel.factory.createSubscriber('level', () => {}, { moduleName: 'tank' }),
    /tank_7, tank_8/,
  );
});

test('waiting for a subscriber ends at its limit or its signal', async (t) => {
  const [tank] = await modulesFor(t, ['tank']);
  const publisher = await tank.factory.createPublisher('level');
  await assert.rejects(publisher.waitForSubscriber({ timeoutMs: 10 }), {
    code: 'TIMEOUT',
    message: /tank\/level/,
  });
  await assert.rejects(publisher.waitForSubscriber({ signal: AbortSignal.abort() }), { code: 'CANCELED' });
  await publisher.close();
  await assert.rejects(publisher.publish(1), { code: 'CLOSED' });
});
