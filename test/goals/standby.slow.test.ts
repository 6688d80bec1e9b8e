import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startScheduler } from './support/crash-case.js';
import { GOAL } from './support/press.js';
import { startStandbyRig } from './support/standby-rig.js';

// The fifth write of the goal journals `stamp`, which is sent straight after.
for (const when of ['before', 'after']) {
  test(
    `a scheduler that freezes ${when} journalling a step and loses its lock does not send it`,
    needs('postgres'),
    async (t) => {
      const rig = await startStandbyRig(t);
      rig.release();
      const frozen = startScheduler(t, rig.system, {
        storage: rig.storage,
        goal: GOAL,
        signal: 'SIGSTOP',
        when,
        write: 5,
      });
      await frozen.waitForLine('struck');
      const successor = await rig.startScheduler();
      const epoch = async () => Number(await rig.postgres.cli('select epoch from tb_vyra_characters'));
      await until(async () => (await epoch()) > 1, { timeoutMs: 90_000 });
      frozen.thaw();
      await frozen.waitForLine('Standing by');

      const goal = await rig.baker.wait({ goal_id: GOAL.goal_id, run_count: 0 });
      if (when === 'after')
        assert.deepEqual([goal.blocked.cause, rig.begun()], ['unknown_outcome', ['clamp']]);
      else assert.deepEqual([goal.status, rig.begun()], ['completed', ['clamp', 'stamp', 'eject']]);
      await successor.close();
    },
  );
}
