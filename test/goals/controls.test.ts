import assert from 'node:assert/strict';
import { test } from 'node:test';
import { GoalStore } from '../../src/goals/goal-store.js';
import { until } from '../support/wait.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';

test('a manual goal makes one step for each proceed, also across a restart', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.mark n=1, then rig.mark n=2', { schedule_mode: 'manual' });
  assertCompleted(await cell.run('rig.read'));
  assert.deepEqual([goal.waiting_for, cell.calls], ['proceed', []]);
  assert.deepEqual([(await cell.again('proceed', goal)).waiting_for, cell.calls], ['proceed', ['mark 1']]);
  await assert.rejects(cell.tell('rerun', goal), /half done/);
  await cell.start();
  const { kind, goal: typed } = await cell.call('input', { text: ` Proceed ${goal.goal_id}` });
  assertCompleted(await cell.baker.wait(typed));
  await assert.rejects(cell.tell('proceed', goal), { code: 'REJECTED', message: /reuse or rerun/ });
  assert.deepEqual([kind, cell.calls], ['command', ['mark 1', 'mark 2']]);
});

test('one goal executes at a time, in the order of submission', async (t) => {
  const cell = await startCell(t);
  const goals = await Promise.all(
    ['rig.run, then rig.mark n=1', 'rig.mark n=2', 'rig.mark n=3'].map((text) => cell.submit(text)),
  );
  await cell.called('run');
  const { state, current, queued } = await cell.call('get_status');
  assert.deepEqual([state, current.goal_id, queued], ['running', goals[0].goal_id, 2]);
  await assert.rejects(cell.tell('proceed', goals[0]), /not over yet/);
  cell.rig.gate.resolve();
  await cell.idle();
  assert.deepEqual(cell.calls, ['run', 'mark 1', 'mark 2', 'mark 3']);
});

test('Step makes one step, Autonomous the rest, and Continuous the next goal', async (t) => {
  const cell = await startCell(t);
  await cell.call('control', { command: 'step', continuous: false });
  const first = await cell.submit('rig.mark n=1; rig.mark n=2; rig.mark n=3');
  const second = await cell.submit('rig.mark n=4');
  await cell.call('control', { command: 'step' });
  assert.equal((await cell.baker.wait(first, { untilPause: true })).waiting_for, 'turn');
  assert.deepEqual(cell.calls, ['mark 1']);

  await cell.call('control', { command: 'autonomous' });
  assertCompleted(await cell.baker.wait(first));
  assert.deepEqual([(await cell.call('get_status')).execution, cell.calls.length], ['paused', 3]);
  const third = await cell.submit('rig.mark n=5');
  await cell.call('control', { command: 'autonomous', continuous: true });
  assertCompleted(await cell.baker.wait(third));
  assertCompleted(await cell.get(second));
});

test('Stop cancels the running action, holds across a restart, and does not repeat the action', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.run, then rig.mark n=1');
  const next = await cell.submit('rig.mark n=2');
  await cell.called('run');
  await cell.call('control', { command: 'stop' });
  assertBlocked(await cell.baker.wait(goal), 'canceled', /Stop.*may have had an effect/);
  await cell.start();
  assert.deepEqual(
    [(await cell.call('get_status')).execution, cell.calls],
    ['stopped', ['run', 'run canceled']],
  );
  for (const name of ['proceed', 'rerun']) await assert.rejects(cell.tell(name, goal), /resolve/);

  await cell.call('control', { command: 'autonomous' });
  assertCompleted(await cell.baker.wait(next));
  const ended = await cell.again('resolve', goal, { decision: 'skip' });
  assert.deepEqual([ended.result.quality_status, ended.cached_action_count], ['degraded', 0]);
  assert.deepEqual(cell.calls, ['run', 'run canceled', 'mark 2', 'mark 1']);
});

test('after Stop, Autonomous takes up a wait or an idempotent action again', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.bump, then rig.home, then wait until rig.read.count == 5');
  await cell.called('home');
  await cell.call('control', { command: 'stop' });
  await cell.when(goal, { waiting_for: 'turn' });
  cell.rig.gate.resolve();
  await cell.call('control', { command: 'autonomous' });
  await until(async () => (await cell.get(goal)).run.steps.length === 4);
  await cell.call('control', { command: 'stop' });
  cell.rig.count = 5;
  await cell.call('control', { command: 'autonomous' });
  assertCompleted(await cell.baker.wait(goal));
  assert.deepEqual(cell.calls, ['bump', 'home', 'home canceled', 'home']);
});

