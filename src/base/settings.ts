import { VyraError } from './errors.js';
import { didYouMean } from './near-match.js';

/** The longest delay that a timer can hold. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** A mistyped setting must not be ignored. `what` names the owner, such as `redis`. */
export function refuseUnknownKeys(what: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new VyraError('INVALID_CONFIG', `${what} takes an object of options.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw new VyraError('INVALID_CONFIG', `${what} has no option '${name}'.${didYouMean(name, known)}`);
  }
}

/** Refuses a count or duration that is given and is not a number from `least` up. */
export function checkAtLeast(what: string, value: unknown, least: number): void {
  if (value === undefined || (typeof value === 'number' && value >= least)) return;
  throw new VyraError('INVALID_CONFIG', `${what} must be a number from ${least} up, not ${String(value)}.`);
}
