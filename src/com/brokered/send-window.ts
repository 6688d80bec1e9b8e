import { MAX_TIMER_MS } from '../../base/settings.js';

const WAIT_ABOVE_BYTES = 1 << 20;
const LIMIT_BYTES = 32 << 20;

/** What a queued message costs beyond its body. */
export const MESSAGE_OVERHEAD_BYTES = 128;

/** Counts what is on its way to the broker, and makes publishers wait while that drains. */
export class SendWindow {
  private bytes = 0;
  /** A wait ran out with no progress, so waiting again would only stall the publisher. */
  private stalled = false;
  private releases = 0;
  private readonly waits = new Map<number, { drained: Promise<void>; end(): void }>();

  get full(): boolean {
    return this.bytes >= LIMIT_BYTES;
  }

  add(bytes: number): void {
    this.bytes += bytes;
  }

  release(bytes: number): void {
    this.bytes -= bytes;
    this.releases++;
    this.stalled = false;
    if (this.bytes <= WAIT_ABOVE_BYTES) for (const wait of this.waits.values()) wait.end();
  }

  /** The link is gone, and what was queued with it. */
  reset(): void {
    this.release(this.bytes);
  }

  /** A promise only if the publisher should wait. Publishers with the same limit share one timer. */
  wait(maxBlockMs: number): Promise<void> | undefined {
    if (this.bytes <= WAIT_ABOVE_BYTES || this.stalled || maxBlockMs <= 0) return undefined;
    const running = this.waits.get(maxBlockMs);
    if (running) return running.drained;
    let end = (): void => {};
    const drained = new Promise<void>((resolve) => {
      const { releases } = this;
      const timer = setTimeout(
        () => {
          this.stalled = releases === this.releases;
          end();
        },
        Math.min(maxBlockMs, MAX_TIMER_MS),
      );
      end = (): void => {
        clearTimeout(timer);
        this.waits.delete(maxBlockMs);
        resolve();
      };
    });
    this.waits.set(maxBlockMs, { drained, end });
    return drained;
  }
}
