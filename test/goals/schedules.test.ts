import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { until } from '../support/wait.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';
import { TestClock } from './support/test-clock.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

async function startAt(t, time, options) {
  const clock = new TestClock(time);
  const cell = await startCell(t, { clock, timeZone: 'Europe/Berlin', intervalMs: MINUTE, ...options });
  // An empty command takes its turn behind the scheduler's look at the clock.
  const checked = async () => {
    do await cell.call('control', {}).then(() => nextTurn());
    while (clock.timers.size === 0);
  };
  return Object.assign(cell, {
    clock,
    /** Lets time pass, and each run that falls into it end. */
    pass: (ms) => clock.advance(ms, () => checked().then(cell.idle)),
    /** Lets time pass while an action runs. */
    passDuringAction: (ms) => clock.advance(ms, checked),
    /** Lets time pass, and each run get as far as its next wait, whose timer then stands beside the scheduler's. */
    passThroughWaits: (ms) =>
      clock.advance(ms, () =>
        until(async () => {
          await checked();
          const { current, queued } = await cell.call('get_status');
          return current ? clock.timers.size > 1 : queued === 0;
        }),
      ),
    /** Closes the scheduler, and starts it again after a time. */
    async outage(ms) {
      await cell.baker.close();
      clock.jump(ms);
      await cell.start();
    },
    starts: async (goal) => (await cell.tell('list_runs', goal)).items.map((run) => run.started_at).reverse(),
  });
}

for (const [day, from, expected] of [
  [
    'lacks',
    '2026-03-27T12:00:00Z',
    ['2026-03-28T01:30:00.000Z', '2026-03-29T01:00:00.000Z', '2026-03-30T00:30:00.000Z'],
  ],
  [
    'repeats',
    '2026-10-23T12:00:00Z',
    ['2026-10-24T00:30:00.000Z', '2026-10-25T00:30:00.000Z', '2026-10-26T01:30:00.000Z'],
  ],
]) {
  test(`daily at 02:30 runs once on the day that ${day} that time`, async (t) => {
    const cell = await startAt(t, from);
    const goal = await cell.submit('rig.bump', { run_at: '2:30 am' });
    assert.deepEqual([goal.schedule_mode, goal.run_at, goal.next_run_at], ['daily', '02:30:00', expected[0]]);
    await cell.pass(37 * HOUR + 10 * MINUTE);
    await cell.outage(0);
    await cell.pass(35 * HOUR);
    assert.deepEqual([await cell.starts(goal), cell.calls.length], [expected, 3]);
  });
}

test('when the clock jumps a day ahead, a per-minute goal waits for a person, or runs once with catch_up', async (t) => {
  const cell = await startAt(t, '2026-06-01T10:00:30Z');
  const careful = await cell.submit('rig.mark n=1', { cron: '* * * * *' });
  await cell.submit('rig.mark n=2', { cron: '* * * * *', catch_up: true });
  await cell.pass(0);
  cell.clock.jump(24 * HOUR);
  await cell.pass(MINUTE);
  assertBlocked(await cell.get(careful), 'late', /missed by 1d/);
  assert.deepEqual(cell.calls.splice(0), ['mark 2']);
  assert.equal(
    (await cell.tell('resolve', careful, { decision: 'skip' })).next_run_at,
    '2026-06-02T10:02:00.000Z',
  );
  await cell.pass(MINUTE);
  assert.deepEqual(cell.calls.sort(), ['mark 1', 'mark 2']);
});

test('a clock that is set back does not repeat a daily run', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:59:00Z');
  const goal = await cell.submit('rig.run', { run_at: '6:00' });
  await cell.passDuringAction(MINUTE);
  await cell.called('run');
  cell.clock.jump(-2 * MINUTE);
  cell.rig.gate.resolve();
  await cell.pass(HOUR);
  assert.deepEqual([cell.calls, (await cell.get(goal)).next_run_at], [['run'], '2026-06-02T04:00:00.000Z']);
});

for (const [kind, settings, starts] of [
  ['recurring', { every: 1 }, ['00.000', '02.100', '04.200']],
  ['cron', { cron: '* * * * * *' }, ['01.000', '03.000', '05.000']],
]) {
  test(`a ${kind} goal of 1.1 s that is due each second never overlaps itself`, async (t) => {
    const cell = await startAt(t, '2026-06-01T10:00:00Z');
    const goal = await cell.submit('wait 1100ms', settings);
    await cell.passThroughWaits(6500);
    assert.deepEqual(
      await cell.starts(goal),
      starts.map((seconds) => `2026-06-01T10:00:${seconds}Z`),
    );
  });
}

test('a recurring goal waits the interval, replans unless told to reuse, and stops on failure', async (t) => {
  const cell = await startAt(t, '2026-06-01T10:00:00Z');
  const goal = await cell.submit('rig.flaky', { schedule_mode: 'recurring' });
  await cell.pass(MINUTE);
  await cell.tell('update', goal, { reuse_plan: true });
  await cell.pass(MINUTE);
  assert.deepEqual(
    (await cell.tell('list_runs', goal)).items.map(({ planner }) => planner),
    ['cache', 'builtin', 'builtin'],
  );
  cell.rig.broken = true;
  await cell.pass(HOUR);
  assertBlocked(await cell.get(goal), 'failed', /jammed/);
  assert.equal(cell.calls.length, 4);
});

