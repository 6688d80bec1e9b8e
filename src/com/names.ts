import { createHash } from 'node:crypto';
import { InterfaceError } from '../base/errors.js';

/** The chunk below a module's id that holds its built-in interfaces. */
export const BUILT_IN = '_vyra';

const ID = /^[\w-]{1,64}$/;
const CHUNK = /^[\w-][\w.-]*$/;
const MAX_NAME_LENGTH = 200;

export function isId(value: unknown): value is string {
  return typeof value === 'string' && ID.test(value);
}

/** Module ids, domains and goal ids are one chunk. */
export function checkId(what: string, value: unknown): string {
  if (isId(value) && value !== BUILT_IN) return value;
  throw illegal(what, value, 'Use 1 to 64 letters, digits, _ and -');
}

/** Checks a name or a namespace, and drops one leading slash. */
export function checkName(what: string, value: unknown, { wildcards = false } = {}): string {
  if (typeof value !== 'string') throw illegal(what, value, 'Give a string');
  const name = value.startsWith('/') ? value.slice(1) : value;
  if (name.length > MAX_NAME_LENGTH) throw illegal(what, value, `Use at most ${MAX_NAME_LENGTH} characters`);
  for (const chunk of name.split('/')) {
    if (CHUNK.test(chunk)) continue;
    if (chunk !== '*' && chunk !== '**') {
      throw illegal(what, value, 'Use parts of letters, digits, _, - and ., with one / between them');
    }
    if (!wildcards) throw illegal(what, value, 'Only a subscriber may use wildcards');
  }
  return name;
}

export function isBuiltIn(key: string): boolean {
  return `/${key}/`.includes(`/${BUILT_IN}/`);
}

/** The one spelling of a pattern that Zenoh accepts: in a run of wildcards, `**` comes once and last. */
export function canonicalPattern(pattern: string): string {
  return pattern.replace(/\*\*(?:\/\*\*?)+/g, (run) => {
    const singles = run.split('/').filter((chunk) => chunk === '*');
    return [...singles, '**'].join('/');
  });
}

/** One chunk that stands for any text. */
export function digestChunk(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

function illegal(what: string, value: unknown, remedy: string): InterfaceError {
  const shown = typeof value === 'string' ? JSON.stringify(value.slice(0, 80)) : String(value);
  return new InterfaceError('INVALID_CONFIG', `The ${what} ${shown} is not allowed. ${remedy}.`);
}
