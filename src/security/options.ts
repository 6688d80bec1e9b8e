import { invalidConfig } from '../base/invalid-config.js';
import { didYouMean } from '../base/near-match.js';
import { SecurityLevel } from './levels.js';

/** An HMAC key of at least 16 bytes. A string stands for its UTF-8 bytes, whatever it looks like. */
export type HmacKey = string | Uint8Array;

/** The `security` setting of a module. Give either `keysDir` or the credentials themselves. */
export interface SecurityOptions {
  /** What every sender must prove to this module. An interface may raise it. */
  level: SecurityLevel;
  /** A directory written by `vyra keys`. Changes to it apply within a second. */
  keysDir?: string | undefined;
  /** This module's HMAC key. */
  key?: HmacKey | undefined;
  /**
   * The modules that this one calls, hears or serves, besides itself: each one's HMAC key (several while
   * it rotates), or a list of ids. A list also shuts out all others that `keysDir` or `ca` would admit.
   */
  trusted?: Readonly<Record<string, HmacKey | readonly HmacKey[]>> | readonly string[] | undefined;
  /** This module's certificate, as PEM. Its common name is the module id. */
  certificate?: string | undefined;
  /** The certificate's P-256 private key, as PEM. */
  privateKey?: string | undefined;
  /** The certificates of the authorities that issue modules' certificates, as PEM. */
  ca?: string | undefined;
  /** The authorities' revocation lists, as PEM. */
  crl?: string | undefined;
  /**
   * Who may change states and parameters, and cancel any goal. When absent, every trusted caller may
   * change states and parameters, and nobody may cancel another's goal.
   */
  operators?: readonly string[] | undefined;
  /** How far a sender's clock may be from this module's. Default 30,000. */
  maxSkewMs?: number | undefined;
}

const PEM_OPTIONS = ['certificate', 'privateKey', 'ca', 'crl'] as const;
const OPTION_NAMES = ['level', 'keysDir', 'key', 'trusted', ...PEM_OPTIONS, 'operators', 'maxSkewMs'];

export function isModuleId(id: unknown): id is string {
  return typeof id === 'string' && /^[\w-]{1,200}$/.test(id);
}

export function isIdList(trusted: SecurityOptions['trusted']): trusted is readonly string[] {
  return Array.isArray(trusted);
}

export function levelName(level: number): string {
  return Object.entries(SecurityLevel).find(([, value]) => value === level)?.[0] ?? 'an unknown level';
}

/** Refuses what would leave a module less protected than meant. It quotes no value: any may be a secret. */
export function checkOptions(options: SecurityOptions): void {
  for (const name of Object.keys(options)) {
    if (!OPTION_NAMES.includes(name)) {
      throw invalidConfig(`security has no option '${name}'.${didYouMean(name, OPTION_NAMES)}`);
    }
  }
  const { level, keysDir, trusted, operators, maxSkewMs } = options;
  if (!Object.values(SecurityLevel).includes(level)) {
    throw invalidConfig('security.level must be a SecurityLevel: a number from 1 (NONE) to 5.');
  }
  if (maxSkewMs !== undefined && !(Number.isFinite(maxSkewMs) && maxSkewMs > 0)) {
    throw invalidConfig('security.maxSkewMs must be a positive number of milliseconds.');
  }
  for (const name of ['keysDir', ...PEM_OPTIONS] as const) {
    if (options[name] !== undefined && (typeof options[name] !== 'string' || options[name] === '')) {
      throw invalidConfig(`security.${name} must be a string that is not empty.`);
    }
  }
  if (operators !== undefined) checkIds('operators', operators);
  if (trusted !== undefined) checkIds('trusted', isKeyTable(trusted) ? Object.keys(trusted) : trusted);
  if (keysDir === undefined) return;
  const inline = (['key', ...PEM_OPTIONS] as const).find((name) => options[name] !== undefined);
  if (inline || isKeyTable(trusted)) {
    throw invalidConfig(
      `security has both keysDir and ${inline ?? 'keys in trusted'}. Keep credentials in one place, so that a revocation cannot miss any.`,
    );
  }
}

function isKeyTable(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

function checkIds(option: string, ids: unknown): void {
  if (!Array.isArray(ids) || !ids.every(isModuleId)) {
    throw invalidConfig(`security.${option} must list module ids, made of letters, digits, _ and -.`);
  }
}
