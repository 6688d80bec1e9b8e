import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until the condition gives something truthy, and returns that. The limit only ends a failing test. */
export async function until(condition, { timeoutMs = 30_000, what = String(condition) } = {}) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) {
      throw new Error(`Gave up waiting for ${typeof what === 'function' ? what() : what}`);
    }
    await sleep(5);
  }
}

/** A promise that the test settles. */
export function deferred() {
  let resolve: (value?: unknown) => void;
  const promise = new Promise((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}
