import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { start, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';
import { GOAL, stepsBegun } from './support/press.js';

/** A goal whose first action is running, in a module that then falls silent. */
async function startFrozen(t) {
  const cell = await startCell(t);
  const logFile = join(tempDir(), 'press.log');
  const press = start(t, typescript(new URL('support/press-main.ts', import.meta.url), logFile, 'clamp'), {
    env: cell.system.env,
  });
  await press.waitForLine('ready');
  const goal = await cell.call('submit', GOAL);
  await until(() => stepsBegun(logFile).length > 0);
  press.freeze();
  const isListed = async () =>
    /press.clamp, /.test((await cell.call('input', { text: 'help' })).reply.split('Interfaces')[1]);
  await until(async () => !(await isListed()));
  return { cell, press, goal, isListed, begun: () => stepsBegun(logFile) };
}

test('an action is followed across a lost link', async (t) => {
  const { cell, press, goal, begun } = await startFrozen(t);
  await until(() => cell.baker.entity.stats().some(({ key, errors }) => key === 'press/clamp' && errors > 0));
  press.thaw();
  press.send('go on');
  assertCompleted(await cell.baker.wait(goal));
  assert.deepEqual(begun(), ['clamp', 'stamp', 'eject']);
});

test('a module that stays away blocks the goal, and terminate still cancels once it is back', async (t) => {
  const { cell, press, goal, isListed, begun } = await startFrozen(t);
  assertBlocked(await cell.baker.wait(goal), 'unknown_outcome', /may still be working/);
  press.thaw();
  await until(isListed);
  await cell.tell('terminate', goal);
  await press.waitForLine('canceled clamp');
  assert.deepEqual(begun(), ['clamp']);
});

test('ended runs and events are kept within their limits', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit(Array(16).fill('wait 0s').join('; '), { every: '1ms' });
  await until(async () => (await cell.get(goal)).run_count >= 310, { timeoutMs: 300_000 });
  await cell.again('terminate', goal);
  assert.equal((await cell.tell('list_runs', goal, { limit: 200 })).items.length, 100);
  const [{ seq }] = (await cell.call('list_events', { limit: 1 })).items;
  const olderThan = async (count) => (await cell.call('list_events', { before: seq - count })).items.length;
  assert.deepEqual([await olderThan(9900), await olderThan(10_100)], [50, 0]);
});
