import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { AccessLevel, SecurityLevel } from 'vyra-ts';
import { createSecurityContext, SecurePublisher, SecurityManager } from 'vyra-ts/security';
import { UdsProvider } from 'vyra-ts/uds';
import { credentialsFor } from '../support/credentials.js';
import { errorsOf, recordingLogger, systemFor, untilCanceled } from '../support/modules.js';
import { until } from '../support/wait.js';
import { publish } from './wiretap.js';

const denied = { code: 'DENIED', outcome: 'not-run' };
const call = async (entity, name, options) =>
  (await entity.factory.createClient(name, { moduleId: 'oven', ...options })).call();

async function cell(t, ovenSecurity = {}) {
  const credentials = await credentialsFor(SecurityLevel.HMAC, ['oven', 'panel', 'guest', 'chief']);
  const system = await systemFor(t);
  const start = (id, extra) => system.module(id, { security: { ...credentials[id], ...extra } });
  return {
    ...{ system, credentials, start },
    oven: await start('oven', ovenSecurity),
    panel: await start('panel'),
    guest: await start('guest'),
  };
}

test('PUBLIC, PROTECTED and PRIVATE admit whom they say, and the handler sees the caller', async (t) => {
  const { oven, panel, guest } = await cell(t);
  const who = (_request, { caller }) => caller;
  await oven.factory.createServer('public', who);
  await oven.factory.createServer('protected', who, { accessLevel: AccessLevel.PROTECTED, allow: ['panel'] });
  await oven.factory.createServer('private', who, { accessLevel: AccessLevel.PRIVATE });
  assert.deepEqual(
    [await call(guest, 'public'), await call(panel, 'protected'), await call(oven, 'private')],
    ['guest', 'panel', 'oven'],
  );
  await assert.rejects(call(guest, 'protected'), denied);
  await assert.rejects(call(panel, 'private'), denied);
  assert.deepEqual(
    oven
      .stats()
      .filter(({ role }) => role === 'server')
      .map((stats) => stats.denied),
    [0, 1, 1],
  );
  assert.match(errorsOf(oven)[0], /oven\/protected refuses 'guest'/);
  await assert.rejects(oven.factory.createPublisher('secret', { accessLevel: AccessLevel.PRIVATE }), {
    code: 'UNSUPPORTED',
  });
});

test("only a goal's sender or an operator may cancel it, and only operators change states and parameters", async (t) => {
  const { oven, panel, guest, start } = await cell(t, { operators: ['chief'] });
  const chief = await start('chief');
  await oven.factory.createActionServer('heat', untilCanceled);
  await oven.parameters.declare('max', { default: 1, persistent: false });
  const heatOf = (entity) => entity.factory.createActionClient('heat', { moduleId: 'oven' });
  for (const canceller of [panel, chief]) {
    const goal = await (await heatOf(panel)).sendGoal();
    await assert.rejects((await (await heatOf(guest)).attach(goal.id)).cancel(), denied);
    await assert.rejects((await heatOf(guest)).sendGoal({}, { goalId: goal.id }), /Another goal/);
    assert.equal(await (await (await heatOf(canceller)).attach(goal.id)).cancel(), true);
    assert.equal((await goal.result).status, 'canceled');
  }
  await assert.rejects(panel.transition('stop', { moduleId: 'oven' }), denied);
  await assert.rejects(panel.parametersOf('oven').set('max', 2), denied);
  await chief.parametersOf('oven').set('max', 2);
  assert.equal(await panel.parametersOf('oven').get('max'), 2);
  assert.equal((await chief.transition('stop', { moduleId: 'oven' })).operational, 'stopped');
});

test('a module without credentials gets no manifest, parameter, transition or goal', async (t) => {
  const { system, oven } = await cell(t);
  const execute = t.mock.fn();
  await oven.factory.createActionServer('heat', execute);
  const plain = await system.module('plain');
  await assert.rejects(plain.manifestOf('oven'), denied);
  await assert.rejects(plain.waitForModule('oven'), denied);
  await assert.rejects(plain.parametersOf('oven').list(), denied);
  await assert.rejects(plain.transition('stop', { moduleId: 'oven' }), denied);
  await assert.rejects(
    (await plain.factory.createActionClient('heat', { moduleId: 'oven' })).sendGoal(),
    denied,
  );
  assert.deepEqual([execute.mock.callCount(), oven.states.operational], [0, 'running']);
});

test('an interface may raise its level but not lower it', async (t) => {
  const { system, oven, panel } = await cell(t, { level: SecurityLevel.NONE });
  await oven.factory.createServer('look', () => 'seen');
  await oven.factory.createServer('open', () => 'opened', { securityLevel: SecurityLevel.HMAC });
  const plain = await system.module('plain');
  assert.deepEqual(
    [await call(plain, 'look'), await call(panel, 'look'), await call(panel, 'open')],
    ['seen', 'seen', 'opened'],
  );
  await assert.rejects(call(plain, 'open'), denied);
  await assert.rejects(
    panel.factory.createServer('x', () => {}, { securityLevel: SecurityLevel.NONE }),
    /only raise/,
  );
  await assert.rejects(
    plain.factory.createServer('x', () => {}, { securityLevel: SecurityLevel.HMAC }),
    /security setting/,
  );
});

