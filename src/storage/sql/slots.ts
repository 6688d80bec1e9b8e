import { VyraError } from '../../base/errors.js';

const MOST_WAITING = 10_000;

interface Waiter {
  resolve: () => void;
  reject: (error: VyraError) => void;
  timer: NodeJS.Timeout;
}

/** A fair semaphore with a bounded queue and a bounded wait. */
export class Slots {
  private readonly waiting = new Set<Waiter>();

  constructor(
    private free: number,
    private readonly label: string,
    private readonly timeoutMs: number,
  ) {}

  async take(): Promise<void> {
    if (this.free > 0) {
      this.free--;
      return;
    }
    if (this.waiting.size >= MOST_WAITING) {
      throw new VyraError(
        'OVERLOADED',
        `${MOST_WAITING} statements already wait for ${this.label}. Await them, or use bulkInsert.`,
      );
    }
    await new Promise<void>((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiting.delete(waiter);
        reject(
          new VyraError(
            'TIMEOUT',
            `${this.label} was kept busy by this program for ${this.timeoutMs} ms. Keep transactions short, and inside one use new DbManipulator(tx).`,
          ),
        );
      }, this.timeoutMs);
      const waiter = { resolve, reject, timer };
      this.waiting.add(waiter);
    });
  }

  give(): void {
    const [next] = this.waiting;
    if (!next) {
      this.free++;
      return;
    }
    this.waiting.delete(next);
    clearTimeout(next.timer);
    next.resolve();
  }

  rejectAll(error: VyraError): void {
    for (const { timer, reject } of this.waiting) {
      clearTimeout(timer);
      reject(error);
    }
    this.waiting.clear();
  }
}

export function closedError(label: string): VyraError {
  return new VyraError('CLOSED', `${label} was closed. Call connect() before using it again.`);
}
