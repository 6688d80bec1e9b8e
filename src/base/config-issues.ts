import type { core, ZodType } from 'zod';
import { didYouMean } from './near-match.js';

export type Issue = core.$ZodIssue;
export type Path = readonly PropertyKey[];

const TRUTH = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);
const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'keys with values',
  record: 'keys with values',
};

export function pathText(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}

/** Replaces "no alternative fits" by the complaints of the alternative that came closest. */
export function leafIssues(issues: readonly Issue[], prefix: Path = []): Issue[] {
  return issues.flatMap((issue) => {
    const path = [...prefix, ...issue.path];
    if (issue.code !== 'invalid_union') return [{ ...issue, path }];
    const [closest] = issue.errors
      .filter((branch) => !branch.some((inner) => inner.code === 'invalid_type' && inner.path.length === 0))
      .sort((a, b) => a.length - b.length);
    return closest ? leafIssues(closest, path) : [{ ...issue, path }];
  });
}

/** The value that a refused one can only have meant, if there is one. `written` is its text in the file. */
export function respell(issue: Issue, value: unknown, written: string | undefined): unknown {
  const word = typeof value === 'string' ? value.trim().toLowerCase() : undefined;
  if (issue.code === 'invalid_value') {
    return issue.values.find((known) => known !== value && String(known).toLowerCase() === word);
  }
  if (issue.code === 'invalid_union') {
    const meant = issue.errors
      .flat()
      .map((inner) => (inner.path.length ? undefined : respell(inner, value, written)));
    return meant.find((candidate) => candidate !== undefined);
  }
  if (issue.code !== 'invalid_type') return undefined;
  const { expected } = issue;
  if (value === null) {
    if (expected === 'array') return [];
    return expected === 'object' || expected === 'record' ? {} : undefined;
  }
  if (expected === 'string' && (typeof value === 'number' || typeof value === 'boolean')) {
    return written ?? String(value);
  }
  if (word === undefined) return undefined;
  if (expected === 'boolean') return TRUTH.get(word);
  if (expected === 'number' && /^[+-]?\d{1,15}(\.\d+)?$/.test(word)) return Number(word);
  return expected === 'array' ? [value] : undefined;
}

/** One sentence for a person. `value` is what stands at the issue's path. */
export function describeIssue(issue: Issue, value: unknown, schema: ZodType): string {
  const where = pathText(issue.path) || 'the file';
  if (issue.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    const known = [...new Set(keysAt(schema, issue.path))];
    const hint = didYouMean(key, known) || ` The keys here are ${known.join(', ')}.`;
    return `unknown key '${key.slice(0, 80)}'${issue.path.length > 0 ? ` in ${where}` : ''}.${hint}`;
  }
  if (value === undefined && issue.code !== 'custom') return `${where} is missing.`;
  if (issue.code === 'invalid_value') {
    const known = issue.values.map(String);
    return `${where} must be one of ${known.join(', ')}, not ${shown(value)}.${didYouMean(String(value), known)}`;
  }
  const kinds = expectedKinds(issue);
  if (kinds.length > 0) return `${where} must be ${[...new Set(kinds)].join(' or ')}, not ${shown(value)}.`;
  const { message } = (issue.code === 'invalid_key' && issue.issues[0]) || issue;
  return `${where}: ${message.replace(/(?<![.?])$/, '.')}`;
}

function expectedKinds(issue: Issue): string[] {
  if (issue.code === 'invalid_union') return issue.errors.flat().flatMap(expectedKinds);
  return issue.code === 'invalid_type' ? [KINDS[issue.expected] ?? issue.expected] : [];
}

function shown(value: unknown): string {
  if (value === null) return 'empty';
  if (typeof value === 'object') return (Array.isArray(value) ? KINDS.array : KINDS.object) as string;
  return typeof value === 'string' ? `'${value.slice(0, 80)}'` : String(value);
}

/** The keys that a schema allows at a path. */
function keysAt(schema: core.$ZodType | undefined, path: Path): string[] {
  if (!schema) return [];
  const { def } = (schema as core.$ZodTypes)._zod;
  const [step, ...rest] = path;
  switch (def.type) {
    case 'object':
      return step === undefined ? Object.keys(def.shape) : keysAt(def.shape[String(step)], rest);
    case 'record':
      return keysAt(def.valueType, rest);
    case 'array':
      return keysAt(def.element, rest);
    case 'union':
      return def.options.flatMap((option) => keysAt(option, path));
    case 'pipe':
      return [...keysAt(def.in, path), ...keysAt(def.out, path)];
    case 'lazy':
      return keysAt(def.getter(), path);
    default:
      return 'innerType' in def ? keysAt(def.innerType, path) : [];
  }
}
