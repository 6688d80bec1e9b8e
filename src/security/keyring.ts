import { invalidConfig } from '../base/invalid-config.js';
import { Authorities, type Identity, readIdentity } from './certificates.js';
import { HmacSecret } from './hmac.js';
import { isIdList, type SecurityOptions } from './options.js';

const MIN_KEY_BYTES = 16;

/** An HMAC key. It is accepted before its owner starts to sign with it, so that a rotation has no gap. */
export interface TimedKey {
  readonly secret: HmacSecret;
  readonly signsFrom: number;
  readonly expiresAt: number;
}

/** The credentials that one module holds. */
export interface Keyring {
  /** By module id, this module's included, oldest first. */
  readonly hmacKeys: ReadonlyMap<string, readonly TimedKey[]>;
  /** What this module signs with. They outlast a revocation, so that others can say why they refuse. */
  readonly ownKeys: readonly TimedKey[];
  readonly identity: Identity | undefined;
  readonly authorities: Authorities | undefined;
  /** Looks for changes unless it did within `maxAgeMs`. True if there were any. It never throws. */
  refresh(now: number, maxAgeMs: number): boolean;
}

/** Credentials that were given in the options, and so never change. */
export function fixedKeyring(moduleId: string, options: SecurityOptions): Keyring {
  const { key, trusted = {}, certificate, privateKey, ca, crl } = options;
  const lasting = (value: unknown, source: string): TimedKey => ({
    secret: hmacSecret(value, source),
    signsFrom: 0,
    expiresAt: Number.POSITIVE_INFINITY,
  });
  const hmacKeys = new Map<string, TimedKey[]>();
  for (const [id, keys] of isIdList(trusted) ? [] : Object.entries(trusted)) {
    hmacKeys.set(
      id,
      (Array.isArray(keys) ? keys : [keys]).map((each) => lasting(each, `security.trusted.${id}`)),
    );
  }
  const ownKeys = key === undefined ? [] : [lasting(key, 'security.key')];
  hmacKeys.set(moduleId, [...ownKeys, ...(hmacKeys.get(moduleId) ?? [])]);

  if ((certificate === undefined) !== (privateKey === undefined)) {
    throw invalidConfig('security.certificate and security.privateKey must be given together.');
  }
  if (ca === undefined && (certificate ?? crl) !== undefined) {
    throw invalidConfig('security.ca is needed to check certificates and revocation lists.');
  }
  const authorities = ca === undefined ? undefined : new Authorities(ca, 'security.ca');
  if (crl !== undefined) authorities?.addRevocations(crl, 'security.crl');
  const identity =
    certificate && privateKey ? readIdentity(certificate, privateKey, 'security.certificate') : undefined;
  return { hmacKeys, ownKeys, identity, authorities, refresh: () => false };
}

export function hmacSecret(key: unknown, source: string): HmacSecret {
  const remedy = 'Use `vyra keys issue`, or the output of `openssl rand -hex 32`.';
  if (typeof key !== 'string' && !(key instanceof Uint8Array)) {
    throw invalidConfig(`${source} must be an HMAC key: a string or bytes. ${remedy}`);
  }
  const bytes = typeof key === 'string' ? new TextEncoder().encode(key) : key;
  if (bytes.length < MIN_KEY_BYTES) {
    throw invalidConfig(`${source} is too weak: a key needs at least ${MIN_KEY_BYTES} bytes. ${remedy}`);
  }
  if (bytes.every((byte) => byte === bytes[0])) {
    throw invalidConfig(`${source} is too weak: it is one byte repeated. ${remedy}`);
  }
  return new HmacSecret(bytes);
}
