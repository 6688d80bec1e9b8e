import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ActionBlueprint, ProtocolUnavailableError, ServiceBlueprint } from 'vyra-ts';
import { UdsProvider } from 'vyra-ts/uds';
import { modulesFor, systemFor } from '../support/modules.js';
import { until } from '../support/wait.js';

test('the second vocabulary does what the first does', async (t) => {
  const [{ factory }] = await modulesFor(t, ['solo']);
  await factory.createCallable('double', (n) => 2 * n);
  assert.equal(await (await factory.createCaller('double')).call(2), 4);
  const heard = [];
  await factory.createListener('events', (event) => heard.push(event));
  const speaker = await factory.createSpeaker('events');
  await speaker.waitForSubscriber();
  await speaker.shout('hello');
  await until(() => heard.length);
  await factory.createJob('count', (handle) => handle.publishFeedback('half').then(() => 'all'));
  const dispatcher = await factory.createDispatcher('count', {
    onFeedback: (feedback) => heard.push(feedback),
  });
  assert.deepEqual(await dispatcher.execute({}), { status: 'succeeded', result: 'all' });
  assert.deepEqual(heard, ['hello', 'half']);
});

test('an interface without a callback is pending, and goes live when bound', async (t) => {
  const [entity] = await modulesFor(t, ['solo']);
  const { factory } = entity;
  const server = await factory.createServer('add');
  await factory.createSubscriber('level', null);
  await factory.createActionServer('heat', { onGoal: () => 'Not today.' });
  assert.deepEqual(
    [factory.listPending(), factory.getPendingCount(), factory.hasPending('/add')],
    [['add', 'level', 'heat'], 3, true],
  );
  assert.deepEqual(entity.manifest().interfaces, []);
  const add = await factory.createClient('add');
  await assert.rejects(add.call({}, { timeoutMs: 50 }), { code: 'UNAVAILABLE' });

  const waiting = add.call({ a: 1 });
  assert.equal(await factory.bindPendingCallback('add', ({ a }) => a + 1), server);
  assert.equal(await waiting, 2);
  assert.equal(await factory.bindPendingCallback('add', () => {}), undefined);
  await assert.rejects(
    server.bind(() => {}),
    { code: 'CONFLICT' },
  );

  assert.equal((await factory.bindPendingCallback('heat', { onCancel: () => true })).pending, true);
  await factory.bindPendingCallback('heat', { execute: () => {} });
  await assert.rejects((await factory.createActionClient('heat')).sendGoal(), /Not today/);
  assert.deepEqual(await factory.processPendingInterfaces(), { level: false });
});

test('binding a blueprint brings its interface live with no polling', async (t) => {
  const [{ factory }] = await modulesFor(t, ['solo']);
  const service = new ServiceBlueprint({ name: 'late', description: 'old' });
  const action = new ActionBlueprint({ name: 'job' });
  await factory.createFromBlueprint(service, { description: 'new' });
  await factory.createFromBlueprint(action);
  service.bindCallback(() => 'bound');
  assert.equal(await (await factory.createClient('late')).call(), 'bound');
  action.bindCallback({ execute: () => 1 });
  assert.deepEqual(await factory.processPendingInterfaces(), { late: true, job: true });
  await factory.loopCheckPending();
  assert.equal(factory.getPendingCount(), 0);
});

test('a fallback chain is set in either vocabulary, for one kind of interface', async (t) => {
  const [{ factory }] = await modulesFor(t, ['solo']);
  assert.deepEqual(factory.getAvailableProtocols(), ['zenoh', 'uds']);
  factory.setFallbackChain('callable', ['uds', 'zenoh']);
  assert.deepEqual(
    [factory.getFallbackChain('server'), factory.getFallbackChain('job')],
    [
      ['uds', 'zenoh'],
      ['zenoh', 'uds'],
    ],
  );
  await factory.createServer('how', (_request, { protocol }) => protocol);
  assert.equal(await (await factory.createClient('how')).call(), 'uds');
  assert.equal(await (await factory.createClient('how', { protocols: ['zenoh'] })).call(), 'zenoh');
  assert.throws(() => factory.setFallbackChain('speakr', ['uds']), /Did you mean 'speaker'/);
});

test('interfaces take up a provider that is registered, and go on when one is unregistered', async (t) => {
  const system = await systemFor(t);
  const server = await system.module('server', { protocols: ['zenoh'] });
  const client = await system.module('client');
  await server.factory.createServer('how', (_request, { protocol }) => protocol);
  const how = await client.factory.createClient('how', { moduleId: 'server' });
  assert.equal(await how.call(), 'zenoh');
  await server.factory.registerProvider(new UdsProvider());
  await server.factory.unregisterProvider('zenoh');
  await until(() => how.protocol === 'uds');
  assert.equal(await how.call(), 'uds');
  assert.deepEqual(server.factory.getAvailableProtocols(), ['uds']);
  assert.equal((await client.manifestOf('server')).states.health, 'healthy');
});

test('a protocol that cannot start is passed over, and with none left one error lists each reason', async (t) => {
  const system = await systemFor(t);
  const broken = (protocol) => ({
    protocol,
    initialize: () => Promise.reject(new Error(`no ${protocol} cable`)),
    close: async () => {},
  });
  const providers = [broken('can'), broken('spi')];
  const listsBoth = (error) =>
    error instanceof ProtocolUnavailableError &&
    /can: no can cable\n {2}spi: no spi cable/.test(error.message);
  await assert.rejects(system.module('solo', { providers, protocols: ['can', 'spi'] }), listsBoth);
  const { factory } = await system.module('solo', { providers, protocols: ['can', 'uds'] });
  await factory.createServer('how', (_request, { protocol }) => protocol);
  assert.equal(await (await factory.createClient('how')).call(), 'uds');
  await assert.rejects(factory.createClient('how', { protocols: ['can', 'spi'] }), listsBoth);
  await assert.rejects(
    factory.createPublisher('level', { expose: ['spi'] }),
    /Cannot expose.*\n {2}spi: no spi cable/,
  );
});

test('a long loop that makes interfaces lets the rest of the program run', async (t) => {
  const [{ factory }] = await modulesFor(t, ['solo']);
  await factory.createPublisher('first');
  let ran = false;
  setImmediate(() => {
    ran = true;
  });
  for (let index = 0; index < 10 && !ran; index++) {
    await factory.createPublisher(`topic_${index}`);
    // Stands for the work of thousands of interfaces.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
  }
  assert.ok(ran);
});
