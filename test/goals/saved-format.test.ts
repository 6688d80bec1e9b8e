import assert from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DatabaseSync } from '@photostructure/sqlite';
import { decodeJson } from '../../src/base/json.js';
import { tempDir } from '../support/scratch.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';
import { TestClock } from './support/test-clock.js';

// Version 0.1.0 wrote this database, and the JSON is what it said about it. Later releases must read it as
// it is, so never write it again: add another for each new format.
const saved = (extension) => new URL(`fixtures/saved/goals-v1.${extension}`, import.meta.url);

function copyOfSaved() {
  const dbPath = join(tempDir(), 'goals.db');
  copyFileSync(saved('sqlite'), dbPath);
  return dbPath;
}

test('a database of format 1 opens whole, and its goals go on', async (t) => {
  const clock = new TestClock('2026-06-01T03:01:00Z');
  const cell = await startCell(t, { clock, storage: { dbPath: copyOfSaved() } });
  const { goals, events } = decodeJson(readFileSync(saved('json'), 'utf8'));
  const goal = Object.fromEntries(goals.map((each) => [each.goal_id, each]));

  assert.deepEqual(
    (await cell.call('list_goals')).items.map(({ goal_id }) => goal_id),
    Object.keys(goal),
  );
  for (const expected of goals) {
    const found = await cell.get(expected);
    for (const [name, value] of Object.entries(expected))
      assert.deepEqual(found[name], value, `${expected.goal_id}.${name}`);
  }
  assert.deepEqual((await cell.call('list_events', { before: events[0].seq + 1, limit: 200 })).items, events);
  assert.deepEqual((await cell.tell('list_runs', goal.cached)).items, [goal.cached.run]);
  const [note] = (await cell.tell('list_artifacts', goal.cached)).items;
  assert.deepEqual([note.title, note.content], ['Größe', { serial: 9007199254740993n }]);
  assert.equal((await cell.call('get_status')).continuous, false);

  await cell.call('control', { continuous: true });
  await cell.call('approve', { approval_id: goal.asking.run.steps[0].step_id, approved: true });
  assertCompleted(await cell.baker.wait(goal.queued));
  assertCompleted(await cell.again('proceed', goal.half_done));
  assertCompleted(await cell.again('resolve', goal.unknown, { decision: 'skip' }));
  assertCompleted(await cell.again('reuse', goal.cached));
  assertBlocked(await cell.again('reuse', goal.by_model), 'invalid', /allow list/);
  clock.jump(3_600_000);
  await cell.start();
  assert.equal((await cell.baker.wait(goal.daily)).next_run_at, '2026-06-02T04:00:00.000Z');
  assert.deepEqual(cell.calls, ['door 4', 'mark 5', 'mark 2', 'mark 3', 'bump', 'mark 1', 'mark 6']);
});

test('goals are notes in their collection, and a newer format is refused', async (t) => {
  const cell = await startCell(t);
  await cell.run('rig.read', { goal_id: 'one' });
  await cell.baker.close();
  const db = new DatabaseSync(cell.dbPath);
  t.after(() => db.close());
  const notes = db
    .prepare("select name, status from tb_vyra_notes where collection = '_scheduled_goals'")
    .all();
  assert.deepEqual(notes.map(Object.values), [['_scheduled_goal_one', 'completed']]);
  db.exec("update tb_vyra_versions set version = 99 where name = 'vyra:goals'");
  await assert.rejects(cell.start(), { code: 'SCHEMA_MISMATCH', message: /version 99/ });
});