test('power that comes back hours later starts nothing', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z');
  const daily = await cell.submit('rig.mark n=1', { run_at: '6:00' });
  const recurring = await cell.submit('rig.read', { every: '10m' });
  const interrupted = await cell.submit('rig.run, then rig.mark n=2');
  const queued = await cell.submit('rig.mark n=3');
  await cell.called('run');
  await cell.outage(5 * HOUR);
  cell.rig.gate.resolve();
  await cell.pass(48 * HOUR);
  for (const goal of [daily, recurring, interrupted, queued]) assertBlocked(await cell.get(goal), 'late');
  assert.deepEqual([cell.calls, (await cell.get(recurring)).run_count], [['run'], 1]);

  assertCompleted(await cell.again('proceed', interrupted));
  assert.equal((await cell.again('proceed', daily)).waiting_for, 'time');
  assert.equal((await cell.tell('resolve', queued, { decision: 'skip' })).status, 'abandoned');
  assert.deepEqual(cell.calls, ['run', 'mark 2', 'mark 1']);
});

test('after hours, not even an idempotent step or an approved one is sent', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z');
  const goal = await cell.submit('rig.slow_set, then rig.door n=1');
  await cell.called('slow_set');
  await cell.outage(5 * HOUR);
  assertBlocked(await cell.baker.wait(goal), 'late');
  assert.deepEqual(cell.calls, ['slow_set']);

  cell.rig.gate.resolve();
  await cell.tell('proceed', goal);
  const { approval_id } = await cell.approval();
  cell.clock.jump(5 * HOUR);
  await cell
    .call('approve', { approval_id, approved: true })
    .catch((error) => assert.equal(error.code, 'NOT_FOUND'));
  assertBlocked(await cell.baker.wait(goal), 'late');
  assert.deepEqual(cell.calls, ['slow_set', 'slow_set']);
});

test('a short outage changes nothing, however long the step and the queue had lasted', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:50:00Z');
  await cell.submit('rig.run, then wait 10m, then rig.mark n=1');
  await cell.submit('rig.mark n=2');
  await cell.submit('rig.mark n=3', { run_at: '6:00' });
  await cell.called('run');
  await cell.passDuringAction(HOUR);
  await cell.outage(4 * MINUTE);
  cell.rig.gate.resolve();
  await cell.passThroughWaits(5 * MINUTE);
  await cell.outage(4 * MINUTE);
  await cell.passThroughWaits(MINUTE);
  assert.deepEqual(cell.calls, ['run', 'mark 1', 'mark 2', 'mark 3']);
});

test('with catch_up an interrupted goal goes on however late', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z');
  const goal = await cell.submit('rig.run, then rig.mark n=1', { catch_up: true });
  await cell.called('run');
  await cell.outage(5 * HOUR);
  cell.rig.gate.resolve();
  assertCompleted(await cell.baker.wait(goal));
  assert.deepEqual(cell.calls, ['run', 'mark 1']);
});

test('a run that was cut off is marked, and later runs proceed', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z');
  const goal = await cell.submit('rig.slow_set', { every: '1m' });
  await cell.called('slow_set');
  await cell.outage(1000);
  cell.rig.gate.resolve();
  await cell.pass(2 * MINUTE);
  const { items: runs } = await cell.tell('list_runs', goal);
  assert.deepEqual(
    runs.map(({ steps }) => steps.map(({ status }) => status)),
    [['succeeded'], ['succeeded'], ['unknown', 'succeeded']],
  );
  assert.equal(
    (await cell.tell('list_events', goal)).items.filter(({ type }) => type === 'interrupted').length,
    1,
  );
});

test('a daily run that fell while the scheduler was disabled does not start when it is enabled', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z', { enabled: false });
  const goal = await cell.submit('rig.bump', { run_at: '6:00' });
  await cell.pass(3 * HOUR);
  await cell.call('control', { enabled: true });
  assertBlocked(await cell.baker.wait(goal), 'late', /missed by 2h/);
  assert.deepEqual(cell.calls, []);
});

test('changing the mode of a finished goal schedules it, and does not run it now', async (t) => {
  const cell = await startAt(t, '2026-06-01T03:00:00Z');
  const goal = await cell.run('rig.bump');
  const after = async (changes) => {
    const { status, next_run_at } = await cell.tell('update', goal, changes);
    return [status, next_run_at];
  };
  assert.deepEqual(await after({ schedule_mode: 'daily' }), ['ready', null]);
  assert.deepEqual(await after({ run_at: '14:30' }), ['ready', '2026-06-01T12:30:00.000Z']);
  assert.deepEqual(await after({ every: '2h' }), ['ready', '2026-06-01T05:00:00.000Z']);
  assert.deepEqual(await after({ schedule_mode: 'auto' }), ['completed', null]);
  await cell.pass(24 * HOUR);
  assert.deepEqual(cell.calls, ['bump']);
  const manual = await cell.submit('rig.mark n=1', { schedule_mode: 'manual' });
  assertCompleted(await cell.again('update', manual, { schedule_mode: 'auto' }));
});
