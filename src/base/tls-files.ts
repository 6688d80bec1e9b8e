import { messageOf } from './errors.js';
import { invalidConfig } from './invalid-config.js';
import { refuseUnknownKeys } from './settings.js';
import { readTextFile } from './text-file.js';

/** The paths of PEM files for TLS. */
export interface TlsFiles {
  /** The authorities to trust. Default: Node's own. */
  caFile?: string | undefined;
  /** This side's certificate. A listener needs one, and a client if its server asks. */
  certFile?: string | undefined;
  /** The key of `certFile`. */
  keyFile?: string | undefined;
}

/** @internal The files' text, as `node:tls` takes it. */
export interface Pem {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

/** @internal Checks and reads the `tls` option of `owner`, such as `redis`, which may add keys of its own. */
export function readTlsFiles(owner: string, files: TlsFiles, ownKeys: readonly string[] = []): Pem {
  refuseUnknownKeys(`${owner}.tls`, files, ['caFile', 'certFile', 'keyFile', ...ownKeys]);
  const { caFile, certFile, keyFile } = files;
  if (!certFile !== !keyFile) throw invalidConfig(`${owner}: tls.certFile and tls.keyFile go together.`);
  const [ca, cert, key] = [caFile, certFile, keyFile].map((path) => {
    if (path === undefined) return undefined;
    const text = typeof path === 'string' ? readTextFile(path) : '';
    if (text.includes('-----BEGIN ')) return text;
    throw invalidConfig(`${owner}: the tls file ${path} is not PEM text.`);
  });
  try {
    // Loaded here, so that a module without TLS does not pay for it.
    if (cert) process.getBuiltinModule('node:tls').createSecureContext({ cert, key });
  } catch (cause) {
    throw invalidConfig(`${owner}: tls.certFile and tls.keyFile are no pair (${messageOf(cause)}).`);
  }
  return { ca, cert, key };
}

/** @internal The same for a client, whose `tls` may also be true or false. Nothing means no TLS. */
export function readClientTls(owner: string, tls: boolean | TlsFiles | undefined): Pem | undefined {
  if (tls === undefined || tls === false) return undefined;
  if (tls === true) return {};
  if (typeof tls === 'object' && tls !== null) return readTlsFiles(owner, tls);
  throw invalidConfig(`${owner}.tls must be true, false or { caFile }.`);
}
