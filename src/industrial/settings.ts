import type { ZodType } from 'zod';
import { describeIssue, leafIssues } from '../base/config-issues.js';
import { VyraError } from '../base/errors.js';

/** Checks options given in code as strictly as those in a file. `what` starts the error. */
export function checkSettings<T>(what: string, schema: ZodType<T>, settings: unknown): T {
  const result = schema.safeParse(settings);
  if (result.success) return result.data;
  const problems = leafIssues(result.error.issues).map((issue) => {
    const value = issue.path.reduce<unknown>((parent, key) => Object(parent)[key], settings);
    const isSecret = issue.path.some((key) => key === 'password' || key === 'users');
    return describeIssue(issue, isSecret && value !== undefined ? '…' : value, schema);
  });
  throw new VyraError('INVALID_CONFIG', `${what}: ${problems.join(' ')}`);
}

type SnakeCase<Key> = Key extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : Key;

/** The same settings as vyra.yaml spells them. */
export function snakeCased<T extends object>(shape: T): { [Key in keyof T as SnakeCase<Key>]: T[Key] } {
  return renameKeys(shape, (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
}

/** The reverse of {@link snakeCased}, for settings that are checked again where they are used. */
export function camelCased<T>(settings: object): T {
  return renameKeys(settings, (key) => key.replace(/_([a-z])/g, (_, letter) => letter.toUpperCase()));
}

function renameKeys<T>(source: object, rename: (key: string) => string): T {
  return Object.fromEntries(Object.entries(source).map(([key, value]) => [rename(key), value])) as T;
}
