import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that components follow. */
export class Store<Value> {
  readonly #listeners = new Set<() => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    if (Object.is(value, this.value)) return;
    this.value = value;
    for (const listener of [...this.#listeners]) listener();
  }

  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

export function useStore<Value>(store: Store<Value>): Value {
  const [, show] = useState(store.value);
  useLayoutEffect(() => {
    const follow = (): void => show(() => store.value);
    follow();
    return store.subscribe(follow);
  }, [store]);
  return store.value;
}

/** A setting that this browser keeps. Where storage is forbidden, it lasts as long as the page. */
export function savedStore(name: string, otherwise: string): Store<string> {
  const key = `vyra.v1.${name}`;
  const store = new Store(attempt(() => localStorage.getItem(key)) ?? otherwise);
  store.subscribe(() => attempt(() => localStorage.setItem(key, store.value)));
  return store;
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
