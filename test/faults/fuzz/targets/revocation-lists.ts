import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import {
  createAuthority,
  signRevocationList,
  validFor,
} from '../../../../src/security/certificate-authority.js';
import { revokedSerials } from '../../../../src/security/revocation-list.js';

/** A damaged list is refused, or revokes exactly what was signed. Its reader's caller expects RangeError. */
export async function open() {
  const authority = await createAuthority(validFor(1));
  const issuer = new X509Certificate(authority.certificate);
  const serials = ['1a2b', '3c4d5e6f'];
  const pem = await signRevocationList(authority, serials);
  return {
    samples: [Buffer.from(pem.replace(/-----.*-----/g, ''), 'base64')],
    words: ['3000', '3080', '3084ffffffff', '3086ffffffffffff', '30ff'].map((hex) => Buffer.from(hex, 'hex')),
    feed(der) {
      let read: string[] | undefined;
      try {
        read = revokedSerials(der, issuer);
      } catch (error) {
        if (error.name !== 'RangeError') throw error;
      }
      if (read) assert.deepEqual(read, serials);
      return read !== undefined;
    },
  };
}