test("Stop waits for a service's reply, so that its outcome is known", async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.slow, then rig.mark n=1');
  await cell.called('slow');
  const stopping = cell.call('control', { command: 'stop' });
  cell.rig.gate.resolve();
  await stopping;
  const paused = await cell.when(goal, { waiting_for: 'turn' });
  assert.deepEqual([paused.run.steps.map(({ status }) => status), cell.calls], [['succeeded'], ['slow']]);
});

test('pausing the module is a Stop', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.run');
  await cell.called('run');
  await cell.baker.entity.transition('pause');
  assertBlocked(await cell.baker.wait(goal), 'canceled');
  await assert.rejects(cell.call('control', { command: 'autonomous' }), /Resume it first/);
});

test('terminate cancels the running action, and takes a queued goal out', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.run, then rig.mark n=1');
  const queued = await cell.submit('rig.mark n=2');
  await cell.called('run');
  assert.equal((await cell.tell('terminate', queued)).status, 'abandoned');
  const ended = await cell.again('terminate', goal);
  assert.deepEqual([ended.status, ended.result.success], ['abandoned', false]);
  assertCompleted(await cell.run('rig.read'));
  assert.deepEqual(cell.calls, ['run', 'run canceled']);
});

test('an action that refuses to be canceled keeps the turn until it ends', async (t) => {
  const cell = await startCell(t);
  cell.rig.refusesCancel = true;
  const goal = await cell.submit('rig.run, then rig.mark n=1');
  const next = await cell.submit('rig.mark n=2');
  await cell.called('run');
  assert.deepEqual([(await cell.tell('terminate', goal)).status, cell.calls], ['executing', ['run']]);
  await cell.start();
  cell.rig.gate.resolve();
  assertCompleted(await cell.baker.wait(next));
  assert.deepEqual([(await cell.get(goal)).status, cell.calls], ['abandoned', ['run', 'mark 2']]);
});

test('a timeout cancels an action, and leaves a service unknown unless it is idempotent', async (t) => {
  const cell = await startCell(t);
  assertBlocked(await cell.run('rig.run timeout 100ms'), 'canceled', /timed out after 100ms/);
  assertCompleted(await cell.run('rig.mark n=1'));
  const unknown = await cell.run('rig.slow timeout 1s');
  assertBlocked(unknown, 'unknown_outcome');
  assert.deepEqual(
    [unknown.blocked.needs_decision, cell.calls],
    [true, ['run', 'run canceled', 'mark 1', 'slow']],
  );
  const repeated = await cell.run('rig.slow_set timeout 1s');
  assert.deepEqual([repeated.blocked.needs_decision, repeated.run.steps.length], [false, 3]);
});

test('a disabled scheduler starts nothing by itself, and the switch yields to an edited setting', async (t) => {
  const cell = await startCell(t, { enabled: false });
  const goal = await cell.submit('rig.mark n=1; rig.mark n=2');
  assert.equal((await cell.call('get_status')).state, 'disabled');
  await cell.baker.wait(await cell.tell('proceed', goal), { untilPause: true });
  assert.deepEqual(cell.calls, ['mark 1']);
  await cell.call('control', { enabled: true });
  assertCompleted(await cell.baker.wait(goal));
  const enabledAfter = (enabled) =>
    cell.start({ enabled }).then(async () => (await cell.call('get_status')).enabled);
  assert.equal(await enabledAfter(false), true);
  await cell.call('control', { enabled: false });
  assert.equal(await enabledAfter(true), true);
});

