import type { Unsubscribe } from '../base/closeable.js';

/** The scheduler's source of time. Tests give their own. */
export interface Clock {
  /** Unix time in milliseconds. It may jump. */
  now(): number;
  /** Calls back once, after a delay that a jump of `now` does not change. */
  setTimer(callback: () => void, delayMs: number): Unsubscribe;
}

/** @internal */
export const systemClock: Clock = {
  now: () => Date.now(),
  setTimer(callback, delayMs) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};

/** @internal */
export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

/**
 * Waits until `test` passes, trying it after each change. False once the time is up; rejects with the
 * signal's reason.
 * @internal
 */
export function waitFor(
  test: () => boolean,
  options: {
    clock: Clock;
    timeoutMs: number;
    signal: AbortSignal;
    onChange?: (retry: () => void) => Unsubscribe;
  },
): Promise<boolean> {
  const { clock, timeoutMs, signal, onChange } = options;
  if (signal.aborted) return Promise.reject(signal.reason);
  if (test()) return Promise.resolve(true);
  if (timeoutMs <= 0) return Promise.resolve(false);
  return new Promise((resolve, reject) => {
    const end = (settle: () => void): void => {
      stopTimer();
      stopListening?.();
      signal.removeEventListener('abort', abort);
      settle();
    };
    const abort = (): void => end(() => reject(signal.reason));
    const stopTimer = clock.setTimer(() => end(() => resolve(false)), timeoutMs);
    const stopListening = onChange?.(() => {
      if (test()) end(() => resolve(true));
    });
    signal.addEventListener('abort', abort);
  });
}

/** @internal */
export async function sleep(clock: Clock, timeoutMs: number, signal: AbortSignal): Promise<void> {
  await waitFor(() => false, { clock, timeoutMs, signal });
}
