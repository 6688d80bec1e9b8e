import type { Unsubscribe } from '../base/closeable.js';
import { pause } from '../base/pause.js';
import { MAX_TIMER_MS } from '../base/settings.js';

/** The exit code of a command that Ctrl-C cut short. */
export const EXIT_INTERRUPTED = 130;
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm passes on the Ctrl-C that the terminal has already sent us. That is not a second one. */
const ECHOED_SIGNAL_MS = 500;

/** Calls `listener` for Ctrl-C, SIGTERM and a closed terminal, until the returned function is called. */
export function onInterrupt(listener: () => void): Unsubscribe {
  let lastAt = Number.NEGATIVE_INFINITY;
  const interrupt = (): void => {
    if (performance.now() - lastAt < ECHOED_SIGNAL_MS) return;
    lastAt = performance.now();
    listener();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, interrupt);
  return () => {
    for (const signal of STOP_SIGNALS) process.off(signal, interrupt);
  };
}

/** Runs `work` with a signal that Ctrl-C or SIGTERM aborts. A second Ctrl-C ends the process at once. */
export async function interruptible<T>(work: (interrupted: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const stopListening = onInterrupt(() =>
    controller.signal.aborted ? process.exit(EXIT_INTERRUPTED) : controller.abort(),
  );
  try {
    return await work(controller.signal);
  } finally {
    stopListening();
  }
}

/** Resolves once the signal has aborted, and keeps the process alive until then. */
export async function aborted(signal: AbortSignal): Promise<void> {
  while (!signal.aborted) await pause(MAX_TIMER_MS, signal);
}
