import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CharacterClient } from 'vyra-ts/goals';
import { z } from 'zod';
import { until } from '../support/wait.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';

test('a goal is announced, run step by step, published and stored', async (t) => {
  const cell = await startCell(t, {
    recipes: { pair: { parameters: { n: 7 }, steps: ['rig.mark n=$n', 'rig.bump'] } },
  });
  const panel = await cell.system.module('panel');
  const heard = { goal: [], result: [] };
  for (const name of ['goal', 'result']) {
    await panel.factory.createSubscriber(`baker/${name}`, (message) => heard[name].push(message), {
      namespace: 'cognitive',
    });
  }
  await using baker = new CharacterClient(panel, 'baker');
  const statuses = [];
  await baker.subscribe('status', (status) => statuses.push(status));
  await until(() => statuses.length > 0);

  const text =
    'goal: pair, then wait until rig.level.value >= 1, then rig.run, then rig.mark n=$last.trays, then note "batch" {made: $3.trays}';
  const { kind, goal: submitted } = await baker.call('input', { text }, { timeoutMs: 30_000 });
  const events = [];
  const goal = await baker.wait(submitted, {
    onEvent: ({ type }) => events.push(type),
    onFeedback: cell.rig.gate.resolve,
  });

  assertCompleted(goal);
  assert.deepEqual([kind, cell.calls], ['goal', ['mark 7', 'bump', 'run', 'mark 4']]);
  assert.deepEqual(events, [
    'submitted',
    'started',
    ...Array(6).fill(['step_started', 'step_ended']).flat(),
    'completed',
  ]);
  assert.deepEqual(
    [goal.result.success, goal.result.quality_status, goal.cached_action_count],
    [true, 'passed', 6],
  );
  await until(() => heard.result.length > 0);
  const { goal_id, name, description, termination_conditions } = goal;
  assert.deepEqual(heard, {
    goal: [{ goal_id, name, description, termination_conditions }],
    result: [goal.result],
  });
  const running = statuses.find(({ current }) => current?.feedback).current;
  assert.deepEqual(
    [running.feedback, running.run.upcoming],
    [{ progress: 0.5 }, ['rig.mark n=$4.trays', 'note "batch" {made: $4.trays}']],
  );

  await cell.start();
  assert.deepEqual(await cell.get(goal), goal);
  const { items } = await cell.tell('list_artifacts', goal);
  assert.deepEqual(
    items.map((note) => [note.name, note.title, note.content]),
    [[goal.result.artifacts[0], 'batch', { made: 4 }]],
  );
});

