import { randomBytes } from 'node:crypto';
import { createAuthority, issueCertificate, validFor } from '../../src/security/certificate-authority.js';
import { SecurityLevel } from '../../src/security/levels.js';

/** Each id's `security` option, as plain JSON, for modules that all trust each other. */
export async function credentialsFor(level, moduleIds) {
  const each = async (make) =>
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