test('an approval covers one step with its exact arguments, also on replay and after a restart', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.bump, then rig.door n=$1.count, then rig.door n=$1.count');
  const first = await cell.approval();
  assert.deepEqual(
    [first.tool, first.arguments, (await cell.get(goal)).waiting_for],
    ['rig.door', { n: 1 }, 'approval'],
  );
  await cell.start();
  assert.deepEqual([await cell.approval(), cell.calls], [first, ['bump']]);
  await cell.call('approve', { approval_id: first.approval_id, approved: true });
  const second = await cell.approval();
  await assert.rejects(cell.call('approve', { approval_id: first.approval_id, approved: true }), {
    code: 'NOT_FOUND',
  });
  assert.deepEqual(cell.calls, ['bump', 'door 1']);
  assertCompleted(
    await cell.baker.wait(await cell.call('approve', { approval_id: second.approval_id, approved: true })),
  );

  await cell.tell('reuse', goal);
  const replayed = await cell.approval();
  assert.deepEqual(replayed.arguments, { n: 2 });
  assertBlocked(
    await cell.baker.wait(await cell.call('approve', { approval_id: replayed.approval_id, approved: false })),
    'denied',
  );
  await cell.tell('proceed', goal);
  const withdrawn = await cell.approval();
  await cell.call('control', { command: 'stop' });
  await assert.rejects(cell.call('approve', { approval_id: withdrawn.approval_id, approved: true }), {
    code: 'NOT_FOUND',
  });
  assert.deepEqual(cell.calls, ['bump', 'door 1', 'door 1', 'bump']);
});

test('a step that cannot be journalled is not sent', async (t) => {
  const cell = await startCell(t);
  const { write } = GoalStore.prototype;
  let isFull = true;
  t.mock.method(GoalStore.prototype, 'write', function (changes, events, state) {
    const fails = isFull && events.some(({ type }) => type === 'step_started');
    return fails
      ? Promise.reject(new Error('database or disk is full'))
      : write.call(this, changes, events, state);
  });
  const goal = await cell.submit('rig.bump');
  await until(() => cell.baker.entity.states.health === 'degraded');
  assert.deepEqual(cell.calls, []);
  isFull = false;
  assertCompleted(await cell.baker.wait(goal));
  assert.deepEqual([cell.calls, cell.baker.entity.states.health], [['bump'], 'healthy']);
});

test('goals are renamed, paged, counted and deleted', async (t) => {
  const cell = await startCell(t);
  const done = await cell.run('note a 1', { goal_id: 'once' });
  assert.equal((await cell.submit('goal: note a 1', { goal_id: 'once' })).run_count, 1);
  await assert.rejects(cell.submit('note a 2', { goal_id: 'once' }), { code: 'CONFLICT' });
  for (let n = 0; n < 5; n++)
    await cell.submit(`rig.mark n=${n}`, { schedule_mode: 'manual', name: `g${n}` });
  await cell.tell('update', done, { name: '<b>Größe</b>' });
  const first = await cell.call('list_goals', { limit: 4 });
  const rest = await cell.call('list_goals', { limit: 4, before: first.next });
  assert.deepEqual(
    [...first.items, ...rest.items].map(({ name }) => name),
    ['g4', 'g3', 'g2', 'g1', 'g0', '<b>Größe</b>'],
  );
  assert.deepEqual(
    [first.total, rest.next, (await cell.call('list_goals', { status: 'completed' })).total],
    [6, null, 1],
  );
  assert.equal((await cell.tell('list_runs', done)).items[0].steps[0].status, 'succeeded');

  await assert.rejects(cell.tell('delete', first.items[0]), /Terminate it first/);
  await cell.tell('delete', done);
  await assert.rejects(cell.get(done), { code: 'NOT_FOUND' });
  await cell.start();
  assert.deepEqual((await cell.call('get_status')).counts, {
    ready: 5,
    executing: 0,
    completed: 0,
    blocked: 0,
    abandoned: 0,
  });
  await assert.rejects(cell.submit('goal: '), { code: 'INVALID_REQUEST', path: 'text' });
  await assert.rejects(cell.submit('x'.repeat(9000)), { code: 'INVALID_REQUEST', path: 'text' });
  await assert.rejects(cell.submit('rig.bump', { schedule_mode: 'daily' }), { path: 'run_at' });
  await assert.rejects(cell.submit('rig.bump', { runAt: '6:00' }), /runAt/);
});

test('with no model, conversation gets status and help, and moves nothing', async (t) => {
  const cell = await startCell(t, { recipes: { pair: 'rig.bump' } });
  const { kind, reply } = await cell.call('input', { text: 'rig.bump' });
  assert.equal(kind, 'conversation');
  assert.match(reply, /baker is waiting.*To give a goal.*Recipes: pair/s);
  const { lines } = await cell.call('get_conversation');
  assert.deepEqual(
    lines.map(({ from, text }) => [from, text]),
    [
      ['person', 'rig.bump'],
      ['character', reply],
    ],
  );
  assert.deepEqual([(await cell.call('list_goals')).total, cell.calls], [0, []]);
});
