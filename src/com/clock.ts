import { performance } from 'node:perf_hooks';

const JUMP_MS = 1000;
const TICK_MS = 125;
const STALL_MS = 3 * TICK_MS;
/** For how many ticks after a stall the sockets may still give up what arrived during it. */
const BACKLOG_TICKS = 3;

let wallOffset = Date.now() - performance.now();
let suspendedMs = 0;
let comparedAt = 0;

/** Milliseconds that never go back. Unlike `performance.now()` they count the time a machine was suspended. */
export function clockNow(): number {
  const steady = performance.now();
  // Going to sleep and waking up take longer than this, so a busy loop may skip the second clock.
  if (steady - comparedAt > 1) {
    const offset = Date.now() - steady;
    if (offset - wallOffset > JUMP_MS) suspendedMs += offset - wallOffset;
    wallOffset = offset;
    comparedAt = steady;
  }
  return steady + suspendedMs;
}

/** Notices that the process was frozen, for requests that carry a time limit but no deadline. */
export class StallWatch {
  #timer: NodeJS.Timeout | undefined;
  /** The latest, oldest first. Only the timer adds one, so slow handlers cannot use up the time of a backlog. */
  #ticks: number[] = [];

  start(): void {
    if (this.#timer) return;
    this.#ticks = [clockNow()];
    this.#timer = setInterval(() => {
      if (this.#ticks.push(clockNow()) > BACKLOG_TICKS) this.#ticks.shift();
    }, TICK_MS).unref();
  }

  /** How long a request that is read now may have lain unread. */
  unreadMs(now: number): number {
    const ticks = this.#ticks;
    for (let index = 0; index < ticks.length; index++) {
      const tick = ticks[index] as number;
      if ((ticks[index + 1] ?? now) - tick > STALL_MS) return now - tick;
    }
    return 0;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#ticks = [];
  }
}
