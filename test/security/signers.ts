import { randomBytes, X509Certificate } from 'node:crypto';
import { SecurityLevel } from 'vyra-ts';
import { SecurityManager } from 'vyra-ts/security';
import {
  createAuthority,
  DAY_MS,
  issueCertificate,
  signRevocationList,
  validFor,
} from '../../src/security/certificate-authority.js';
import { credentialsFor } from '../support/credentials.js';

/** Credentials for the ids, and signers that call themselves 'panel' and must not be believed: [name, signer, cause]. */
export async function foreignSigners(t, level, ids) {
  if (level < SecurityLevel.DIGITAL_SIGNATURE) {
    const otherKey = new SecurityManager({ level, moduleId: 'panel', key: randomBytes(32) });
    return {
      credentials: await credentialsFor(level, ids),
      signers: [['another key', otherKey, /does not match/]],
    };
  }
  const [authority, foreign] = [await createAuthority(validFor(1)), await createAuthority(validFor(1))];
  const issue = async (id, by = authority, validity = validFor(1)) => ({
    level,
    ca: by.certificate,
    ...(await issueCertificate(by, id, validity)),
  });
  const revoked = await issue('panel');
  const crl = await signRevocationList(authority, [new X509Certificate(revoked.certificate).serialNumber]);
  const credentials = {};
  for (const id of ids) credentials[id] = { ...(await issue(id)), crl };

  const ended = Date.now() - DAY_MS / 4;
  const expired = await issue('panel', authority, {
    notBefore: new Date(ended - DAY_MS / 2),
    notAfter: new Date(ended),
  });
  // A module refuses to start with an expired certificate, so this one starts while it is still good.
  const clock = t.mock.method(Date, 'now', () => ended - 60_000);
  const expiredSigner = new SecurityManager({ ...expired, moduleId: 'panel' });
  clock.mock.restore();
  const impostor = Object.assign(new SecurityManager({ ...credentials.other, moduleId: 'other' }), {
    moduleId: 'panel',
  });
  const signers = [
    ['an expired certificate', expiredSigner, /expired/],
    ['a revoked certificate', new SecurityManager({ ...revoked, moduleId: 'panel' }), /revoked/],
    [
      'a foreign certificate',
      new SecurityManager({ ...(await issue('panel', foreign)), moduleId: 'panel' }),
      /trusted authority/,
    ],
    ["another id's certificate", impostor, /issued to/],
  ];
  return { credentials, signers };
}