test('the whole goal is checked before its first step', async (t) => {
  const cell = await startCell(t);
  for (const [rest, reason] of [
    ['rig.mark n=101', /Step 2, at column 16: .*n: .*100/],
    ['rig.mark', /n: required/],
    ['rig.mark n=1 m=2', /no argument 'm'/],
    ['rig.mark n=hot', /would refuse/],
    ['rig.level', /is a topic/],
    ['rig.read, then rig.mark n=$2.cuont', /Did you mean 'count'/],
    ['rig.read, then rig.mark n=$2.label', /takes n as number/],
    ['wait 1s, then rig.mark n=$2', /has no result/],
    ['wait until rig.level.valeu > 1', /Did you mean 'value'/],
    ['wait until rig.level > 1', /Name one of its fields/],
    ['wait until rig.bump.count > 1', /read-only service/],
    ['make it so', /column 16 .*model: \{ url/],
  ]) {
    assertBlocked(await cell.run(`rig.bump, then ${rest}`), 'invalid', reason);
  }
  assertBlocked(await cell.run(Array(17).fill('rig.bump').join('; ')), 'budget', /17 steps/);
  assertBlocked(await cell.submit('rig.bump, then nonsense', { run_at: '3:00' }), 'invalid');
  assertCompleted(await cell.run('rig.read'));
  assert.deepEqual(cell.calls, []);
});

test('a name that nobody has gets near matches, and no goal reaches a character', async (t) => {
  const cell = await startCell(t, { moduleTimeoutMs: 200 });
  await cell.baker.entity.waitForModule('rig', { timeoutMs: 30_000 });
  await until(async () => /rig.bump/.test((await cell.call('input', { text: 'help' })).reply));
  assertBlocked(await cell.run('rig.bump, then rig.mrak n=1'), 'invalid', /Did you mean 'mark'/);
  assertBlocked(await cell.run('rig.bump, then rug.mark n=1'), 'unavailable', /Did you mean 'rig'/);
  assertBlocked(await cell.run('baker.control command=stop'), 'invalid', /is a character/);
  assertBlocked(await cell.run('rig._vyra/transition event=stop'), 'invalid', /has no '_vyra/);
  assert.deepEqual(cell.calls, []);
});

test('a goal waits for a module that starts after it', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('late.go');
  await cell.when(goal, { status: 'executing' });
  await (await cell.system.module('late')).factory.createServer('go', () => ({ big: 2n ** 60n }));
  assert.deepEqual((await cell.baker.wait(goal)).result.output, { big: 2n ** 60n });
});

test('a value that is known only at run time is checked before it is sent', async (t) => {
  const cell = await startCell(t);
  cell.rig.count = 101;
  assertBlocked(await cell.run('rig.read, then rig.mark n=$1.count'), 'invalid', /Step 2: .*100/);
  assertBlocked(await cell.run('rig.flaky, then rig.mark n=$1.n'), 'invalid', /\$1.n stands for nothing/);
  assert.deepEqual(cell.calls, ['flaky']);
});

test('wait until takes only fresh, good values', async (t) => {
  const cell = await startCell(t, { maxValueAgeMs: 60_000 });
  for (const [message, reason] of [
    [{ value: 1 }, /timed out after 100ms: rig.level.value is 1\./],
    [{ value: 9, quality: 'stale' }, /has the quality 'stale'/],
    [{ value: 9, quality: 'good', time: Date.now() - 3_600_000 }, /is stale: its last value is 1h old/],
    [{ value: null }, /cannot be compared/],
  ]) {
    await cell.rig.level.publish(message);
    // A loaded machine may not deliver the kept value within so short a time.
    await until(async () => {
      const goal = await cell.run('wait until rig.level.value != 1 timeout 100ms, then rig.bump');
      assertBlocked(goal, 'failed');
      return reason.test(goal.blocked.reason);
    });
  }
  assert.deepEqual(cell.calls, []);
  const goal = await cell.submit('wait until rig.level.value > 5 and rig.read.count == 3');
  await cell.rig.level.publish({ value: 9, quality: 'good', time: Date.now() });
  cell.rig.count = 3;
  assert.deepEqual((await cell.baker.wait(goal)).result.output, { value: 9 });
});

test('wait until takes neither an old kept value nor one of a module that is gone', async (t) => {
  const cell = await startCell(t, { maxValueAgeMs: 1 });
  await cell.rig.level.publish({ value: 9 });
  await until(async () => {
    const goal = await cell.run('wait until rig.level.value > 5 timeout 100ms');
    assertBlocked(goal, 'failed');
    return /is stale/.test(goal.blocked.reason);
  });

  await cell.start({ maxValueAgeMs: 60_000 });
  const sensor = await cell.system.module('sensor');
  await (await sensor.factory.createPublisher('t', { keepLast: true })).publish({ value: 9 });
  const goal = await cell.submit(
    'wait until sensor.t.value > 5, then rig.run, then wait until sensor.t.value > 5 timeout 100ms',
  );
  await cell.called('run');
  await sensor.close();
  await until(async () => !(await cell.baker.entity.modules()).some(({ moduleId }) => moduleId === 'sensor'));
  cell.rig.gate.resolve();
  assertBlocked(await cell.baker.wait(goal), 'failed', /has no live module/);
});

test("a device's unchanged tag is read afresh", async (t) => {
  const cell = await startCell(t);
  const { factory } = await cell.system.module('plc');
  await factory.createServer('read_tag', ({ name }) => ({ value: name, quality: 'good', time: Date.now() }), {
    readOnly: true,
  });
  await (await factory.createPublisher('door', { keepLast: true })).publish({
    value: 'door',
    quality: 'good',
    time: Date.now() - 3_600_000,
  });
  assertCompleted(await cell.run('wait until plc.door.value is door timeout 30s'));
});

test('until repeats a step, but not when the condition holds already, and not past the budget', async (t) => {
  const cell = await startCell(t, { maxSteps: 4, maxValueAgeMs: 30_000 });
  await cell.rig.level.publish({ value: 0 });
  assertCompleted(await cell.run('rig.bump until rig.level.value >= 2, then rig.mark n=1'));
  assertCompleted(await cell.run('rig.bump until rig.read.count >= 2, then rig.mark n=2'));
  assertCompleted(await cell.run('rig.bump until $1.count == 4'));
  assert.deepEqual(cell.calls.splice(0), ['bump', 'bump', 'mark 1', 'mark 2', 'bump', 'bump']);
  assertBlocked(await cell.run('rig.bump until $1.count < 0'), 'budget', /4 steps/);
  assert.equal(cell.calls.length, 4);
});

test('until does not repeat a step on a value from before it', async (t) => {
  const cell = await startCell(t, { maxValueAgeMs: 1500 });
  const beat = setInterval(
    () => cell.calls.length === 0 && cell.rig.level.publish({ value: 0, time: Date.now() - 200 }),
    20,
  );
  t.after(() => clearInterval(beat));
  assertBlocked(await cell.run('rig.flaky until rig.level.value > 0'), 'unavailable', /cannot be told/);
  assert.deepEqual(cell.calls, ['flaky']);
});

test('a cached plan keeps its references, and is checked against the schemas of today', async (t) => {
  const cell = await startCell(t);
  const tank = await cell.system.module('tank');
  const offer = (most) =>
    tank.factory.createServer('fill', () => ({}), { request: z.object({ litres: z.number().max(most) }) });
  const fill = await offer(100);
  const goal = await cell.run('rig.bump, then rig.mark n=$1.count, then tank.fill litres=50');
  const replayed = await cell.again('reuse', goal);
  assert.deepEqual(
    [replayed.run.planner, cell.calls.splice(0)],
    ['cache', ['bump', 'mark 1', 'bump', 'mark 2']],
  );

  await fill.close();
  await offer(10);
  await cell.start();
  const refused = await cell.again('reuse', goal);
  assertBlocked(refused, 'invalid', /Step 3: .*litres/);
  assert.deepEqual([refused.cached_action_count, cell.calls], [0, []]);
});

test('a cached plan that fails halfway is evicted, and its remainder is not cached', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.run('rig.mark n=1, then rig.flaky, then rig.mark n=2');
  cell.rig.broken = true;
  assertBlocked(await cell.again('reuse', goal), 'failed', /jammed/);
  cell.rig.broken = false;
  const ended = await cell.again('resolve', goal, { decision: 'retry' });
  assert.deepEqual(
    [ended.status, ended.result.quality_status, ended.cached_action_count],
    ['completed', 'degraded', 0],
  );
  await assert.rejects(cell.tell('reuse', goal), { code: 'REJECTED', message: /no cached plan/ });
  assert.equal((await cell.again('rerun', goal)).cached_action_count, 3);
  assert.equal((await cell.tell('clear_cache', goal)).cached_action_count, 0);
});

test('a result that is too large to keep does not fail its step', async (t) => {
  const cell = await startCell(t);
  cell.rig.label = 'x'.repeat(100_000);
  assertBlocked(
    await cell.run('rig.read, then rig.bump, then note n $1.label'),
    'invalid',
    /not kept, because it is larger/,
  );
  assert.deepEqual(cell.calls, ['bump']);
});
