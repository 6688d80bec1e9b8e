// A careful person at the scheduler: never says `retry`, so no step may run twice.
import { setTimeout as sleep } from 'node:timers/promises';
import { buildEntity } from 'vyra-ts';
import { CharacterClient } from 'vyra-ts/goals';
import { now } from './recorder.js';
import { entityOptions, lane, newId, obeyInput, planted, record, settings } from './setup.js';

/** A backlog keeps the scheduler at work while the operator cannot reach it. */
const MOST_OPEN_JOBS = 16;
const SET_TIMEOUT_MS = 1000;

/** Keeps the scheduler busy. Returns what finishes the open jobs and records every job's journal. */
async function operate(entity) {
  const client = new CharacterClient(entity, 'foreman');
  const call = (name, request) => client.call(name, request, { timeoutMs: 2500 });
  const anyCell = () => `signed_${settings.cells[Math.floor(Math.random() * settings.cells.length)]}`;

  async function submit() {
    const id = newId();
    // A job starts only while all its modules are there, so most use one.
    const cell = anyCell();
    const cells = [cell, cell, Math.random() < 0.25 ? anyCell() : cell];
    const steps = ['stroke', 'cycle', 'stroke'].map((name, n) => `${cells[n]}.${name} id="step-${id}-${n}"`);
    record('job', { id });
    await call('submit', { goal_id: id, text: steps.join(', then ') });
    record('job-taken', { id });
  }

  /** Gives the number of open jobs. */
  async function unblock() {
    const { counts } = await call('get_status', {});
    const { items = [] } = counts.blocked > 0 ? await call('list_goals', { status: 'blocked' }) : {};
    for (const { goal_id, blocked } of items) {
      record('job-blocked', { id: goal_id, cause: blocked.cause, message: blocked.reason });
      if (blocked.needs_decision) await call('resolve', { goal_id, decision: 'skip' });
      else await call('proceed', { goal_id });
    }
    return counts.ready + counts.executing + counts.blocked;
  }

  const unanswered = (error) => record('log', { level: 'operator', message: error.message });
  const hear = async ({ goal_id, success, quality_status }) => {
    if (!success) return;
    record('job-done', { id: goal_id, quality: quality_status });
    await planted?.repeatJob(call, goal_id);
  };
  await entity.factory.createSubscriber('result', hear, { namespace: 'cognitive/foreman' });
  lane(100, () =>
    unblock()
      .then((open) => open < MOST_OPEN_JOBS && submit())
      .catch(unanswered),
  );

  const insist = async (ask) => {
    for (;;) {
      const answer = await ask().catch(unanswered);
      if (answer) return answer;
      await sleep(100);
    }
  };
  return async () => {
    await insist(async () => (await unblock()) === 0);
    for (let before; before !== null; ) {
      const { items, next } = await insist(() => call('list_goals', { limit: 200, before }));
      for (const { goal_id } of items) {
        const { status, run_count, run } = await insist(() => call('get_goal', { goal_id }));
        const steps = run?.steps.map((step) => ({ id: step.arguments?.id, status: step.status }));
        record('journal', { id: goal_id, status, runs: run_count, steps });
      }
      before = next;
    }
  };
}

function keepSettingParameter(entity) {
  lane(300, async () => {
    const value = Math.round(now());
    try {
      await entity.parametersOf('clerk').set('stamp', value, { timeoutMs: SET_TIMEOUT_MS });
      record('parameter-set', { value });
    } catch {
      // It may yet run until its deadline, and must not overwrite a later one.
      await sleep(SET_TIMEOUT_MS);
    }
  });
}

const operator = await buildEntity({ ...entityOptions('operator', true), moduleName: 'operator' });
keepSettingParameter(operator);
obeyInput(await operate(operator));
