import { randomBytes } from 'node:crypto';
import { createAuthority, issueCertificate, validFor } from '../security/certificate-authority.js';
import { SecurityLevel } from '../security/levels.js';
import type { SecurityOptions } from '../security/options.js';

/** Each id's `security` option, as plain JSON, for modules that all trust each other. */
export async function credentialsFor(
  level: SecurityLevel,
  moduleIds: readonly string[],
): Promise<Record<string, SecurityOptions>> {
  const each = async <T>(make: (id: string) => T | Promise<T>): Promise<Record<string, T>> =>
    Object.fromEntries(await Promise.all(moduleIds.map(async (id) => [id, await make(id)])));
  if (level === SecurityLevel.DIGITAL_SIGNATURE) {
    const authority = await createAuthority(validFor(1));
    return each(async (id) => ({
      level,
      ca: authority.certificate,
      ...(await issueCertificate(authority, id, validFor(1))),
    }));
  }
  if (level === SecurityLevel.HMAC) {
    const keys = await each(() => randomBytes(32).toString('hex'));
    return each((id) => ({ level, key: keys[id], trusted: keys }));
  }
  return each(() => (level === SecurityLevel.NONE ? { level } : { level, trusted: moduleIds }));
}
