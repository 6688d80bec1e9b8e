import { join } from 'node:path';
import { CharacterClient, GoalScheduler } from 'vyra-ts/goals';
import { createTestSystem } from 'vyra-ts/testing';
import { startPostgres } from '../../support/postgres-server.js';
import { tempDir } from '../../support/scratch.js';
import { deferred } from '../../support/wait.js';
import { offerPress, stepsBegun } from './press.js';

/** PostgreSQL, and a press whose first step lasts until `release()`. */
export async function startStandbyRig(t) {
  const open = [];
  const gate = deferred();
  t.after(async () => {
    gate.resolve();
    for (const each of open.reverse()) await each.close();
  });
  const [postgres, system] = await Promise.all([startPostgres(t), createTestSystem()]);
  open.push(system);
  const logFile = join(tempDir(), 'press.log');
  const press = await system.module('press');
  await offerPress(press, logFile, () => gate.promise);
  const storage = { url: postgres.url };
  return {
    postgres,
    system,
    storage,
    press,
    baker: new CharacterClient(press, 'baker'),
    release: gate.resolve,
    begun: () => stepsBegun(logFile),
    async startScheduler() {
      const entity = { env: system.env, handleSignals: false, logLevel: 'silent' };
      const scheduler = await GoalScheduler.start({
        character: 'baker',
        storage,
        moduleTimeoutMs: 60_000,
        entity,
      });
      open.push(scheduler);
      return scheduler;
    },
  };
}
