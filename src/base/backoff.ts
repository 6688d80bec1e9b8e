/** Doubling delays between attempts, with jitter so that many clients do not return at once. */
export function backoffMs(attempt: number, firstMs = 50, longestMs = 1000): number {
  const ceiling = Math.min(longestMs, firstMs * 2 ** Math.min(attempt, 30));
  return Math.round(ceiling * (0.75 + Math.random() * 0.25));
}
