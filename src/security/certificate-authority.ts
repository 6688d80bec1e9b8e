import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { parsed } from './certificates.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
export const DAY_MS = 86_400_000;

/** A certificate and its private key, both as PEM. */
export interface CertifiedKey {
  readonly certificate: string;
  readonly privateKey: string;
}

/** When a certificate is valid. */
export interface Validity {
  readonly notBefore: Date;
  readonly notAfter: Date;
}

/** Starts a day early, for machines whose clocks are behind. */
export function validFor(days: number): Validity {
  return { notBefore: new Date(Date.now() - DAY_MS), notAfter: new Date(Date.now() + days * DAY_MS) };
}

export async function createAuthority(validity: Validity): Promise<CertifiedKey> {
  const x509 = await loadX509();
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity,
    serialNumber: randomSerial(),
    name: [{ CN: [`VYRA authority ${randomBytes(4).toString('hex')}`] }],
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return { certificate: `${certificate.toString('pem')}\n`, privateKey: exportPem(keys.privateKey) };
}

export async function issueCertificate(
  authority: CertifiedKey,
  moduleId: string,
  validity: Validity,
): Promise<CertifiedKey> {
  const x509 = await loadX509();
  const issuer = new x509.X509Certificate(authority.certificate);
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.create({
    ...validity,
    serialNumber: randomSerial(),
    subject: [{ CN: [moduleId] }],
    issuer: issuer.subjectName,
    publicKey: keys.publicKey,
    signingKey: await importPem(authority.privateKey),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return { certificate: `${certificate.toString('pem')}\n`, privateKey: exportPem(keys.privateKey) };
}

/** A revocation list, as PEM, that holds `serials` and the entries of `earlier`. */
export async function signRevocationList(
  authority: CertifiedKey,
  serials: readonly string[],
  earlier?: string,
): Promise<string> {
  const x509 = await loadX509();
  const issuer = new x509.X509Certificate(authority.certificate);
  const kept = earlier === undefined ? [] : new x509.X509Crl(earlier).entries;
  const list = await x509.X509CrlGenerator.create({
    issuer: issuer.subjectName,
    nextUpdate: issuer.notAfter,
    entries: [
      ...kept.map(({ serialNumber, revocationDate }) => ({ serialNumber, revocationDate })),
      ...serials.map((serialNumber) => ({ serialNumber, revocationDate: new Date() })),
    ],
    signingKey: await importPem(authority.privateKey),
    signingAlgorithm: ALGORITHM,
  });
  return `${x509.PemConverter.encode(list.rawData, 'X509 CRL')}\n`;
}

/** Only issuing needs the library, which in turn needs reflect-metadata loaded first. */
async function loadX509(): Promise<typeof import('@peculiar/x509')> {
  await import('reflect-metadata');
  return import('@peculiar/x509');
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function exportPem(key: webcrypto.CryptoKey): string {
  return KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString();
}

function importPem(pem: string): Promise<webcrypto.CryptoKey> {
  const der = parsed("The authority's key must be a P-256 key in PEM form, without a passphrase.", () =>
    createPrivateKey(pem).export({ type: 'pkcs8', format: 'der' }),
  );
  return webcrypto.subtle.importKey('pkcs8', der, ALGORITHM, false, ['sign']);
}

/** Positive and without a leading zero, so that every tool prints it alike. */
function randomSerial(): string {
  return `4${randomBytes(16).toString('hex').slice(1)}`;
}