test('a protocol with no room for a signature is refused unless the interface opts out', async (t) => {
  const { system, credentials } = await cell(t);
  const bare = new UdsProvider();
  Object.defineProperty(bare, 'capabilities', { value: { ...bare.capabilities, headers: false } });
  const chief = await system.module('chief', { security: credentials.chief, providers: [bare] });
  await assert.rejects(
    chief.factory.createServer('open', () => {}),
    { code: 'UNSUPPORTED', message: /allowUnsigned: \['uds'\]/ },
  );
  await chief.factory.createServer('open', () => 'opened', { allowUnsigned: ['uds'] });
  const plain = await system.module('plain');
  assert.equal(await call(plain, 'open', { moduleId: 'chief', protocols: ['uds'] }), 'opened');
  await assert.rejects(call(plain, 'open', { moduleId: 'chief', protocols: ['zenoh'] }), denied);
});

test("a trusted module cannot speak on another's topic, and a kept value is signed afresh", async (t) => {
  const { oven, guest, start } = await cell(t);
  await (await oven.factory.createPublisher('temperature', { keepLast: true })).publish(180);
  const publishedBy = Date.now();
  const now = Date.now;
  t.mock.method(Date, 'now', () => now() + 3_600_000);
  const heard = [];
  const chief = await start('chief');
  const subscriber = await chief.factory.createSubscriber(
    'temperature',
    (value, info) => heard.push({ value, ...info }),
    { moduleId: 'oven' },
  );
  await until(() => heard.length);
  const fake = await guest.factory.createPublisher('temperature', { namespace: 'oven' });
  await fake.waitForSubscriber();
  await fake.publish(20);
  await until(() => subscriber.stats().denied);
  assert.deepEqual(
    heard.map(({ value, retained, sender, publishedAt }) => [
      value,
      retained,
      sender,
      publishedAt <= publishedBy,
    ]),
    [[180, true, 'oven', true]],
  );
});

test("a message from a sender whose clock is ahead is not taken again after the receiver's restart", async (t) => {
  const { system, credentials, oven, start } = await cell(t);
  const heard = [];
  const listen = (entity) => entity.factory.createSubscriber('orders', (order) => heard.push(order));
  const signer = new SecurityManager({ ...credentials.panel, moduleId: 'panel' });
  const ahead = Date.now() + 25_000;
  const clock = t.mock.method(Date, 'now', () => ahead);
  const payload = { body: '1', encoding: 'json' };
  const packet = {
    ...payload,
    header: signer.seal({ kind: 'message', key: 'oven/orders' }, 'vyra1;i=a1.1;n=1', payload),
  };
  clock.mock.restore();
  const outsider = await system.module('outsider');
  await listen(oven);
  await publish(outsider, 'uds', 'oven/orders', packet);
  await until(() => heard.length);
  await oven.close();
  const subscriber = await listen(await start('oven'));
  await until(() => publish(outsider, 'uds', 'oven/orders', packet).then(() => subscriber.stats().denied));
  assert.deepEqual(heard, [1]);
});

test('a SecurePublisher signs with its context', async (t) => {
  const { system, credentials, oven } = await cell(t);
  const heard = [];
  await oven.factory.createSubscriber('orders', (order, { sender }) => heard.push([order, sender]), {
    moduleId: 'chief',
  });
  const context = createSecurityContext({
    moduleId: 'chief',
    level: SecurityLevel.HMAC,
    hmacKey: credentials.chief.key,
  });
  await using publisher = new SecurePublisher(await system.module('plain'), '/orders', context);
  await publisher.waitForSubscriber();
  await publisher.publish('bake');
  await until(() => heard.length);
  assert.deepEqual(heard, [['bake', 'chief']]);
});

test('weak settings are warned of once, and no secret reaches a log, a manifest or an error', async (t) => {
  const { system, credentials } = await cell(t);
  class Exposed extends UdsProvider {
    async initialize(context) {
      await super.initialize(context);
      context.setStatus({ up: true, listensBeyondLoopback: true });
    }
  }
  const logger = recordingLogger();
  const weak = await system.module('weak', { logger, providers: [new Exposed()] });
  for (const name of ['a', 'b']) await weak.factory.createServer(name, () => {}, { allow: ['panel'] });
  assert.deepEqual(
    logger.lines
      .filter((line) => line.startsWith('warn'))
      .map((line) => /beyond loopback|PROTECTED/.exec(line)[0]),
    ['beyond loopback', 'PROTECTED'],
  );

  const security = { ...credentials.chief, key: 'a-wrong-but-secret-key' };
  const chief = await system.module('chief', { logger, security });
  const errors = [
    await chief.manifestOf('oven').catch((error) => error),
    await system.module('x', { security: { ...security, key: 'short-secret' } }).catch((error) => error),
  ];
  const visible = inspect([errors, logger.lines, chief, chief.manifest(), await chief.metrics()], {
    depth: 8,
    showHidden: true,
  });
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['DENIED', 'INVALID_CONFIG'],
  );
  for (const secret of [security.key, 'short-secret', ...Object.values(security.trusted)])
    assert.ok(!visible.includes(secret));
});
