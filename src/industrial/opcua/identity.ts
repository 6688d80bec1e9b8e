import { X509Certificate } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { OPCUACertificateManager } from 'node-opcua';
import { messageOf, VyraError } from '../../base/errors.js';
import type { Library } from './library.js';
import type { OpcUaSecurityOptions } from './security.js';

const VALID_DAYS = 3650;
const DAY_MS = 86_400_000;

type Verdict = Awaited<ReturnType<OPCUACertificateManager['verifyCertificate']>>;

export interface IdentityOptions extends OpcUaSecurityOptions {
  pkiDir: string;
  name: string;
  /** The URI of a new certificate, if none is configured. */
  defaultUri: string;
  host?: string;
  trustsAnyone?: boolean;
  onUntrusted?(remedy: string): void;
}

/** An application's certificate and trust list. */
export interface Identity {
  manager: OPCUACertificateManager;
  certificateFile: string;
  privateKeyFile: string;
  applicationUri: string;
  /** Throws DENIED with the remedy. */
  demandTrust(certificate: Buffer): Promise<void>;
}

/** Makes a certificate once and then keeps it, because the other side has been told to trust exactly that one. */
export async function openIdentity(library: Library, options: IdentityOptions): Promise<Identity> {
  const { pkiDir } = options;
  const pinned = (options.trustedCertificates ?? []).map(readCertificate);
  const certificateFile = join(pkiDir, 'own', 'certs', 'certificate.pem');
  let applicationUri = options.applicationUri ?? options.defaultUri;
  if (existsSync(certificateFile)) applicationUri = keptUri(certificateFile, options.applicationUri);
  mkdirSync(pkiDir, { recursive: true, mode: 0o700 });

  const remedyFor = (certificate: X509Certificate, verdict: string): string =>
    `The certificate of ${certificate.subject.replaceAll('\n', ', ')} (SHA-1 ${certificate.fingerprint}) is not trusted: ${verdict}. If it is the right one, move it from ${join(pkiDir, 'rejected')} to ${join(pkiDir, 'trusted', 'certs')}, or list its file in trustedCertificates.`;

  // Neither kind of trust is written to the store, so it ends when the setting is taken away.
  class Manager extends library.OPCUACertificateManager {
    override async verifyCertificate(chain: Buffer | Buffer[], rules?: object): Promise<Verdict> {
      const leaf = new X509Certificate([chain].flat()[0] ?? '');
      const isCurrent = Date.parse(leaf.validFrom) <= Date.now() && Date.now() <= Date.parse(leaf.validTo);
      const isPinned = pinned.some(({ raw }) => raw.equals(leaf.raw));
      if (options.trustsAnyone || (isPinned && isCurrent)) return 'Good' as Verdict;
      let verdict = await super.verifyCertificate(chain, rules);
      if (verdict !== 'Good') {
        await this.reloadCertificates();
        verdict = await super.verifyCertificate(chain, rules);
      }
      if (verdict !== 'Good') options.onUntrusted?.(remedyFor(leaf, verdict));
      return verdict;
    }
  }
  const manager = new Manager({ rootFolder: pkiDir });
  try {
    await manager.initialize();
    if (!existsSync(certificateFile)) {
      const hosts = [...new Set([hostname(), 'localhost', '127.0.0.1', options.host ?? 'localhost'])];
      await manager.createSelfSignedCertificate({
        applicationUri,
        subject: `/CN=${options.name.replace(/[^\w.-]/g, '_').slice(0, 64)}/O=vyra`,
        dns: hosts.filter((host) => isIP(host) === 0),
        ip: hosts.filter((host) => isIP(host) === 4),
        startDate: new Date(Date.now() - DAY_MS),
        validity: VALID_DAYS,
        outputFile: certificateFile,
      });
    }
    pinned.push(readCertificate(certificateFile));
  } catch (error) {
    await manager.dispose();
    throw error;
  }
  return {
    manager,
    certificateFile,
    privateKeyFile: manager.privateKey,
    applicationUri,
    async demandTrust(certificate): Promise<void> {
      const status = await manager.checkCertificate(certificate);
      if (!status.isGood())
        throw new VyraError('DENIED', remedyFor(new X509Certificate(certificate), status.name));
    },
  };
}

export function readCertificate(path: string): X509Certificate {
  try {
    return new X509Certificate(readFileSync(path));
  } catch (cause) {
    throw new VyraError('INVALID_CONFIG', `Cannot read the certificate ${path}: ${messageOf(cause)}.`, {
      cause,
    });
  }
}

function keptUri(file: string, configured: string | undefined): string {
  const [, quoted, bare] =
    /URI:(?:("(?:[^"\\]|\\.)*")|([^,]+))/.exec(readCertificate(file).subjectAltName ?? '') ?? [];
  const uri: string | undefined = quoted ? JSON.parse(quoted) : bare;
  if (uri && (configured ?? uri) === uri) return uri;
  throw new VyraError(
    'INVALID_CONFIG',
    `The certificate ${file} is for ${uri ?? 'no application URI'}${configured ? `, not ${configured}` : ''}. Leave applicationUri out, or delete the certificate and have its successor trusted.`,
  );
}
