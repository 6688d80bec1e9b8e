import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { CharacterClient, GoalScheduler } from 'vyra-ts/goals';
import { createTestSystem } from 'vyra-ts/testing';
import { start, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { assertBlocked, assertCompleted, startCell } from './support/cell.js';
import { GOAL, stepsBegun } from './support/press.js';

const quiet = ({ env }) => ({ env, handleSignals: false, logLevel: 'silent' });

test('only operators approve, and the log says who did', async () => {
  await using system = await createTestSystem();
  const keys = Object.fromEntries(['baker', 'door', 'panel', 'guest'].map((id) => [id, randomBytes(32)]));
  const securityOf = (id, more) => ({ level: SecurityLevel.HMAC, key: keys[id], trusted: keys, ...more });
  const [door, panel, guest] = await Promise.all(
    ['door', 'panel', 'guest'].map((id) => system.module(id, { security: securityOf(id) })),
  );
  await door.factory.createServer('open', (_, { caller }) => ({ caller }), { confirm: true });
  const entity = { ...quiet(system), security: securityOf('baker', { operators: ['panel'] }) };
  await using baker = await GoalScheduler.start({ character: 'baker', moduleTimeoutMs: 30_000, entity });
  const ask = (from, name, request) =>
    new CharacterClient(from, 'baker').call(name, request, { timeoutMs: 30_000 });

  const goal = await ask(guest, 'submit', { text: 'door.open' });
  const { approval_id } = await until(async () => (await baker.call('get_status', {})).approvals[0]);
  await assert.rejects(ask(guest, 'approve', { approval_id, approved: true }), { code: 'DENIED' });
  await assert.rejects(ask(guest, 'reuse', { goal_id: goal.goal_id }), {
    code: 'REJECTED',
    outcome: 'not-run',
  });
  await assert.rejects(ask(guest, 'update', { goal_id: goal.goal_id, run_at: '25:00' }), { path: 'run_at' });
  await ask(panel, 'approve', { approval_id, approved: true });
  assert.deepEqual((await baker.wait(goal)).result.output, { caller: 'baker' });
  assert.ok(
    (await baker.call('list_events', {})).items.some(({ message }) => /^Approved .*, by panel/.test(message)),
  );
});

test('closing the module closes the scheduler, and a standby on the same file takes over', async (t) => {
  const cell = await startCell(t);
  const goal = await cell.submit('rig.run, then rig.mark n=1');
  await cell.called('run');
  await using standby = await GoalScheduler.start({
    character: 'baker',
    storage: { dbPath: cell.dbPath },
    entity: quiet(cell.system),
  });
  assert.equal(standby.entity, undefined);
  await cell.baker.entity.close();
  cell.rig.gate.resolve();
  await until(() => standby.entity);
  assertCompleted(await standby.wait(goal));
  assert.deepEqual(
    [cell.calls, (await standby.call('get_status', {})).execution],
    [['run', 'mark 1'], 'autonomous'],
  );
  await assert.rejects(cell.call('get_status'), { code: 'CLOSED' });
});

test('a module that dies during an action leaves the outcome unknown', async (t) => {
  const cell = await startCell(t);
  const logFile = join(tempDir(), 'press.log');
  const startPress = (...args) =>
    start(t, typescript(new URL('support/press-main.ts', import.meta.url), logFile, ...args), {
      env: cell.system.env,
    });
  const press = startPress('clamp');
  await press.waitForLine('ready');
  const goal = await cell.call('submit', GOAL);
  await until(() => stepsBegun(logFile).length > 0);
  await press.kill();
  await startPress().waitForLine('ready');
  assertBlocked(await cell.baker.wait(goal), 'unknown_outcome');
  assert.deepEqual(stepsBegun(logFile), ['clamp']);
});

test('wrong options are refused before anything opens', async () => {
  for (const [options, message] of [
    [{ character: 'the baker' }, /module id/],
    [{ character: 'b', interval: 15 }, /Did you mean 'intervalMs'/],
    [{ character: 'b', enabled: 'no' }, /true or false/],
    [{ character: 'b', graceMs: -1 }, /graceMs must be/],
    [{ character: 'b', timeZone: 'Mars/Olympus' }, /not a time zone/],
    [
      { character: 'b', model: { url: 'http://me:secret@127.0.0.1/v1', name: 'm' } },
      /^(?!.*secret).*no password/,
    ],
    [{ character: 'b', model: { url: 'http://127.0.0.1/v1', name: 'm', allow: ['*'] } }, /allow list takes/],
  ]) {
    await assert.rejects(GoalScheduler.start(options), { code: 'INVALID_CONFIG', message });
  }
});
