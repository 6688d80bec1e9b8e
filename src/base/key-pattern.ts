export function hasWildcard(pattern: string): boolean {
  return pattern.includes('*');
}

/** Whether a concrete key fits a pattern. `*` is one chunk and `**` any number; neither covers an `@` chunk. */
export function keyMatches(pattern: string, key: string): boolean {
  if (!hasWildcard(pattern)) return pattern === key;
  const chunks = key.split('/');
  // The numbers of chunks that the pattern so far can cover. Unlike backtracking, this stays quadratic.
  let covered = new Set([0]);
  for (const part of pattern.split('/')) {
    const next = new Set<number>();
    for (let count of covered) {
      if (part === '**') {
        do next.add(count);
        while (isOpen(chunks[count++]) && !next.has(count));
      } else if (part === '*' ? isOpen(chunks[count]) : part === chunks[count]) next.add(count + 1);
    }
    if (next.size === 0) return false;
    covered = next;
  }
  return covered.has(chunks.length);
}

function isOpen(chunk: string | undefined): boolean {
  return chunk !== undefined && !chunk.startsWith('@');
}
