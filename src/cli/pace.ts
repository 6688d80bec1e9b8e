import { setImmediate } from 'node:timers/promises';
import { pause } from '../base/pause.js';
import { MAX_TIMER_MS } from '../base/settings.js';

/** Further behind than this, a sender starts its schedule afresh instead of catching up in a burst. */
const MAX_LAG_MS = 250;

/** Keeps a sender to a schedule without drift. */
export class Pace {
  private dueAt = performance.now();
  private yieldedAt = this.dueAt;

  constructor(private readonly signal: AbortSignal) {}

  /** Waits until `gapMs` after the previous turn was due. False once the signal has aborted. */
  async turn(gapMs: number): Promise<boolean> {
    const { signal } = this;
    this.dueAt = Math.max(this.dueAt + gapMs, performance.now() - MAX_LAG_MS);
    while (!signal.aborted && this.dueAt - performance.now() >= 1) {
      const waitMs = Math.min(this.dueAt - performance.now(), MAX_TIMER_MS);
      await pause(waitMs, signal);
    }
    // A sender that is always behind must still let sockets flush and Ctrl-C arrive.
    if (performance.now() - this.yieldedAt > 1) {
      await setImmediate();
      this.yieldedAt = performance.now();
    }
    return !signal.aborted;
  }
}
