import { isIP } from 'node:net';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import { checkAtLeast, refuseUnknownKeys } from '../../base/settings.js';
import { type Pem, readTlsFiles } from '../../base/tls-files.js';
import type { GatewayOptions, GatewayTlsOptions } from './options.js';
import { BearerTokens, isToken } from './tokens.js';

const KEYS = ['port', 'host', 'tls', 'tokens', 'queueBytes', 'url', 'urls', 'token'];

/** What sets one gateway's options apart. */
export interface Dialect {
  readonly protocol: 'rest' | 'websocket' | 'grpc';
  readonly defaultPort: number;
  readonly schemes: readonly string[];
  readonly ownKeys: readonly string[];
}

/** Checked options. */
export interface GatewaySettings {
  readonly protocol: Dialect['protocol'];
  readonly host: string;
  readonly port: number;
  readonly tls: Pem;
  readonly mutualTls: boolean;
  readonly tokens: BearerTokens;
  readonly queueBytes: number;
  readonly url: URL | undefined;
  readonly urls: ReadonlyMap<string, URL>;
  /** The header that this module's calls carry, if it has a token. */
  readonly credentials: Readonly<Record<string, string>>;
}

/** Throws INVALID_CONFIG. */
export function gatewaySettings(dialect: Dialect, options: GatewayOptions): GatewaySettings {
  const { protocol } = dialect;
  refuseUnknownKeys(protocol, options, [...KEYS, ...dialect.ownKeys]);
  const { host = '127.0.0.1', port = dialect.defaultPort, queueBytes = 8 << 20, url, token } = options;
  const { urls = {}, tls = {} } = options;
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw invalid(`${protocol}: port must be a whole number from 0 to 65535`);
  }
  // An empty host would listen everywhere.
  if (typeof host !== 'string' || !(isIP(host) || /^[\w.-]+$/.test(host))) {
    throw invalid(`${protocol}: host must be an address such as 127.0.0.1`);
  }
  checkAtLeast(`${protocol}: queueBytes`, queueBytes, 1024);
  if (token !== undefined && !isToken(token)) {
    throw invalid(`${protocol}: token must be text of at least 16 ASCII characters, with no spaces`);
  }
  refuseUnknownKeys(`${protocol}: urls`, urls, Object.keys(urls ?? {}));
  return {
    ...{ protocol, host, port, queueBytes },
    tls: readTls(protocol, tls),
    mutualTls: tls.mutual === true,
    tokens: new BearerTokens(protocol, options.tokens),
    url: url === undefined ? undefined : readUrl(dialect, url),
    urls: new Map(Object.entries(urls).map(([id, each]) => [id, readUrl(dialect, each)])),
    credentials: token === undefined ? {} : { authorization: `Bearer ${token}` },
  };
}

/** The text is never repeated in an error, since it may hold a secret. */
export function readUrl({ protocol, schemes }: Dialect, text: unknown): URL {
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !schemes.includes(url.protocol.slice(0, -1))) {
    throw invalid(`${protocol}: a url starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`);
  }
  if (url.username || url.password) throw invalid(`${protocol}: a url takes no password. Use a token`);
  return url;
}

/** A URL without its query, which may hold a secret. */
export function shownUrl({ protocol, host, pathname }: URL): string {
  return `${protocol}//${host}${pathname.replace(/\/$/, '')}`;
}

export function listenFailure(protocol: string, where: string, cause: unknown, option = 'port'): VyraError {
  const taken = systemCode(cause) === 'EADDRINUSE' || messageOf(cause).includes('EADDRINUSE');
  const reason = taken ? 'another program or module listens there' : messageOf(cause);
  const remedy = `Give this module another, as ${protocol}: { ${option} }`;
  return new VyraError('UNAVAILABLE', `${protocol} cannot listen on ${where}: ${reason}. ${remedy}.`, {
    cause,
  });
}

export function invalid(message: string): VyraError {
  return new VyraError('INVALID_CONFIG', `${message}.`);
}

function readTls(protocol: string, options: GatewayTlsOptions): Pem {
  const pem = readTlsFiles(protocol, options, ['mutual']);
  const { mutual = false } = options;
  if (typeof mutual !== 'boolean') throw invalid(`${protocol}: tls.mutual must be true or false`);
  if (mutual && !(pem.ca && pem.cert)) throw invalid(`${protocol}: tls.mutual needs certFile and caFile`);
  return pem;
}
