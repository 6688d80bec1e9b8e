import { MAX_TIMER_MS } from '../base/settings.js';
import { clockNow } from './clock.js';

/** Something that gives up at a time on {@link clockNow}'s scale. */
export interface Expiring {
  readonly deadline: number;
  /** Its place in the list, which makes removal cheap. */
  slot: number;
  expire(): void;
}

/** One timer for all the deadlines of a module. */
export class Deadlines {
  readonly #items: Expiring[] = [];
  #timer: NodeJS.Timeout | undefined;
  #armedFor = Number.POSITIVE_INFINITY;

  add(item: Expiring, now: number): void {
    item.slot = this.#items.push(item) - 1;
    if (item.deadline < this.#armedFor) this.#arm(item.deadline, now);
  }

  delete(item: Expiring): void {
    if (this.#items[item.slot] !== item) return;
    const last = this.#items.pop() as Expiring;
    if (last === item) return;
    this.#items[item.slot] = last;
    last.slot = item.slot;
  }

  pending(): Expiring[] {
    return [...this.#items];
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#armedFor = Number.POSITIVE_INFINITY;
  }

  #arm(deadline: number, now: number): void {
    clearTimeout(this.#timer);
    this.#armedFor = deadline;
    // Each sweep reads the whole list, so a long list is swept less often.
    const delay = Math.max(Math.ceil(deadline - now), this.#items.length / 2000);
    this.#timer = setTimeout(() => this.#sweep(), Math.min(delay, MAX_TIMER_MS));
  }

  #sweep(): void {
    const now = clockNow();
    this.#armedFor = Number.POSITIVE_INFINITY;
    for (const item of this.#items.filter(({ deadline }) => deadline <= now)) {
      this.delete(item);
      item.expire();
    }
    const next = this.#items.reduce((least, { deadline }) => Math.min(least, deadline), this.#armedFor);
    if (next < this.#armedFor) this.#arm(next, now);
  }
}
