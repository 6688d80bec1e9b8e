import { setTimeout as sleep } from 'node:timers/promises';
import { ignore } from './waiting.js';

/** Sleeps until the time is up or the signal aborts. It never rejects. */
export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(ignore);
}
