import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OperationalStateMachine, remoteService } from 'vyra-ts';
import { modulesFor, untilCanceled } from '../support/modules.js';
import { deferred, until } from '../support/wait.js';

/** A component that logs each hook, and then does what `behaviour` says. */
const component = (name, log, behaviour = {}) =>
  Object.fromEntries(
    ['initialize', 'pause', 'resume', 'stop', 'reset'].map((event) => [
      event,
      () => {
        log.push(`${name} ${event}`);
        return behaviour[event]?.();
      },
    ]),
  );

test('a stop cancels goals at once, and is not dropped, while a slow hook holds up its turn', async (t) => {
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  const [log, slow] = [[], deferred()];
  t.after(slow.resolve);
  await oven.setInterfaces([component('a', log, { pause: () => slow.promise })]);
  await oven.factory.createActionServer('heat', untilCanceled);
  const goal = await (await panel.factory.createActionClient('heat', { moduleId: 'oven' })).sendGoal();
  let status: string;
  goal.result.then((end) => ({ status } = end));
  await assert.rejects(panel.transition('resume', { moduleId: 'oven' }), { code: 'INVALID_TRANSITION' });
  const pausing = oven.transition('pause');
  await assert.rejects(panel.transition('stop', { moduleId: 'oven', timeoutMs: 1500 }), { code: 'TIMEOUT' });
  await until(() => status === 'canceled', { timeoutMs: 3000 });
  slow.resolve();
  await pausing;
  await until(() => log.includes('a stop'), { timeoutMs: 3000 });
});

test('a hook that never ends does not keep stop from running at shutdown, and no hook starts after it', async (t) => {
  const [oven] = await modulesFor(t, ['oven'], { shutdownTimeoutMs: 2000 });
  const [log, slow] = [[], deferred()];
  const starting = oven.setInterfaces([
    component('a', log, { initialize: () => slow.promise }),
    component('b', log),
  ]);
  await until(() => log.length);
  await oven.close();
  slow.resolve();
  await assert.rejects(starting, { code: 'INVALID_TRANSITION', outcome: 'failed' });
  assert.deepEqual(log, ['a initialize', 'b stop', 'a stop']);
});

test('when one component refuses to resume or to pause, the others go back', async (t) => {
  const [oven] = await modulesFor(t, ['oven']);
  const log = [];
  let mayPause = false;
  await oven.setInterfaces([
    component('a', log, { pause: () => mayPause }),
    component('b', log, { resume: () => !mayPause }),
  ]);
  log.length = 0;
  await assert.rejects(oven.transition('pause'), { code: 'REJECTED' });
  assert.deepEqual(log.splice(0), ['b pause', 'a pause', 'b resume']);
  assert.equal(oven.states.operational, 'running');
  mayPause = true;
  await oven.transition('pause');
  log.length = 0;
  await assert.rejects(oven.transition('resume'), { code: 'REJECTED' });
  assert.deepEqual(log, ['a resume', 'b resume', 'a pause']);
  assert.equal(oven.states.operational, 'paused');
});

test('a component that joins a paused module is initialized before the module runs', async (t) => {
  const [oven] = await modulesFor(t, ['oven']);
  const log = [];
  await oven.transition('pause');
  await oven.setInterfaces([component('a', log)]);
  await oven.transition('resume');
  assert.deepEqual(log, ['a initialize']);
});

test('a reset that was waiting when the module failed does not skip the stop hooks', async (t) => {
  const [oven] = await modulesFor(t, ['oven']);
  const log = [];
  await oven.setInterfaces([component('a', log, { pause: () => Promise.reject(new Error('jammed')) })]);
  await Promise.allSettled([oven.transition('pause'), oven.transition('reset')]);
  assert.deepEqual(log, ['a initialize', 'a pause', 'a stop', 'a reset']);
});

test('a hook that is offered as a service does not run after its deadline', async (t) => {
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  const slow = deferred();
  t.after(slow.resolve);
  class Oven extends OperationalStateMachine {
    override async pause() {
      await slow.promise;
    }
    @remoteService()
    override resume() {}
  }
  const machine = new Oven();
  await oven.setInterfaces([machine]);
  const resume = await panel.factory.createClient('resume', { moduleId: 'oven' });
  await assert.rejects(resume.call(), { code: 'INVALID_TRANSITION' });
  const pausing = machine.pause();
  await assert.rejects(resume.call({}, { timeoutMs: 300 }), { code: 'TIMEOUT' });
  slow.resolve();
  await pausing;
  await until(() => oven.stats()[0].errors + oven.stats()[0].count > 2);
  assert.equal(oven.states.operational, 'paused');
});
