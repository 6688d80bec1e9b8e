import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DatabaseSync } from '@photostructure/sqlite';
import { buildEntity } from 'vyra-ts';
import { CharacterClient, GoalScheduler } from 'vyra-ts/goals';
import { interleave, median, table, target } from './support/report.js';

// From a submission over the bus to the first step's handler, with the journal in SQLite on disk.
const STORED = 10_000;
const GOALS_A_ROUND = 9;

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

/** A third each wait for a person, wait for their time, and have ended. Three are submitted, the rest copied. */
async function fill(character: string): Promise<void> {
  const scheduler = await start(character);
  const text = 'press.stamp, then wait 5s';
  await scheduler.call('submit', { text, goal_id: 'first', schedule_mode: 'manual' });
  await scheduler.call('submit', {
    text,
    goal_id: 'second',
    run_at: `${(new Date().getHours() + 12) % 24}:00`,
  });
  await scheduler.wait(await scheduler.call('submit', { text: 'press.stamp', goal_id: 'third' }));
  await scheduler.close();
  const db = new DatabaseSync(join(root, character, 'goals.db'));
  db.exec(`
    with recursive copies(n) as (select 1 union all select n + 1 from copies where n < ${Math.floor(STORED / 3)})
    insert into tb_vyra_notes (owner, name, collection, seq, goal_id, status, content)
    select owner, name || '_' || n, collection, seq - 100 * n, goal_id || '_' || n, status,
      json_set(content, '$.goal_id', goal_id || '_' || n)
    from copies, tb_vyra_notes`);
  db.close();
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

await fill('full');
const schedulers = [await start('empty'), await start('full')];
const [empty, full] = [new CharacterClient(press, 'empty'), new CharacterClient(press, 'full')];
const { total } = await full.call('list_goals', { limit: 1 });
const ms = await interleave(
  { empty: () => submitToFirstStepMs(empty), full: () => submitToFirstStepMs(full) },
  21,
);

table(
  'Goals',
  ['Stored goals', 'Submit to first step, median ms'],
  [
    ['none', ms.empty],
    [total, ms.full],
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
