import type { Unsubscribe } from './closeable.js';

/** The listeners of one event. A listener may add or remove others while it runs. */
export class Listeners<Args extends unknown[] = []> {
  private current: ReadonlyArray<(...args: Args) => void> = [];

  /** `onError` hears what a listener throws or rejects with. Without it, an exception reaches the emitter. */
  constructor(private readonly onError?: (error: unknown) => void) {}

  get size(): number {
    return this.current.length;
  }

  add(listener: (...args: Args) => void): Unsubscribe {
    const entry = (...args: Args): void => listener(...args);
    this.current = [...this.current, entry];
    return () => {
      this.current = this.current.filter((other) => other !== entry);
    };
  }

  emit(...args: Args): void {
    for (const listener of this.current) {
      try {
        const result: unknown = listener(...args);
        if (this.onError && result instanceof Promise) result.catch(this.onError);
      } catch (error) {
        if (!this.onError) throw error;
        this.onError(error);
      }
    }
  }
}
