import { hasWildcard, keyMatches } from '../../base/key-pattern.js';

const NONE: readonly never[] = [];

/** The chunks of a pattern before its first wildcard, without the last slash. */
export function fixedPart(pattern: string): string {
  const star = pattern.indexOf('*');
  return star < 0 ? pattern : pattern.slice(0, Math.max(0, star - 1));
}

/** Lists of values by key. A list is replaced, never changed, so callbacks may add and remove meanwhile. */
export class KeyTable<T> {
  private readonly lists = new Map<string, readonly T[]>();
  /** The keys that are patterns, each with its fixed part. */
  private readonly patterns = new Map<string, string>();

  /** True if it is the key's first value. */
  add(key: string, value: T): boolean {
    const list = this.get(key);
    this.lists.set(key, [...list, value]);
    if (hasWildcard(key)) this.patterns.set(key, fixedPart(key));
    return list.length === 0;
  }

  /** True if it was the key's last value. */
  remove(key: string, value: T): boolean {
    const list = this.get(key);
    const index = list.indexOf(value);
    if (index < 0) return false;
    if (list.length > 1) {
      this.lists.set(key, list.toSpliced(index, 1));
      return false;
    }
    this.patterns.delete(key);
    return this.lists.delete(key);
  }

  get(key: string): readonly T[] {
    return this.lists.get(key) ?? NONE;
  }

  keys(): string[] {
    return [...this.lists.keys()];
  }

  values(): T[] {
    return [...this.lists.values()].flat() as T[];
  }

  /** The values of every pattern that covers a concrete key. */
  covering(key: string): readonly T[] {
    let found = this.get(key);
    for (const [pattern, fixed] of this.patterns) {
      if (key.startsWith(fixed) && keyMatches(pattern, key)) found = [...found, ...this.get(pattern)];
    }
    return found;
  }

  /** The concrete keys that a pattern covers. */
  keysWithin(pattern: string): string[] {
    if (!hasWildcard(pattern)) return this.lists.has(pattern) ? [pattern] : [];
    const fixed = fixedPart(pattern);
    return this.keys().filter((key) => key.startsWith(fixed) && keyMatches(pattern, key));
  }
}
