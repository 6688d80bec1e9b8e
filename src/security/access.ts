import { VyraError } from '../base/errors.js';
import { AccessLevel, type SecurityLevel } from './levels.js';
import { isModuleId } from './options.js';

/** What an interface asks of those who send to it. */
export interface AccessPolicy {
  readonly level: SecurityLevel;
  readonly accessLevel: AccessLevel;
  readonly allow: ReadonlySet<string>;
  /** Protocols over which a packet needs no signature. */
  readonly allowUnsigned: readonly string[];
}

/** Throws DENIED unless the policy admits the sender. A module always admits itself. */
export function checkAccess(
  policy: AccessPolicy,
  key: string,
  sender: string | undefined,
  ownId: string,
): void {
  if (policy.accessLevel === AccessLevel.PUBLIC || sender === ownId) return;
  const isProtected = policy.accessLevel === AccessLevel.PROTECTED;
  if (isProtected && sender !== undefined && policy.allow.has(sender)) return;
  const who = isModuleId(sender) ? `'${sender}'` : 'an unnamed sender';
  const rule = isProtected ? 'it admits only the modules that it lists' : `it is private to '${ownId}'`;
  throw new VyraError('DENIED', `${key} refuses ${who}: ${rule}.`);
}
