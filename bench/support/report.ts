export function median(values: number[]): number {
  return percentile(values, 0.5);
}

export function percentile(values: number[], fraction: number): number {
  const sorted = [...values].sort((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * fraction))] ?? Number.NaN;
}

/** Runs each contestant once a round, so that a slow minute hits all alike, and gives their medians. */
export async function interleave<Name extends string>(
  contestants: Record<Name, () => Promise<number>>,
  rounds = 5,
): Promise<Record<Name, number>> {
  const names = Object.keys(contestants) as Name[];
  const samples = new Map(names.map((name) => [name, [] as number[]]));
  for (let round = 0; round < rounds; round++) {
    for (const name of names) samples.get(name)?.push(await contestants[name]());
  }
  return Object.fromEntries(names.map((name) => [name, median(samples.get(name) ?? [])])) as Record<
    Name,
    number
  >;
}

const format = (cell: string | number): string =>
  typeof cell === 'string'
    ? cell
    : cell.toLocaleString('en-US', { maximumFractionDigits: Math.abs(cell) < 100 ? 2 : 0 });

/** Prints a Markdown table. */
export function table(title: string, head: string[], rows: Array<Array<string | number>>): void {
  const lines = [head, head.map(() => '---'), ...rows].map((row) => `| ${row.map(format).join(' | ')} |`);
  console.log(`\n### ${title}\n\n${lines.join('\n')}\n`);
}

/** Prints a figure beside its target. A miss is reported, not an error. */
export function target(what: string, value: number, rule: 'at most' | 'at least', bound: number): void {
  const met = rule === 'at most' ? value <= bound : value >= bound;
  console.log(`- ${met ? 'met' : 'MISSED'}: ${what} is ${format(value)} (${rule} ${format(bound)})`);
}
