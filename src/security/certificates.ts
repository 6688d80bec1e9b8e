import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { invalidConfig } from '../base/invalid-config.js';
import { isModuleId } from './options.js';
import { normalSerial, revokedSerials } from './revocation-list.js';

const MAX_REMEMBERED = 1024;
/** Leaves room for the other fields of a header. */
const MAX_CERTIFICATE_BYTES = 4096;

/** A module's certificate, as it travels, with its private key. */
export interface Identity {
  readonly certificate: string;
  readonly privateKey: KeyObject;
}

/** A certificate that a trusted authority signed. */
interface Issued {
  readonly moduleId: string;
  readonly publicKey: KeyObject;
  readonly revocationId: string;
  readonly validFrom: number;
  readonly validTo: number;
}

/** Judges modules' certificates by the authorities that issue them directly. */
export class Authorities {
  readonly #authorities: X509Certificate[];
  readonly #revoked: Set<string>;
  readonly #issued = new Map<string, Issued>();

  /** What `earlier` knew as revoked stays so: putting back an old list undoes nothing. */
  constructor(pem: string, source: string, earlier?: Authorities) {
    this.#authorities = readCertificates(pem, source);
    this.#revoked = earlier ? earlier.#revoked : new Set();
    if (!this.#authorities.every(({ ca }) => ca)) {
      throw invalidConfig(`${source} holds a certificate that is not an authority's.`);
    }
  }

  addRevocations(pem: string, source: string): void {
    for (const der of pemBlocks(pem, 'X509 CRL', source)) {
      const lists = parsed(`${source} is not a valid revocation list.`, () =>
        this.#authorities.map((authority) => ({ authority, serials: revokedSerials(der, authority) })),
      );
      if (!lists.some(({ serials }) => serials)) {
        throw invalidConfig(`${source} was not signed by a trusted authority.`);
      }
      for (const { authority, serials = [] } of lists) {
        for (const serial of serials) this.#revoked.add(revocationId(authority, serial));
      }
    }
  }

  /** The public key if the certificate (base64url DER) proves `moduleId` now, else what is wrong with it. */
  check(certificate: string, moduleId: string, now: number): KeyObject | string {
    const issued = this.#issued.get(certificate) ?? this.#admit(certificate);
    if (typeof issued === 'string') return issued;
    if (issued.moduleId !== moduleId) return `was issued to '${issued.moduleId}'`;
    if (this.#revoked.has(issued.revocationId)) return 'is revoked';
    if (now < issued.validFrom) return `is not valid before ${new Date(issued.validFrom).toISOString()}`;
    if (now > issued.validTo) return `expired at ${new Date(issued.validTo).toISOString()}`;
    return issued.publicKey;
  }

  #admit(text: string): Issued | string {
    let certificate: X509Certificate;
    let authority: X509Certificate | undefined;
    try {
      certificate = new X509Certificate(Buffer.from(text, 'base64url'));
      authority = this.#authorities.find(
        (candidate) => certificate.checkIssued(candidate) && certificate.verify(candidate.publicKey),
      );
    } catch {
      return 'cannot be read';
    }
    if (!authority) return 'was not issued by a trusted authority';
    const moduleId = moduleIdOf(certificate);
    if (certificate.ca || moduleId === undefined) return "is not a module's";
    if (certificate.publicKey.asymmetricKeyDetails?.namedCurve !== 'prime256v1') return 'has no P-256 key';
    const issued: Issued = {
      moduleId,
      publicKey: certificate.publicKey,
      revocationId: revocationId(authority, certificate.serialNumber),
      validFrom: Math.max(Date.parse(certificate.validFrom), Date.parse(authority.validFrom)),
      validTo: Math.min(Date.parse(certificate.validTo), Date.parse(authority.validTo)),
    };
    if (Number.isNaN(issued.validFrom + issued.validTo)) return 'has dates that cannot be read';
    if (this.#issued.size >= MAX_REMEMBERED) this.#issued.clear();
    this.#issued.set(text, issued);
    return issued;
  }
}

export function readIdentity(certificatePem: string, keyPem: string, source: string): Identity {
  const [certificate] = readCertificates(certificatePem, source);
  const privateKey = parsed(`${source} has no private key in PEM form without a passphrase.`, () =>
    createPrivateKey(keyPem),
  );
  if (!certificate?.checkPrivateKey(privateKey)) {
    throw invalidConfig(`${source} does not belong to the private key that comes with it.`);
  }
  if (privateKey.asymmetricKeyDetails?.namedCurve !== 'prime256v1') {
    throw invalidConfig(`${source} must have a P-256 key.`);
  }
  if (certificate.raw.length > MAX_CERTIFICATE_BYTES) {
    throw invalidConfig(`${source} is larger than ${MAX_CERTIFICATE_BYTES} bytes.`);
  }
  return { certificate: certificate.raw.toString('base64url'), privateKey };
}

/** The common name, if there is exactly one and it is a module id. */
export function moduleIdOf(certificate: X509Certificate): string | undefined {
  // On Node 20, toLegacyObject breaks node:tls for the whole process unless that is loaded first.
  process.getBuiltinModule('node:tls');
  const name: unknown = certificate.toLegacyObject().subject?.CN;
  return isModuleId(name) ? name : undefined;
}

export function readCertificates(pem: string, source: string): X509Certificate[] {
  return pemBlocks(pem, 'CERTIFICATE', source).map((der) =>
    parsed(`${source} is not a valid certificate.`, () => new X509Certificate(der)),
  );
}

export function pemBlocks(pem: string, label: string, source: string): Buffer[] {
  const blocks = [...pem.matchAll(new RegExp(`-----BEGIN ${label}-----([^-]*)-----END ${label}-----`, 'g'))];
  if (blocks.length === 0) {
    throw invalidConfig(`${source} must be PEM text, from -----BEGIN ${label}----- to its END line.`);
  }
  return blocks.map(([, base64 = '']) => Buffer.from(base64, 'base64'));
}

/** Drops the parser's own error, which may quote a secret. */
export function parsed<T>(problem: string, parse: () => T): T {
  try {
    return parse();
  } catch {
    throw invalidConfig(problem);
  }
}

/** By the authority's key, which stays the same when its certificate is renewed. */
function revocationId(authority: X509Certificate, serial: string): string {
  const key = authority.publicKey.export({ type: 'spki', format: 'der' });
  return `${key.toString('base64')} ${normalSerial(serial)}`;
}
