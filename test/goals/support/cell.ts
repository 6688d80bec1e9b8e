import assert from 'node:assert/strict';
import { once } from 'node:events';
import { join } from 'node:path';
import { GoalScheduler } from 'vyra-ts/goals';
import { createTestSystem } from 'vyra-ts/testing';
import { z } from 'zod';
import { deferred, until } from '../../support/wait.js';

/** Starts the module `rig`, which notes each call that changes something in `calls`. */
async function startRig(system, calls) {
  const entity = await system.module('rig');
  const { factory } = entity;
  const rig = { entity, count: 0, gate: deferred(), refusesCancel: false };
  const serve = (name, options, handler = () => ({})) =>
    factory.createServer(
      name,
      (request) => {
        if (!options.readOnly) calls.push([name, ...Object.values(request)].join(' '));
        return handler(request);
      },
      options,
    );
  const level = z.object({
    value: z.number().nullable(),
    quality: z.string().optional(),
    time: z.number().optional(),
  });
  rig.level = await factory.createPublisher('level', { keepLast: true, message: level });
  await serve(
    'mark',
    { request: z.object({ n: z.number().max(100) }), response: z.object({ n: z.number() }) },
    (request) => request,
  );
  await serve('bump', {}, async () => {
    await rig.level.publish({ value: ++rig.count });
    return { count: rig.count };
  });
  await serve(
    'read',
    { readOnly: true, request: z.object({}), response: z.object({ count: z.number(), label: z.string() }) },
    () => ({
      count: rig.count,
      label: rig.label ?? 'fine',
    }),
  );
  await serve('door', { confirm: true, request: z.object({ n: z.number() }) });
  await serve('slow', {}, () => rig.gate.promise.then(() => ({})));
  await serve('slow_set', { idempotent: true }, () => rig.gate.promise.then(() => ({})));
  await serve('flaky', {}, () => {
    if (rig.broken) throw new Error('The belt is jammed.');
    return {};
  });
  for (const [name, idempotent] of [
    ['run', false],
    ['home', true],
  ]) {
    const execute = async (handle) => {
      calls.push(name);
      await handle.publishFeedback({ progress: 0.5 });
      await Promise.race([rig.gate.promise, handle.signal.aborted || once(handle.signal, 'abort')]);
      if (handle.signal.aborted) calls.push(`${name} canceled`);
      handle.signal.throwIfAborted();
      return { trays: 4 };
    };
    await factory.createActionServer(name, { execute, onCancel: () => !rig.refusesCancel }, { idempotent });
  }
  return rig;
}

/** The module `rig` and the character `baker`, in this process. */
export async function startCell(t, options = {}) {
  const system = await createTestSystem();
  const cell = {
    system,
    calls: [],
    dbPath: join(system.dataDir, 'goals.db'),
    async start(changes = {}) {
      await cell.baker?.close();
      const entity = { env: system.env, handleSignals: false, logLevel: 'silent' };
      const storage = { dbPath: cell.dbPath };
      cell.baker = await GoalScheduler.start({
        character: 'baker',
        moduleTimeoutMs: 30_000,
        storage,
        entity,
        ...options,
        ...changes,
      });
    },
    async restartRig() {
      await cell.rig?.entity.close();
      cell.rig = await startRig(system, cell.calls);
    },
    call: (name, request = {}) => cell.baker.call(name, request),
    submit: (text, settings) => cell.call('submit', { text, ...settings }),
    tell: (name, { goal_id }, more) => cell.call(name, { goal_id, ...more }),
    get: (goal) => cell.tell('get_goal', goal),
    /** The goal, once its fields are as given. */
    async when(goal, fields) {
      let latest: unknown;
      const fits = async () => {
        latest = await cell.get(goal);
        return Object.entries(fields).every(([name, value]) => latest[name] === value) && latest;
      };
      return until(fits, { what: () => `${JSON.stringify(fields)} in ${JSON.stringify(latest)}` });
    },
    run: async (text, settings) => cell.baker.wait(await cell.submit(text, settings)),
    /** Gives a command, and waits for the run. */
    again: async (name, goal, more) => cell.baker.wait(await cell.tell(name, goal, more)),
    called: (entry) => until(() => cell.calls.includes(entry), { what: () => `${entry} in ${cell.calls}` }),
    approval: () => until(async () => (await cell.call('get_status')).approvals[0]),
    /** Waits until nothing executes or waits for its turn. */
    idle: () =>
      until(async () => {
        const { current, queued } = await cell.call('get_status');
        return !current && queued === 0;
      }),
  };
  t.after(async () => {
    cell.rig.gate.resolve();
    await cell.baker?.close();
    await system.close();
  });
  await cell.restartRig();
  await cell.start();
  return cell;
}

export function assertCompleted(goal) {
  assert.equal(goal.status, 'completed', goal.blocked?.reason);
}

export function assertBlocked(goal, cause, reason) {
  assert.deepEqual([goal.status, goal.blocked?.cause], ['blocked', cause], goal.blocked?.reason);
  if (reason) assert.match(goal.blocked.reason, reason);
}
