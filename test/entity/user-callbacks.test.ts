import assert from 'node:assert/strict';
import { test } from 'node:test';
import { errorsOf, modulesFor, recordingLogger } from '../support/modules.js';
import { until } from '../support/wait.js';

test('an async listener of states or parameters that rejects is reported, and the module lives', async (t) => {
  const logger = recordingLogger();
  const [oven, panel] = await modulesFor(t, ['oven', 'panel'], { logger });
  oven.stateMachine.onChange(() => Promise.reject(new Error('lamp')));
  await oven.transition('pause');
  await until(() => logger.lines.some((line) => line.includes('lamp')), { timeoutMs: 5000 });
  for (const name of ['a', 'b']) await oven.parameters.declare(name, { default: 1, persistent: false });
  const heard = [];
  await panel.parametersOf('oven').watch(async (name) => {
    heard.push(name);
    throw new Error('dial');
  });
  await until(() => heard.length === 2 && logger.lines.some((line) => line.includes('dial')));
});

test('whatever a handler throws becomes an error with the message that it had', async (t) => {
  const [oven] = await modulesFor(t, ['oven']);
  const thrown = [Object.create(null), { name: 'TransactionTimedOutError', message: 'Timed out' }];
  await oven.factory.createServer('fail', ({ index }) => Promise.reject(thrown[index]));
  const fail = await oven.factory.createClient('fail');
  await assert.rejects(fail.call({ index: 0 }), { code: 'REMOTE_ERROR', outcome: 'failed' });
  await assert.rejects(fail.call({ index: 1 }), /Timed out/);
  assert.equal(errorsOf(oven).length, 2);
});
