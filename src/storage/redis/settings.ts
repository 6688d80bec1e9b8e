import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions as DriverOptions } from 'ioredis';
import { VyraError } from '../../base/errors.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import { readTextFile } from '../../base/text-file.js';

/** Where a Redis server is, and how to log in. A field overrides the same part of the URL. */
export interface RedisConnectionOptions {
  /**
   * `redis://[user:password@]host[:port][/db]`, or `rediss://` for TLS. Without it, `host`, `port` or
   * `sentinel`: VYRA_REDIS_URL, else `redis://127.0.0.1:6379`.
   */
  url?: string;
  host?: string;
  port?: number;
  username?: string;
  password?: string;
  /** The database that holds keys. Channels are common to all databases. */
  db?: number;
  /** Use TLS. `rediss://` and any of the three files turn it on. */
  ssl?: boolean;
  /** A PEM file of the authorities to trust. Default: VYRA_REDIS_CA_FILE, else Node's own. */
  sslCaCerts?: string;
  /** A PEM file with this client's certificate, for a server that asks for one. */
  sslCertFile?: string;
  /** A PEM file with the key of `sslCertFile`. */
  sslKeyFile?: string;
  /** Asks Redis Sentinel for the master, and follows a failover. */
  sentinel?: RedisSentinelOptions;
  /** A server that is silent for this long is gone. Default 5000. */
  timeoutMs?: number;
}

/** The sentinels that watch one master. */
export interface RedisSentinelOptions {
  /** The master's name in the sentinels' configuration. */
  name: string;
  /** Each is `host` or `host:port`. */
  addresses: readonly string[];
  /** The sentinels' own user, if they ask for one. */
  username?: string;
  /** The sentinels' own password, if they ask for one. */
  password?: string;
}

/** @internal Checked options. */
export interface RedisSettings {
  /** Holds no secret. */
  readonly address: string;
  readonly timeoutMs: number;
  readonly driver: Omit<DriverOptions, 'replyMapping'>;
}

const KNOWN_OPTIONS: ReadonlyArray<keyof RedisConnectionOptions> = [
  'url',
  'host',
  'port',
  'username',
  'password',
  'db',
  'ssl',
  'sslCaCerts',
  'sslCertFile',
  'sslKeyFile',
  'sentinel',
  'timeoutMs',
];
const TEXT_OPTIONS = [
  'url',
  'host',
  'username',
  'password',
  'sslCaCerts',
  'sslCertFile',
  'sslKeyFile',
] as const;

/** @internal Throws INVALID_CONFIG. */
export function redisSettings(options: RedisConnectionOptions, defaultTimeoutMs = 5000): RedisSettings {
  refuseUnknownKeys('redis', options, KNOWN_OPTIONS);
  for (const name of TEXT_OPTIONS) {
    if (typeof (options[name] ?? '') !== 'string')
      throw invalid(`option ${name} must be text: put it in quotes`);
  }
  if (typeof (options.ssl ?? false) !== 'boolean') throw invalid('option ssl must be true or false');
  const { sentinel, timeoutMs = defaultTimeoutMs } = options;
  const placed = options.host !== undefined || options.port !== undefined || sentinel !== undefined;
  const url = parseUrl(options.url ?? ((!placed && process.env.VYRA_REDIS_URL) || 'redis://127.0.0.1'));
  const { host = url.host, port = url.port, db = url.db } = options;
  const { username = url.username, password = url.password } = options;
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw invalid('port must be from 1 to 65535');
  if (!Number.isInteger(db) || db < 0) throw invalid('database must be a number from 0');
  if (!(timeoutMs > 0 && timeoutMs < 2 ** 31)) throw invalid('timeoutMs must be above 0');
  const tls = tlsOptions(options, url.secure);
  const login = { username: username || undefined, password: password || undefined, db };
  if (sentinel) {
    refuseUnknownKeys('redis.sentinel', sentinel, ['name', 'addresses', 'username', 'password']);
    return {
      address: `'${sentinel.name}' of the sentinels ${sentinel.addresses}`,
      timeoutMs,
      driver: { ...login, tls, ...sentinelOptions(sentinel, tls, timeoutMs) },
    };
  }
  return {
    address: `${tls ? 'rediss' : 'redis'}://${isIP(host) === 6 ? `[${host}]` : host}:${port}`,
    timeoutMs,
    driver: { ...login, host, port, tls: tls && !isIP(host) ? { ...tls, servername: host } : tls },
  };
}

interface UrlParts {
  secure: boolean;
  host: string;
  port: number;
  username: string;
  password: string;
  db: number;
}

function parseUrl(text: string, defaultPort = 6379): UrlParts {
  try {
    const url = new URL(text.trim());
    if (/^rediss?:$/.test(url.protocol) && url.hostname && !url.search && !url.hash) {
      return {
        secure: url.protocol === 'rediss:',
        host: url.hostname.replace(/^\[|\]$/g, ''),
        port: Number(url.port || defaultPort),
        username: decodeURIComponent(url.username),
        password: decodeURIComponent(url.password),
        db: Number(url.pathname.slice(1)),
      };
    }
  } catch {
    // The parser's own error would quote the password.
  }
  throw invalid(
    'address must look like redis://[user:password@]host[:port][/db], with special characters percent-encoded',
  );
}

function tlsOptions(options: RedisConnectionOptions, secureUrl: boolean): ConnectionOptions | undefined {
  const { sslCertFile, sslKeyFile } = options;
  if (!(options.ssl ?? (secureUrl || options.sslCaCerts || sslCertFile || sslKeyFile))) return undefined;
  if (!sslCertFile !== !sslKeyFile) throw invalid('options sslCertFile and sslKeyFile go together');
  const read = (file: string | undefined): string | undefined => {
    const text = file ? readTextFile(file) : undefined;
    if (text?.includes('-----BEGIN ') === false) throw invalid(`TLS file ${file} is not in PEM format`);
    return text;
  };
  return {
    ca: read(options.sslCaCerts ?? process.env.VYRA_REDIS_CA_FILE),
    cert: read(sslCertFile),
    key: read(sslKeyFile),
  };
}

function sentinelOptions(
  { name, addresses, username, password }: RedisSentinelOptions,
  tls: ConnectionOptions | undefined,
  timeoutMs: number,
): RedisSettings['driver'] {
  if (!name || !Array.isArray(addresses) || addresses.length === 0) {
    throw invalid("option sentinel needs the master's name and a list of addresses");
  }
  return {
    name,
    sentinels: addresses.map((address) => {
      const { host, port } = parseUrl(`redis://${address}`, 26_379);
      return { host, port };
    }),
    sentinelUsername: username,
    sentinelPassword: password,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    // One attempt must have time to pass over every silent sentinel.
    sentinelCommandTimeout: timeoutMs / (addresses.length + 1),
    sentinelRetryStrategy: () => null,
    failoverDetector: true,
  };
}

function invalid(problem: string): VyraError {
  return new VyraError('INVALID_CONFIG', `The Redis ${problem}.`);
}
