import assert from 'node:assert/strict';
import { until } from '../support/wait.js';
import { PATIENT } from './modules.js';

/** Drives a server that behaves like `offerFibonacci` through success, rejection, cancel and attach. */
export async function driveFibonacci(client, { answersForAnyGoal = true } = {}) {
  const ticks = [];
  const endless = await client.sendGoal(
    { order: 1000 },
    { ...PATIENT, onFeedback: (each) => ticks.push(each) },
  );
  await until(() => ticks.length > 1);
  assert.equal(await endless.cancel(), true);
  assert.deepEqual(await endless.result, { status: 'canceled', result: { sequence: [0, 1] } });

  const lengths = [];
  const onFeedback = ({ sequence }) => lengths.push(sequence.length);
  const goal = await client.sendGoal({ order: 5 }, { ...PATIENT, goalId: 'batch-7', onFeedback });
  const outcome = { status: 'succeeded', result: { sequence: [0, 1, 1, 2, 3, 5] } };
  assert.deepEqual(await goal.result, outcome);
  assert.deepEqual(lengths, [3, 4, 5, 6]);
  if (answersForAnyGoal) assert.equal(await goal.cancel(), false, 'too late');
  assert.deepEqual(await (await client.attach('batch-7')).result, outcome);
  if (answersForAnyGoal) assert.equal((await (await client.attach('never-sent')).result).status, 'lost');

  await assert.rejects(client.sendGoal({ order: -1 }, PATIENT), { code: 'REJECTED', outcome: 'not-run' });
  await assert.rejects(client.sendGoal({ order: 2.5 }, PATIENT), {
    code: 'INVALID_REQUEST',
    outcome: 'not-run',
    path: 'order',
  });
  assert.equal((await (await client.sendGoal({ order: 13 }, PATIENT)).result).status, 'aborted');
}
