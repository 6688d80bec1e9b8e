import type { TopicUpdate } from '../../wire.js';
import { patienceMs } from './staleness.js';

const KEPT_MS = 30 * 60_000;
const MOST_POINTS = 60_000;

/** The course of one field. Its line is broken wherever the value was stale. */
export class Series {
  readonly times: number[] = [];
  readonly values: Array<number | null> = [];
  #patienceMs = patienceMs({ gapMs: null });

  add(update: TopicUpdate): void {
    for (const [time, value] of update.points) {
      if (time - (this.times.at(-1) ?? time) > this.#patienceMs) this.interrupt();
      this.#push(time, value);
    }
    this.#patienceMs = patienceMs(update);
    const start = (this.times.at(-1) ?? 0) - KEPT_MS;
    // The last point before the start stays, since its value held until the next.
    const surplus = Math.max(
      this.times.findIndex((time) => time >= start) - 1,
      this.times.length - MOST_POINTS,
      0,
    );
    this.times.splice(0, surplus);
    this.values.splice(0, surplus);
  }

  /** Nothing is known between the last point and the next. */
  interrupt(): void {
    if (typeof this.values.at(-1) === 'number') this.#push(this.times.at(-1) as number, null);
  }

  #push(time: number, value: number | null): void {
    // The plot needs times that rise.
    this.times.push(Math.max(time, (this.times.at(-1) ?? 0) + 0.01));
    this.values.push(value);
  }
}
