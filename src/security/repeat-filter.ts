import { type StreamState, StreamTable } from './stream-table.js';

/** How far a request may be overtaken by later ones of its stream. */
const WINDOW = 1024;

/** The counters that one stream has used lately. */
class CounterWindow implements StreamState {
  time = 0;
  #highest = -1;
  /** A ring with one bit for each counter. */
  readonly #seen = new Uint8Array(WINDOW / 8);

  /** True the first time only. What is too old to tell counts as seen. */
  take(counter: number): boolean {
    if (!(counter > this.#highest - WINDOW)) return false;
    if (counter - this.#highest >= WINDOW) this.#seen.fill(0);
    else for (let passed = this.#highest + 1; passed <= counter; passed++) this.#set(passed, false);
    if (counter > this.#highest) this.#highest = counter;
    return !this.#set(counter, true);
  }

  /** Returns the bit as it was. */
  #set(counter: number, seen: boolean): boolean {
    const place = counter % WINDOW;
    const byte = this.#seen[place >> 3] as number;
    const bit = 1 << (place & 7);
    this.#seen[place >> 3] = seen ? byte | bit : byte & ~bit;
    return (byte & bit) !== 0;
  }
}

/** Tells the first copy of a request from any other. */
export class RepeatFilter {
  readonly #streams: StreamTable<CounterWindow>;

  constructor(maxSkewMs: number | undefined) {
    this.#streams = new StreamTable(() => new CounterWindow(), maxSkewMs);
  }

  /** `sender` is given only if it and the time were verified. */
  isFirst(stream: string, counter: number, sender: string | undefined, time: number): boolean {
    const window =
      sender === undefined ? this.#streams.unchecked(stream) : this.#streams.checked(sender, stream, time);
    return window.take(counter);
  }
}
