import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { GoalScheduler } from 'vyra-ts/goals';
import { createTestSystem } from 'vyra-ts/testing';
import { start, typescript } from '../../support/programs.js';
import { tempDir } from '../../support/scratch.js';
import { deferred, until } from '../../support/wait.js';
import { GOAL, offerPress, stepsBegun } from './press.js';

const STEPS = ['clamp', 'stamp', 'eject'];
const WRITES = [
  'the submission',
  'the start of the run',
  ...STEPS.flatMap((step) => [`the start of ${step}`, `the end of ${step}`]),
  'the result',
];

/** Every point of the goal: before and after each write to the journal, and in the middle of each step. */
export const POINTS = [
  ...WRITES.flatMap((what, index) =>
    ['before', 'after'].map((when) => ({ name: `${when} writing ${what}`, when, write: index + 1 })),
  ),
  ...STEPS.map((step) => ({ name: `during ${step}`, during: step })),
];

export function startScheduler(t, system, settings) {
  return start(t, typescript(new URL('scheduler-main.ts', import.meta.url), JSON.stringify(settings)), {
    env: system.env,
  });
}

/** The step that the journal shows as running at a point, and whether it was sent. */
function openStepAt({ during, when, write }) {
  if (during) return { step: during, sent: true };
  const [, edge, step] = /^the (start|end) of (\w+)$/.exec(WRITES[write - 1]) ?? [];
  return (edge === 'start' && when === 'after') || (edge === 'end' && when === 'before')
    ? { step, sent: edge === 'end' }
    : {};
}

export function crashTest(point, withModule) {
  test(`SIGKILL of the scheduler ${withModule ? 'and the module ' : ''}${point.name}`, async (t) => {
    await using system = await createTestSystem();
    const logFile = join(tempDir(), 'press.log');
    const storage = { dbPath: join(system.dataDir, 'goals.db') };
    const restarted = deferred();
    const startPress = async () =>
      offerPress(await system.module('press'), logFile, (name) => name === point.during && restarted.promise);
    const press = withModule
      ? start(t, typescript(new URL('press-main.ts', import.meta.url), logFile, point.during ?? ''), {
          env: system.env,
        })
      : undefined;
    await (press ? press.waitForLine('ready') : startPress());

    const victim = startScheduler(t, system, {
      ...point,
      storage,
      goal: GOAL,
      signal: 'SIGKILL',
      alsoPid: press?.child.pid,
    });
    if (point.during) {
      await until(() => stepsBegun(logFile).includes(point.during), { timeoutMs: 90_000 });
      await Promise.all([victim.kill(), press?.kill()]);
    }
    assert.equal(await victim.exited, 'SIGKILL', victim.output);
    if (press) await press.exited.then(startPress);

    await using baker = await GoalScheduler.start({
      character: 'baker',
      storage,
      moduleTimeoutMs: 60_000,
      entity: { env: system.env, handleSignals: false, logLevel: 'silent' },
    });
    restarted.resolve();
    // The sender never heard that its goal was taken, so it sends it again under the same id.
    const submitted = await baker.call('submit', GOAL);
    const goal = await baker.wait(submitted);

    const { step, sent } = openStepAt(point);
    const canAttach = sent && step !== 'stamp' && !withModule;
    if (step === undefined || canAttach) assert.equal(goal.status, 'completed', goal.blocked?.reason);
    else {
      assert.deepEqual([goal.status, goal.blocked.cause], ['blocked', 'unknown_outcome']);
      assert.match(goal.blocked.reason, new RegExp(`press.${step}.*unknown outcome`));
      assert.deepEqual(stepsBegun(logFile), STEPS.slice(0, STEPS.indexOf(step) + (sent ? 1 : 0)));
      const decided = await baker.call('resolve', {
        goal_id: GOAL.goal_id,
        decision: sent ? 'skip' : 'retry',
      });
      assert.equal((await baker.wait(decided)).status, 'completed');
    }
    assert.deepEqual(stepsBegun(logFile), STEPS);
  });
}
