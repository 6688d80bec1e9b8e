import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tempDir } from '../../support/scratch.js';
import { missingFlows } from './flows.js';
import { History, indexOf } from './history.js';
import { planFaults } from './plan.js';
import { startPlant } from './plant.js';
import { now, openRecorder } from './processes/recorder.js';

/** It only ends a failing campaign. */
const RECOVERY_LIMIT_MS = 120_000;
const STEPS = { kill: ['kill', 'start'], freeze: ['freeze', 'thaw'], cut: ['cut', 'heal'] };

/** Plays one round, and resolves when every fault of it is undone. */
async function strike(round, targets, record) {
  const undone = new Map();
  const startedAt = now();
  for (const { kind, target: name, atMs, forMs } of round) {
    const target = targets[name];
    const [harm, mend] = STEPS[kind];
    const play = async (earlier) => {
      await earlier;
      await sleep(Math.max(0, startedAt + atMs - now()));
      await target[harm]();
      record('fault', { kind, target: name, life: target.life, forMs });
      await sleep(forMs);
      await target[mend]();
      record('mended', { kind, target: name });
    };
    undone.set(name, play(undone.get(name)));
  }
  await Promise.all(undone.values());
}

/** Runs a campaign and gives its events. `historyDir` keeps them, and `planted` breaks the promises. */
export async function runCampaign(t, { seed, faults, historyDir = tempDir(), planted = false }) {
  mkdirSync(historyDir, { recursive: true });
  if (readdirSync(historyDir).length > 0) throw new Error(`${historyDir} is not empty.`);
  const record = openRecorder(join(historyDir, 'campaign.jsonl'));
  const history = new History(historyDir);
  const plant = await startPlant(t, { historyDir, record, planted });

  /** Whether the events from now on come to satisfy the condition. */
  async function comesTrue(condition) {
    const from = history.update().events.length;
    const since = now();
    while (now() - since < RECOVERY_LIMIT_MS) {
      await sleep(500);
      const events = history.update().events.slice(from);
      if (condition(indexOf(events.filter(({ t }) => t >= since)))) return true;
    }
    return false;
  }

  let recovered = true;
  for (const [id, round] of [[], ...planFaults(seed, faults)].entries()) {
    if (!recovered) break;
    await strike(round, plant.targets, record);
    record('calm', { id });
    recovered = await comesTrue((index) => missingFlows(index).length === 0);
    record('calm-over', { id });
  }

  const undrained = ({ all }) =>
    plant.members.filter(({ life }) => !all('drained').some(({ by }) => by === life));
  const drained = comesTrue((index) => undrained(index).length === 0);
  for (const { program } of plant.members) program.send('drain');
  if (!(await drained))
    for (const { life } of undrained(indexOf(history.events))) record('undrained', { life });
  // The sender of a goal that is still running may have been killed, or have lost it.
  await sleep(2000);
  await plant.takeStock();
  return history.update().events;
}
