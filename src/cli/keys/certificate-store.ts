import type { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { VyraError } from '../../base/errors.js';
import { readTextFile } from '../../base/text-file.js';
import {
  type CertifiedKey,
  createAuthority,
  issueCertificate,
  signRevocationList,
  validFor,
} from '../../security/certificate-authority.js';
import {
  moduleIdOf,
  parsed,
  pemBlocks,
  readCertificates,
  readIdentity,
} from '../../security/certificates.js';
import { KeyFile } from '../../security/key-files.js';
import { normalSerial, revokedSerials } from '../../security/revocation-list.js';
import type { Credential } from './credential.js';
import { writePrivateFile } from './private-files.js';

/** The authority in a keys directory, and the certificates that it issued. */
export class CertificateStore {
  constructor(private readonly dir: string) {}

  get hasAuthority(): boolean {
    return existsSync(this.path(KeyFile.CA));
  }

  async createAuthority(days: number): Promise<void> {
    if (this.hasAuthority) {
      throw new VyraError(
        'CONFLICT',
        `${this.dir} has an authority already. A new one would void every certificate.`,
      );
    }
    const authority = await createAuthority(validFor(days));
    writePrivateFile(this.path(KeyFile.CA_KEY), authority.privateKey);
    writePrivateFile(this.path(KeyFile.CRL), await signRevocationList(authority, []));
    // Last, so that the authority exists wholly or not at all.
    writePrivateFile(this.path(KeyFile.CA), authority.certificate);
  }

  list(): Credential[] {
    if (!this.hasAuthority) return [];
    const authority = this.certificateIn(KeyFile.CA);
    const revoked = this.revokedBy(authority);
    const issuedDir = this.path(KeyFile.ISSUED);
    const recorded = existsSync(issuedDir)
      ? readdirSync(issuedDir).filter((name) => name.endsWith('.crt'))
      : [];
    const held = readdirSync(this.dir).filter((name) => name.endsWith(KeyFile.IDENTITY_SUFFIX));
    const inUse = held.map((name) => this.certificateIn(name)).filter((each) => each.checkIssued(authority));
    const all = [...recorded.map((name) => this.certificateIn(join(KeyFile.ISSUED, name))), ...inUse];
    const current = new Map(inUse.map((each) => [moduleIdOf(each), serialOf(each)]));
    const issued = [...new Map(all.map((each) => [serialOf(each), each]))].map(
      ([serial, certificate]): Credential => {
        const moduleId = moduleIdOf(certificate) ?? certificate.subject;
        // A module's file may have been moved to its host. That alone supersedes nothing.
        const turn = (current.get(moduleId) ?? serial) === serial ? 'active' : 'superseded';
        const described = describe(certificate, turn);
        return {
          moduleId,
          kind: 'certificate',
          ...described,
          ...(revoked.has(serial) ? { status: 'revoked' } : {}),
        };
      },
    );
    return [{ moduleId: '', kind: 'authority', ...describe(authority, 'active') }, ...issued];
  }

  /** An earlier certificate of the module stays valid until it is revoked. */
  async issue(moduleId: string, days: number): Promise<void> {
    const authority = this.authority();
    const { notBefore, notAfter } = validFor(days);
    const authorityEnd = new Date(this.certificateIn(KeyFile.CA).validTo);
    if (authorityEnd <= new Date())
      throw new VyraError(
        'INVALID_CONFIG',
        `The authority in ${this.dir} has expired. Create one in a new directory.`,
      );
    const validity = { notBefore, notAfter: notAfter < authorityEnd ? notAfter : authorityEnd };
    const { certificate, privateKey } = await issueCertificate(authority, moduleId, validity);
    const serial = serialOf(readCertificates(certificate, moduleId)[0] as X509Certificate);
    // Recorded first: a certificate in use must always be known well enough to be revoked.
    writePrivateFile(this.path(join(KeyFile.ISSUED, `${serial}.crt`)), certificate);
    writePrivateFile(this.path(moduleId + KeyFile.IDENTITY_SUFFIX), certificate + privateKey);
  }

  async revoke(serials: readonly string[]): Promise<void> {
    if (serials.length === 0) return;
    const path = this.path(KeyFile.CRL);
    writePrivateFile(path, await signRevocationList(this.authority(), serials, readTextFile(path)));
  }

  private authority(): CertifiedKey {
    if (!existsSync(this.path(KeyFile.CA_KEY))) {
      const remedy = this.hasAuthority
        ? 'Run this where the authority was created.'
        : 'Create one with `vyra keys ca`.';
      throw new VyraError(
        'NOT_FOUND',
        `${this.dir} holds no key of an authority (${KeyFile.CA_KEY}). ${remedy}`,
      );
    }
    const certificate = readTextFile(this.path(KeyFile.CA));
    const privateKey = readTextFile(this.path(KeyFile.CA_KEY));
    // With another's key it would write a list that every module refuses.
    readIdentity(certificate, privateKey, this.path(KeyFile.CA));
    return { certificate, privateKey };
  }

  private revokedBy(authority: X509Certificate): Set<string> {
    const path = this.path(KeyFile.CRL);
    const [der] = pemBlocks(readTextFile(path), 'X509 CRL', path);
    const serials = parsed(`${path} is not a valid revocation list.`, () =>
      revokedSerials(der as Buffer, authority),
    );
    if (!serials)
      throw new VyraError('INVALID_CONFIG', `${path} was not signed by the authority in ${KeyFile.CA}.`);
    return new Set(serials);
  }

  private certificateIn(name: string): X509Certificate {
    return readCertificates(readTextFile(this.path(name)), this.path(name))[0] as X509Certificate;
  }

  private path(name: string): string {
    return join(this.dir, name);
  }
}

function serialOf(certificate: X509Certificate): string {
  return normalSerial(certificate.serialNumber);
}

function describe(
  certificate: X509Certificate,
  status: Credential['status'],
): Pick<Credential, 'status' | 'serial' | 'expiresAt'> {
  const end = new Date(certificate.validTo);
  return {
    status: end < new Date() ? 'expired' : status,
    serial: serialOf(certificate),
    expiresAt: end.toISOString(),
  };
}
