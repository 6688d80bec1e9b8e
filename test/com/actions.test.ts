import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { modulesFor, systemFor, untilCanceled } from '../support/modules.js';
import { deferred, until } from '../support/wait.js';

async function action(t, handlers, options, clientOptions) {
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  const server = await oven.factory.createActionServer('heat', handlers, options);
  const heat = await panel.factory.createActionClient('heat', clientOptions ?? { moduleId: 'oven' });
  return { oven, panel, server, heat };
}

test('the caller sees acceptance, feedback and result in that order, goal after goal', async (t) => {
  const { heat } = await action(t, (handle) => {
    for (let n = 0; n < 20; n++) handle.publishFeedback(n);
    return 'done';
  });
  for (let round = 0; round < 30; round++) {
    const events = [];
    const goal = await heat.sendGoal({}, { onFeedback: (n) => events.push(n) });
    events.push('accepted');
    events.push((await goal.result).result);
    assert.deepEqual(events, ['accepted', ...Array(20).keys(), 'done']);
  }
});

test('how execute ends decides the status', async (t) => {
  const endings = {
    returns: [() => 1, 'succeeded', 1],
    succeeds: [(handle) => handle.succeed(2), 'succeeded', 2],
    aborts: [(handle) => handle.abort('no gas'), 'aborted', undefined, /no gas/],
    throws: [() => Promise.reject(new Error('jammed')), 'aborted', undefined, /jammed/],
    unsendable: [() => new Map(), 'aborted', undefined, /result is invalid/],
    givesUp: [(handle) => handle.canceled(3), 'canceled', 3],
    'cancel: sleeps': [({ signal }) => sleep(600_000, undefined, { signal }), 'canceled'],
    'cancel: returns': [(handle) => untilCanceled(handle).then(() => 4), 'canceled', 4],
    'cancel: finishes': [(handle) => untilCanceled(handle).then(() => handle.succeed(5)), 'succeeded', 5],
    'cancel: fails': [
      (handle) => untilCanceled(handle).then(() => Promise.reject(new Error('stuck'))),
      'aborted',
      undefined,
      /stuck/,
    ],
  };
  const started = new Set();
  const { heat } = await action(
    t,
    (handle) => started.add(handle.goal.name) && endings[handle.goal.name][0](handle),
  );
  for (const [name, [, status, result, message]] of Object.entries(endings)) {
    const goal = await heat.sendGoal({ name });
    await until(() => started.has(name));
    if (name.startsWith('cancel')) assert.equal(await goal.cancel(), true);
    const end = await goal.result;
    assert.deepEqual([name, end.status, end.result], [name, status, result]);
    if (message) assert.match(end.error.message, message);
  }
});

test('a goal ends only after execute has settled, and until then the next is refused', async (t) => {
  const [cleanUp, started] = [deferred(), deferred()];
  const { heat } = await action(t, async (handle) => {
    started.resolve();
    if (handle.goal.quick) return;
    await untilCanceled(handle);
    handle.canceled();
    await cleanUp.promise;
  });
  const goal = await heat.sendGoal();
  let ended = false;
  goal.result.then(() => {
    ended = true;
  });
  await started.promise;
  await goal.cancel();
  await assert.rejects(heat.sendGoal({ quick: true }), {
    code: 'REJECTED',
    outcome: 'not-run',
    message: /busy/,
  });
  assert.equal(ended, false);
  cleanUp.resolve();
  assert.equal((await goal.result).status, 'canceled');
  assert.equal((await heat.execute({ quick: true })).status, 'succeeded');
});

test('a goal that succeeds while its cancel callback runs has one end, and the cancel is too late', async (t) => {
  const [asked, ended] = [deferred(), deferred()];
  const { heat } = await action(t, {
    execute: () => asked.promise.then(() => 'baked'),
    onCancel: () => {
      asked.resolve();
      return ended.promise.then(() => true);
    },
  });
  const goal = await heat.sendGoal();
  const cancel = goal.cancel();
  assert.deepEqual(await goal.result, { status: 'succeeded', result: 'baked' });
  ended.resolve();
  assert.equal(await cancel, false);
});

