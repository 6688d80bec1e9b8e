import { performance } from 'node:perf_hooks';

const JUMP_MS = 1000;
const TICK_MS = 200;
const STALL_MS = 3 * TICK_MS;
/** How long after a stall the sockets may still give up what arrived during it. */
const BACKLOG_MS = 250;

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
  #lastTick = clockNow();
  #stallMs = 0;
  #stallEnd = 0;

  start(): void {
    this.#lastTick = clockNow();
    this.#timer ??= setInterval(() => this.#tick(clockNow()), TICK_MS).unref();
  }

  /** How long a request that is read now may have lain unread. */
  unreadMs(now: number): number {
    if (!this.#timer) return 0;
    this.#tick(now);
    return now - this.#stallEnd < BACKLOG_MS ? this.#stallMs : 0;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #tick(now: number): void {
    const gap = now - this.#lastTick;
    if (gap > STALL_MS) {
      const backlogRemains = this.#lastTick - this.#stallEnd < BACKLOG_MS;
      this.#stallMs = gap + (backlogRemains ? this.#stallMs : 0);
      this.#stallEnd = now;
    }
    this.#lastTick = now;
  }
}
