import { keyMatches } from '../../base/key-pattern.js';

class Branch<T> {
  children: Map<string, Branch<T>> | undefined;
  readonly entries = new Set<T>();
}

/** Entries under keys or patterns, filed by their chunks before the first wildcard, so that a match looks at few. */
export class KeyTree<T extends { readonly key: string }> {
  private readonly root = new Branch<T>();

  add(entry: T): void {
    let branch = this.root;
    for (const chunk of literalChunks(entry.key)) {
      branch.children ??= new Map();
      const child = branch.children.get(chunk) ?? new Branch<T>();
      branch.children.set(chunk, child);
      branch = child;
    }
    branch.entries.add(entry);
  }

  delete(entry: T): void {
    const chunks = literalChunks(entry.key);
    const path = this.path(chunks);
    path[chunks.length]?.entries.delete(entry);
    for (let depth = path.length - 1; depth > 0; depth--) {
      const branch = path[depth] as Branch<T>;
      if (branch.entries.size > 0 || branch.children?.size) return;
      path[depth - 1]?.children?.delete(chunks[depth - 1] as string);
    }
  }

  /** The entries whose pattern covers a key. */
  covering(key: string): T[] {
    const found: T[] = [];
    for (const branch of this.path(key.split('/'))) {
      for (const entry of branch.entries) if (keyMatches(entry.key, key)) found.push(entry);
    }
    return found;
  }

  /** The entries whose key a pattern covers. */
  coveredBy(pattern: string): T[] {
    const chunks = literalChunks(pattern);
    const branches = this.path(chunks).slice(chunks.length);
    const found: T[] = [];
    for (const branch of branches) {
      for (const entry of branch.entries) if (keyMatches(pattern, entry.key)) found.push(entry);
      if (pattern.includes('*')) for (const child of branch.children?.values() ?? []) branches.push(child);
    }
    return found;
  }

  /** The branches from the root along the chunks, as far as they exist. */
  private path(chunks: readonly string[]): Branch<T>[] {
    const path = [this.root];
    for (const chunk of chunks) {
      const child = path.at(-1)?.children?.get(chunk);
      if (!child) break;
      path.push(child);
    }
    return path;
  }
}

function literalChunks(pattern: string): string[] {
  const chunks = pattern.split('/');
  const wildcard = chunks.findIndex((chunk) => chunk.includes('*'));
  return wildcard < 0 ? chunks : chunks.slice(0, wildcard);
}
