import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

export const GOAL = { goal_id: 'three', text: 'press.clamp, then press.stamp, then press.eject' };

/** The module's own count: the steps that it has begun, across its restarts. */
export function stepsBegun(logFile) {
  return existsSync(logFile) ? readFileSync(logFile, 'utf8').split('\n').slice(0, -1) : [];
}

/** Two actions with a service between them. Each notes its start, and `during` runs in its middle. */
export async function offerPress({ factory }, logFile, during = () => sleep(10)) {
  const work = (name) => async (handle) => {
    appendFileSync(logFile, `${name}\n`);
    await during(name, handle);
    return { done: name };
  };
  await factory.createActionServer('clamp', { execute: work('clamp') });
  await factory.createServer('stamp', work('stamp'));
  await factory.createActionServer('eject', { execute: work('eject') });
}
