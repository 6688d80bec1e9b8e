import { isThenable } from '../../base/waiting.js';
import type { Segment } from './segment.js';

const loans = new WeakMap<ArrayBufferLike, Loan>();

/** A frame in another module's ring that a user's code reads in place. */
export class Loan {
  readonly bytes: Buffer;
  private holders = 1;

  constructor(
    private readonly segment: Segment,
    offset: number,
    length: number,
    private readonly onEnd: () => void,
  ) {
    this.bytes = segment.expose(offset, length);
    loans.set(this.bytes.buffer, this);
  }

  /** Nothing for bytes that are a copy. */
  static of(body: unknown): Loan | undefined {
    return body instanceof Uint8Array ? loans.get(body.buffer) : undefined;
  }

  get ended(): boolean {
    return this.holders === 0;
  }

  hold(): void {
    this.holders++;
  }

  release(): void {
    if (--this.holders > 0) return;
    this.segment.takeBack(this.bytes);
    this.onEnd();
  }
}

/**
 * Keeps one subscriber's frames while they wait in its queue and while its callback runs. The queue does
 * not say what it drops, so a frame is also let go once a later one has its turn or the subscriber is idle.
 */
export class FrameKeeper {
  private readonly waiting: Loan[] = [];
  private running = 0;
  private sweep: NodeJS.Immediate | undefined;

  /** A message is on its way to the queue. */
  arrive(body: unknown): void {
    const loan = Loan.of(body);
    if (!loan) return;
    loan.hold();
    this.waiting.push(loan);
    this.sweepSoon();
  }

  /** Runs the callback, and lets the frame go when that has settled. */
  run(frame: Uint8Array, callback: () => unknown): void | Promise<void> {
    const index = this.waiting.indexOf(Loan.of(frame) as Loan);
    const loans = this.waiting.splice(0, index + 1);
    const own = loans.pop();
    for (const dropped of loans) dropped.release();
    this.running++;
    const end = (): void => {
      this.running--;
      own?.release();
      this.sweepSoon();
    };
    let result: unknown;
    try {
      result = callback();
    } finally {
      if (!isThenable(result)) end();
    }
    if (isThenable(result)) return Promise.resolve(result).finally(end) as Promise<void>;
  }

  private sweepSoon(): void {
    if (this.waiting.length === 0) return;
    this.sweep ??= setImmediate(() => {
      this.sweep = undefined;
      if (this.running === 0) for (const dropped of this.waiting.splice(0)) dropped.release();
    });
  }
}
