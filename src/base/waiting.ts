import { VyraError } from './errors.js';
import type { Listeners } from './listeners.js';
import { MAX_TIMER_MS } from './settings.js';

/** Options of anything that waits. */
export interface WaitOptions {
  /** Default 5000. */
  timeoutMs?: number | undefined;
  /** Ends the wait early, with a CANCELED error. */
  signal?: AbortSignal | undefined;
}

export const DEFAULT_TIMEOUT_MS = 5000;

export const ignore = (): void => {};

/** Resolves with the first value that `probe` gives, now or after a change. What `probe` throws rejects it. */
export function waitFor<T>(
  changes: Listeners,
  probe: () => T | undefined,
  { timeoutMs = DEFAULT_TIMEOUT_MS, signal }: WaitOptions,
  onTimeout: (timeoutMs: number) => Error,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const end = (settle: () => void): void => {
      clearTimeout(timer);
      unsubscribe();
      signal?.removeEventListener('abort', look);
      settle();
    };
    const look = (): void => {
      try {
        if (signal?.aborted)
          throw new VyraError('CANCELED', 'The wait was canceled.', { cause: signal.reason });
        const value = probe();
        if (value !== undefined) end(() => resolve(value));
      } catch (error) {
        end(() => reject(error));
      }
    };
    const timer = setTimeout(
      () => end(() => reject(onTimeout(timeoutMs))),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
    const unsubscribe = changes.add(look);
    signal?.addEventListener('abort', look);
    look();
  });
}

/** Waits for work to settle either way, but no longer than the limit. False if the time ran out. */
export function settlesWithin(work: Promise<unknown>, limitMs: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(Math.max(0, limitMs), MAX_TIMER_MS), false);
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(done, done);
  });
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Runs tasks one after another. One that fails does not stop the next. */
export class TaskQueue {
  #tail: Promise<unknown> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#tail.then(task);
    this.#tail = result.catch(ignore);
    return result;
  }
}
