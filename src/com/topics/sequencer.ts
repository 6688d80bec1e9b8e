import type { StreamState } from '../../security/stream-table.js';

/** How long a message waits for an earlier one that may be on its way over another protocol. */
const GAP_WAIT_MS = 100;
const MAX_HELD = 16_384;

/** Puts the messages of one publisher in order, and lets each through once. */
export class Sequencer<Item> implements StreamState {
  time = 0;
  /** The last counter that was let through. */
  last = 0;
  /** The last counter that came as a kept value, whose live copy may still follow. */
  keptUpTo = 0;
  #held: Map<number, Item> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly deliver: (item: Item) => void) {}

  /** False for a copy, or for a message that comes too late to keep the order. */
  accept(counter: number, item: Item, mayHaveOvertaken: boolean): boolean {
    if (!(counter > this.last)) return false;
    if (this.#held === undefined && (counter === this.last + 1 || !mayHaveOvertaken)) {
      this.last = counter;
      this.deliver(item);
      return true;
    }
    this.#held ??= new Map();
    if (this.#held.has(counter) && counter !== this.keptUpTo) return false;
    this.#held.set(counter, item);
    if (this.#held.size > MAX_HELD) this.#skipGaps();
    else this.#release(this.#held);
    return true;
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#held = undefined;
  }

  #release(held: Map<number, Item>): void {
    const before = this.last;
    for (let item = held.get(this.last + 1); item !== undefined; item = held.get(this.last + 1)) {
      held.delete(++this.last);
      this.deliver(item);
    }
    if (held.size === 0) this.close();
    else if (!this.#timer) this.#timer = setTimeout(() => this.#afterWait(), GAP_WAIT_MS);
    else if (this.last > before) this.#timer.refresh();
  }

  /** If this process was the one that stalled, what is missing may lie unread in a socket. */
  #afterWait(): void {
    const { last } = this;
    setImmediate(() => {
      if (this.last === last) this.#skipGaps();
    });
  }

  #skipGaps(): void {
    const held = [...(this.#held ?? [])].sort(([a], [b]) => a - b);
    this.close();
    for (const [counter, item] of held) {
      this.last = counter;
      this.deliver(item);
    }
  }
}
