import { isRecord } from '../base/records.js';
import { Blocked } from './blocked.js';
import type { Comparison, PlanAction, ResultReference, Step } from './protocol.js';

/** Only for values of a plan, whose own keys never start with `$`. */
export function isReference(value: unknown): value is ResultReference {
  return isRecord(value) && Object.hasOwn(value, '$from');
}

/** A copy in which `replace` has had its say on each reference and each plain value. */
export function mapLeaves(value: unknown, replace: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, replace));
  if (!isRecord(value) || isReference(value)) return replace(value);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, mapLeaves(field, replace)]));
}

export function referencesIn(value: unknown): ResultReference[] {
  const found: ResultReference[] = [];
  mapLeaves(value, (leaf) => isReference(leaf) && found.push(leaf));
  return found;
}

/** The first key, at any depth, that a plan's values may not have. */
export function reservedKeyIn(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  for (const [name, field] of Object.entries(value)) {
    const reserved = name === '$from' || name === '__proto__' ? name : reservedKeyIn(field);
    if (reserved) return reserved;
  }
  return undefined;
}

/** The part of a value at a path. Inherited properties are not parts. */
export function fieldAt(value: unknown, path: readonly string[]): unknown {
  return path.reduce<unknown>(
    (part, name) =>
      typeof part === 'object' && part !== null && Object.hasOwn(part, name)
        ? (part as Record<string, unknown>)[name]
        : undefined,
    value,
  );
}

export function referenceText({ $from, path }: ResultReference): string {
  return [`$${$from + 1}`, ...path].join('.');
}

/** Replaces each reference by what it stands for in this run. */
export function fillReferences<T>(value: T, steps: readonly Step[]): T {
  return mapLeaves(value, (leaf) => {
    if (!isReference(leaf)) return leaf;
    const step = steps.findLast(({ index }) => index === leaf.$from);
    const found = step?.status === 'succeeded' ? fieldAt(step.result, leaf.path) : undefined;
    if (found !== undefined) return found;
    const fields = isRecord(step?.result)
      ? ` Its fields are ${Object.keys(step.result).slice(0, 20).join(', ')}.`
      : '';
    const why =
      step?.status !== 'succeeded'
        ? 'did not run to its end.'
        : (step.error ?? `gave no such value.${fields}`);
    throw new Blocked('invalid', `${referenceText(leaf)} stands for nothing: step ${leaf.$from + 1} ${why}`);
  }) as T;
}

/** All that an action and its `until` test. */
export function conditionsOf(action: PlanAction): Comparison[] {
  return [...(action.kind === 'wait_until' ? action.condition : []), ...(action.until?.condition ?? [])];
}
