import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startScheduler } from './support/crash-case.js';
import { GOAL } from './support/press.js';
import { startStandbyRig } from './support/standby-rig.js';

test('a standby declares nothing, then takes over the running step', needs('postgres'), async (t) => {
  const rig = await startStandbyRig(t);
  const first = startScheduler(t, rig.system, { storage: rig.storage, goal: GOAL });
  await until(() => rig.begun().length > 0, { timeoutMs: 90_000 });
  const { instanceId } = await rig.press.manifestOf('baker', { timeoutMs: 30_000 });

  const second = await rig.startScheduler();
  await assert.rejects(second.call('get_status', {}), { code: 'UNAVAILABLE', message: /stands by/ });
  const goal = await rig.baker.call('get_goal', { goal_id: GOAL.goal_id }, { timeoutMs: 30_000 });
  const bakers = (await rig.press.modules()).filter(({ moduleId }) => moduleId === 'baker');
  assert.deepEqual([second.entity, bakers.map((manifest) => manifest.instanceId)], [undefined, [instanceId]]);

  await first.kill();
  rig.release();
  assert.equal((await rig.baker.wait(goal)).status, 'completed');
  assert.deepEqual([rig.begun(), second.entity.moduleId], [['clamp', 'stamp', 'eject'], 'baker']);
});

test(
  'a scheduler that starts while the last holder still has the id stands by',
  needs('postgres'),
  async (t) => {
    const rig = await startStandbyRig(t);
    const lastHolder = await rig.system.module('baker');
    const scheduler = await rig.startScheduler();
    assert.equal(scheduler.entity, undefined);
    await lastHolder.close();
    await until(() => scheduler.entity);
    rig.release();
    assert.equal((await scheduler.wait(await rig.baker.call('submit', GOAL))).status, 'completed');
  },
);

test(
  'a write under an old epoch is refused, and a database restart loses nothing',
  needs('postgres'),
  async (t) => {
    const rig = await startStandbyRig(t);
    const scheduler = await rig.startScheduler();
    const goal = await scheduler.call('submit', GOAL);
    await until(() => rig.begun().length > 0);
    const instances = new Set([scheduler.entity.instanceId]);
    const tookOverAgain = () =>
      until(
        () =>
          scheduler.entity &&
          !instances.has(scheduler.entity.instanceId) &&
          instances.add(scheduler.entity.instanceId),
      );

    // What a successor does first, while this scheduler still believes in its lock.
    await rig.postgres.cli('update tb_vyra_characters set epoch = epoch + 1');
    await assert.rejects(
      scheduler.call('update', { goal_id: goal.goal_id, name: 'stale' }),
      /has taken over/,
    );
    await tookOverAgain();
    await rig.postgres.restart();
    await tookOverAgain();
    rig.release();
    const ended = await rig.baker.wait(goal);
    assert.deepEqual(
      [ended.status, ended.name, rig.begun()],
      ['completed', goal.name, ['clamp', 'stamp', 'eject']],
    );
  },
);
