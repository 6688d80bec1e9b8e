import { invalidConfig } from '../base/invalid-config.js';
import { readTextFile } from '../base/text-file.js';
import { parsed } from './certificates.js';

/** The names within a keys directory. A module id holds no dot, so none can collide. */
export const KeyFile = {
  CA: 'ca.crt',
  CA_KEY: 'ca.key',
  CRL: 'ca.crl',
  /** Every certificate that was issued, as `{serial}.crt`. */
  ISSUED: 'issued',
  /** After a module id: its HMAC keys. */
  HMAC_SUFFIX: '.hmac.json',
  /** After a module id: its certificate and private key, in one file so that they change together. */
  IDENTITY_SUFFIX: '.pem',
} as const;

export const HMAC_FILE_VERSION = 1;

/** One entry of an HMAC file, which is `{"version": 1, "keys": [...]}`, oldest first. Times are ISO 8601. */
export interface StoredKey {
  key: string;
  signs_from?: string;
  expires_at?: string;
}

export function readHmacFile(path: string): StoredKey[] {
  const text = readTextFile(path);
  const problem = `${path} is not an HMAC key file. It must be JSON such as {"keys": [{"key": "…"}]}, with ISO 8601 times.`;
  const { version = HMAC_FILE_VERSION, keys } = parsed(
    problem,
    (): Record<string, unknown> => Object(JSON.parse(text)),
  );
  if (version !== HMAC_FILE_VERSION)
    throw invalidConfig(`${path} was written by a newer release. Update vyra-ts.`);
  if (!Array.isArray(keys) || !keys.every(isStoredKey)) throw invalidConfig(problem);
  return keys;
}

export function periodOf(stored: StoredKey): { signsFrom: number; expiresAt: number } {
  return {
    signsFrom: stored.signs_from === undefined ? 0 : Date.parse(stored.signs_from),
    expiresAt: stored.expires_at === undefined ? Number.POSITIVE_INFINITY : Date.parse(stored.expires_at),
  };
}

function isStoredKey(entry: Partial<StoredKey> | null): entry is StoredKey {
  if (typeof entry?.key !== 'string') return false;
  // A mistyped name would leave a key valid for ever.
  const { key: _, signs_from, expires_at, ...unknown } = entry;
  return Object.keys(unknown).length === 0 && [signs_from, expires_at].every(isOptionalTime);
}

function isOptionalTime(time: unknown): boolean {
  if (time === undefined) return true;
  return typeof time === 'string' && /^\d{4}-[^T]*T.*(Z|[+-]\d\d:\d\d)$/.test(time) && Date.parse(time) >= 0;
}
