import { setTimeout as sleep } from 'node:timers/promises';

/** Windows has no process groups. There, Node ends a parent's children with it. */
export const hasProcessGroups = process.platform !== 'win32';

const POLL_MS = 20;
const STRAGGLER_GRACE_MS = 1000;

/** Signals a process, or with a negative id its group. False if there is none. */
export function signalProcess(id: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(hasProcessGroups ? id : Math.abs(id), signal);
  } catch {
    return false;
  }
}

/**
 * Asks a group's leader to stop, then whatever it left behind, and kills what outstays its time.
 * The leader is asked alone, since a wrapper passes the signal on and a second one means "at once".
 */
export async function endProcessGroup(leader: number, graceMs: number): Promise<void> {
  signalProcess(leader, 'SIGTERM');
  // A frozen process could not act on it.
  if (hasProcessGroups) signalProcess(-leader, 'SIGCONT');
  if (await endsWithin(leader, graceMs)) await endStragglers(leader);
  else signalProcess(-leader, 'SIGKILL');
}

/** Ends the rest of a group whose leader has gone. */
export async function endStragglers(leader: number): Promise<void> {
  if (!hasProcessGroups || !signalProcess(-leader, 'SIGTERM')) return;
  if (!(await endsWithin(-leader, STRAGGLER_GRACE_MS))) signalProcess(-leader, 'SIGKILL');
}

async function endsWithin(id: number, limitMs: number): Promise<boolean> {
  const deadline = performance.now() + limitMs;
  while (signalProcess(id, 0)) {
    if (performance.now() > deadline) return false;
    await sleep(POLL_MS);
  }
  return true;
}
