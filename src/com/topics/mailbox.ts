import { isThenable } from '../../base/waiting.js';

const MAX_QUEUED_BYTES = 64 * 1024 * 1024;

/** Hands items to a callback one at a time, also if it is async. When too many wait, the oldest is dropped. */
export class Mailbox<Item> {
  #items: Array<Item | undefined> = [];
  #head = 0;
  #bytes = 0;
  #busy = false;

  /** `handle` must neither throw nor reject. */
  constructor(
    private readonly handle: (item: Item) => unknown,
    private readonly sizeOf: (item: Item) => number,
    private readonly onDrop: () => void,
    private readonly capacity = 65_536,
  ) {}

  post(item: Item): void {
    if (!this.#busy) {
      this.#drain(item);
      return;
    }
    this.#items.push(item);
    this.#bytes += this.sizeOf(item);
    while (this.#waiting > this.capacity || (this.#bytes > MAX_QUEUED_BYTES && this.#waiting > 1)) {
      this.#take();
      this.onDrop();
    }
  }

  clear(): void {
    this.#items = [];
    this.#head = 0;
    this.#bytes = 0;
  }

  get #waiting(): number {
    return this.#items.length - this.#head;
  }

  #drain(first: Item | undefined): void {
    this.#busy = true;
    for (let item = first; item !== undefined; item = this.#take()) {
      const result = this.handle(item);
      if (isThenable(result)) {
        result.then(() => this.#drain(this.#take()));
        return;
      }
    }
    this.#busy = false;
  }

  #take(): Item | undefined {
    if (this.#head === this.#items.length) return undefined;
    const item = this.#items[this.#head] as Item;
    this.#items[this.#head++] = undefined;
    this.#bytes -= this.sizeOf(item);
    if (this.#head >= 1024 && this.#head * 2 >= this.#items.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }
}
