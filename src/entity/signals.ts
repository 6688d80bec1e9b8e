import type { Unsubscribe } from '../base/closeable.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
const modules = new Set<{ close(): Promise<void> }>();
let ending = false;

/** Closes the module on SIGINT or SIGTERM. The process then ends, unless the program has handlers of its own. */
export function closeOnSignals(module: { close(): Promise<void> }): Unsubscribe {
  if (modules.size === 0 && !ending) for (const signal of SIGNALS) process.on(signal, onSignal);
  modules.add(module);
  return () => {
    modules.delete(module);
    if (modules.size === 0 && !ending) stopListening();
  };
}

/** A second signal changes nothing: a terminal and a supervisor often both send one, and closing has a time limit. */
function onSignal(signal: NodeJS.Signals): void {
  if (ending) return;
  ending = true;
  // tsx adds a handler that only relays the signal, and hides it from this count.
  const alone = process.listenerCount(signal) <= 1;
  void Promise.allSettled([...modules].map((module) => module.close())).then(() => {
    if (alone) process.exit();
    ending = false;
    if (modules.size === 0) stopListening();
  });
}

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
}