test('onGoal and the schema refuse a goal, and onCancel a cancel', async (t) => {
  const done = deferred();
  const execute = t.mock.fn(() => done.promise);
  const onGoal = ({ target }) => (target < 0 ? 'It cannot cool.' : target > 0);
  const { heat } = await action(
    t,
    { onGoal, execute, onCancel: () => false },
    { goal: z.object({ target: z.number().max(250) }) },
  );
  await assert.rejects(heat.sendGoal({ target: 900 }), {
    code: 'INVALID_REQUEST',
    path: 'target',
    outcome: 'not-run',
  });
  await assert.rejects(heat.sendGoal({ target: -1 }), { code: 'REJECTED', message: /cannot cool/ });
  await assert.rejects(heat.sendGoal({ target: 0 }), { code: 'REJECTED' });
  assert.equal(execute.mock.callCount(), 0);
  const goal = await heat.sendGoal({ target: 1 });
  assert.equal(await goal.cancel(), false);
  done.resolve();
  assert.equal((await goal.result).status, 'succeeded');
});

test('a goal whose onGoal outlasts the deadline does not start', async (t) => {
  const execute = t.mock.fn();
  const decided = deferred();
  const onGoal = async ({ slow }) => !slow || decided.promise;
  const { heat } = await action(t, { onGoal, execute }, { concurrency: 2 });
  await heat.execute();
  await assert.rejects(heat.sendGoal({ slow: true }, { timeoutMs: 300, goalId: 'late' }), {
    code: 'TIMEOUT',
    message: /attach to goal late/,
  });
  decided.resolve(true);
  const { status, error } = await (await heat.attach('late')).result;
  assert.deepEqual([status, error.code, execute.mock.callCount()], ['lost', 'NOT_FOUND', 1]);
});

test('a goal id is run once, cannot be reused for another goal, and keeps its result', async (t) => {
  const execute = t.mock.fn(({ goal }) => goal.n);
  const { heat } = await action(t, execute);
  const twice = await Promise.all([1, 2].map(() => heat.execute({ n: 7 }, { goalId: 'g1' })));
  assert.deepEqual(
    [...twice, await (await heat.attach('g1')).result],
    Array(3).fill({ status: 'succeeded', result: 7 }),
  );
  await assert.rejects(heat.sendGoal({ n: 8 }, { goalId: 'g1' }), {
    code: 'REJECTED',
    message: /Another goal/,
  });
  await assert.rejects(heat.sendGoal({}, { goalId: 'a/b' }), /goal id/);
  assert.equal(execute.mock.callCount(), 1);
});

test('a signal cancels the goal, also one that it aborts on the way', async (t) => {
  const controller = new AbortController();
  const onGoal = () => {
    controller.abort();
    return true;
  };
  const { heat } = await action(t, { onGoal, execute: untilCanceled });
  assert.equal((await heat.execute({}, { signal: controller.signal })).status, 'canceled');
  await assert.rejects(heat.sendGoal({}, { signal: controller.signal }), {
    code: 'CANCELED',
    outcome: 'not-run',
  });
});

test('an action is reached through its namespace, and has no replicas', async (t) => {
  const { heat, panel } = await action(
    t,
    (handle) => handle.publishFeedback(1),
    { namespace: 'line' },
    { namespace: 'line' },
  );
  const feedback = [];
  assert.equal((await heat.execute({}, { onFeedback: (n) => feedback.push(n) })).status, 'succeeded');
  assert.deepEqual(feedback, [1]);
  await assert.rejects(
    panel.factory.createActionServer('heat', () => {}, { namespace: 'line' }),
    /no replicas/,
  );
});

test('a loop that awaits nothing but feedback can still be canceled', async (t) => {
  const { heat } = await action(t, async (handle) => {
    while (!handle.isCancelRequested) await handle.publishFeedback(0);
  });
  const goal = await heat.sendGoal();
  await goal.cancel({ timeoutMs: 30_000 });
  assert.equal((await goal.result).status, 'canceled');
});

test('a restarted server does not know the goal, which is then lost and not run again', async (t) => {
  const system = await systemFor(t, { shutdownTimeoutMs: 0 });
  const execute = t.mock.fn(() => new Promise(() => {}));
  const start = async () => {
    const oven = await system.module('oven');
    await oven.factory.createActionServer('heat', execute);
    return oven;
  };
  const first = await start();
  const goal = await (
    await (await system.module('panel')).factory.createActionClient('heat', { moduleId: 'oven' })
  ).sendGoal();
  await until(() => execute.mock.callCount());
  await first.close();
  await start();
  const { status, error } = await goal.result;
  assert.deepEqual([status, error.code, execute.mock.callCount()], ['lost', 'NOT_FOUND', 1]);
});
