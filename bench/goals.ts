import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildEntity } from 'vyra-ts';
import { CharacterClient, GoalScheduler } from 'vyra-ts/goals';
import { interleave, median, table, target } from './support/report.js';

// From a submission over the bus to the first step's handler, with the journal in SQLite on disk.
const STORED = 10_000;
const GOALS_A_ROUND = 15;

const root = mkdtempSync(join(tmpdir(), 'vyra-bench-'));
const settings = {
  runtimeDir: join(root, 'run'),
  env: {},
  handleSignals: false,
  logLevel: 'silent',
} as const;
const press = await buildEntity({ ...settings, moduleName: 'press', dataDir: join(root, 'press') });
let onStep = (): void => {};
await press.factory.createServer('stamp', () => {
  onStep();
  return {};
});

const start = (character: string): Promise<GoalScheduler> =>
  GoalScheduler.start({ character, entity: { ...settings, dataDir: join(root, character) } });

/** A third each wait for a person, wait for their time, and have ended. */
async function fill(scheduler: GoalScheduler): Promise<void> {
  const runAt = `${(new Date().getHours() + 12) % 24}:00`;
  for (let count = 0; count < STORED; count++) {
    const mode = count % 3 === 0 ? { run_at: runAt } : { schedule_mode: 'manual' as const };
    const { goal_id } = await scheduler.call('submit', {
      text: `press.stamp, then wait ${count}ms`,
      ...mode,
    });
    if (count % 3 === 1) await scheduler.call('terminate', { goal_id });
    // SQLite never yields, and the modules' heartbeats need their turn.
    if (count % 50 === 0) await new Promise(setImmediate);
  }
}

async function submitToFirstStepMs(client: CharacterClient): Promise<number> {
  const samples: number[] = [];
  for (let count = 0; count < GOALS_A_ROUND; count++) {
    const began = performance.now();
    onStep = () => void samples.push(performance.now() - began);
    const { status } = await client.wait(await client.call('submit', { text: 'press.stamp' }));
    if (status !== 'completed') throw new Error(`A goal ended ${status}.`);
  }
  return median(samples);
}

const filling = await start('full');
await fill(filling);
await filling.close();
const schedulers = [await start('empty'), await start('full')];
const [empty, full] = [new CharacterClient(press, 'empty'), new CharacterClient(press, 'full')];
const ms = await interleave(
  { empty: () => submitToFirstStepMs(empty), full: () => submitToFirstStepMs(full) },
  9,
);

table(
  'Goals',
  ['Stored goals', 'Submit to first step, median ms'],
  [
    ['none', ms.empty],
    [STORED, ms.full],
  ],
);
target('submit to first step in ms', ms.empty, 'at most', 100);
target('the same with 10,000 stored goals', ms.full, 'at most', 100);
target(
  '10,000 stored goals against none, with a tenth allowed for noise,',
  ms.full / ms.empty,
  'at most',
  1.1,
);

for (const each of [...schedulers, press]) await each.close();
rmSync(root, { recursive: true, force: true });
