import { createRequire } from 'node:module';

/** The known names that a mistyped one probably meant, best first. */
export function nearMatches(typed: string, known: Iterable<string>, most = 3): string[] {
  // Only failures come here, so start-up does not pay for the library.
  const { distance } = createRequire(import.meta.url)(
    'fastest-levenshtein',
  ) as typeof import('fastest-levenshtein');
  const fold = (name: string): string => name.toLowerCase().replace(/[_-]/g, '');
  const wanted = fold(typed.slice(0, 256));
  return [...new Set(known)]
    .map((name) => ({ name, edits: distance(wanted, fold(name)) }))
    .filter(({ edits }) => edits <= Math.max(2, wanted.length / 3))
    .sort((a, b) => a.edits - b.edits)
    .slice(0, most)
    .map(({ name }) => name);
}

/** A sentence to append to an error, with a leading space, or nothing. */
export function didYouMean(typed: string, known: Iterable<string>): string {
  const names = nearMatches(typed, known);
  return names.length === 0 ? '' : ` Did you mean ${names.map((name) => `'${name}'`).join(' or ')}?`;
}
