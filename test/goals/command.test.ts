import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GoalScheduler } from 'vyra-ts/goals';
import { run, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { startCell } from './support/cell.js';

function commandOf({ system }) {
  const main = new URL('../../src/cli/main.ts', import.meta.url);
  const goal = (...args) =>
    run(typescript(main, 'goal', ...args, '--timeout', '60s'), {
      env: system.env,
      cwd: tempDir(),
    });
  const json = async (...args) => {
    const { code, stdout, stderr } = await goal(...args, '--json');
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout);
  };
  return { goal, json };
}

test('vyra goal adds, replays and schedules a goal', async (t) => {
  const cell = await startCell(t);
  const { goal, json } = commandOf(cell);
  const added = await json('add', '--wait', 'goal:', 'rig.bump,', 'then rig.mark n=$1.count');
  assert.deepEqual([added.status, added.cached_plan_actions.length], ['completed', 2]);
  const replayed = await goal('reuse', added.goal_id, '--wait');
  assert.match(replayed.stderr, /from its cached plan.*Step 2: rig.mark n=2/s);
  assert.match(replayed.stdout, /status +completed.*2 +succeeded +rig.mark n=2/s);
  const daily = await json(
    'set',
    added.goal_id,
    '--at',
    '2:30 pm',
    '--time-zone',
    'Asia/Tokyo',
    '--reuse-plan',
  );
  assert.deepEqual(
    [daily.schedule_mode, daily.run_at, daily.reuse_plan, daily.catch_up],
    ['daily', '14:30:00', true, false],
  );
  assert.match(
    (await goal('list')).stdout,
    /ready +daily 14:30:00 +[\d-]+ 14:30:00 Asia\/Tokyo +2 +rig.bump/,
  );
  assert.deepEqual(cell.calls, ['bump', 'mark 1', 'bump', 'mark 2']);
});

test('vyra goal fails for a blocked goal, and never picks one of several characters', async (t) => {
  const cell = await startCell(t);
  const { goal } = commandOf(cell);
  const blocked = await goal('add', '--wait', 'rig.mark n=101');
  assert.deepEqual([blocked.code, /reason +Step 1/.test(blocked.stdout)], [1, true], blocked.stderr);

  await using _other = await GoalScheduler.start({
    character: 'other',
    entity: { env: cell.system.env, handleSignals: false, logLevel: 'silent' },
  });
  const ambiguous = await goal('add', 'rig.bump');
  assert.deepEqual(
    [ambiguous.code, /baker, other.*--character/.test(ambiguous.stderr), cell.calls],
    [1, true, []],
    ambiguous.stderr,
  );

  await cell.submit('rig.door n=3');
  const { approval_id } = await cell.approval();
  assert.equal((await goal('approve', approval_id, '--wait', '--character', 'baker')).code, 0);
  assert.deepEqual(cell.calls, ['door 3']);
});
