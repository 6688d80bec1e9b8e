import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ZenohProvider } from 'vyra-ts/zenoh';
import { modulesFor } from '../support/modules.js';
import { until } from '../support/wait.js';

test('calls return to a protocol once it has settled, and at once if no other works', async (t) => {
  const reporters = [];
  const { initialize } = ZenohProvider.prototype;
  t.mock.method(ZenohProvider.prototype, 'initialize', function (context) {
    if (context.moduleId === 'panel') reporters.push(context.setStatus);
    return initialize.call(this, context);
  });
  const [oven, panel] = await modulesFor(t, ['oven', 'panel'], { protocols: ['zenoh', 'uds'] });
  const [setStatus] = reporters;
  await oven.factory.createServer('where', (_request, { protocol }) => protocol);
  const client = await panel.factory.createClient('where', { moduleId: 'oven', timeoutMs: 30_000 });
  const settles = () => until(async () => (await client.call({})) === 'zenoh');
  const comesBack = async () => {
    setStatus({ up: false, reason: 'it is unplugged' });
    assert.equal(await client.call({}), 'uds');
    const now = performance.now();
    const clock = t.mock.method(performance, 'now', () => now);
    setStatus({ up: true });
    return clock.mock;
  };
  await settles();

  let stoppedClock = await comesBack();
  assert.equal(await client.call({}), 'uds');
  stoppedClock.restore();
  await settles();

  stoppedClock = await comesBack();
  await panel.factory.unregisterProvider('uds');
  assert.equal(await client.call({}), 'zenoh');
  stoppedClock.restore();
});
