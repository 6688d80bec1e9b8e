import { isIP } from 'node:net';
import type { RedisOptions as DriverOptions } from 'ioredis';
import { VyraError } from '../../base/errors.js';
import { bareHost, hostAndPort } from '../../base/hosts.js';
import { MAX_TIMER_MS, refuseUnknownKeys } from '../../base/settings.js';
import { type Pem, readClientTls, readTlsFiles, type TlsFiles } from '../../base/tls-files.js';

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
  /** Encrypts, as `rediss://` does. `caFile` defaults to VYRA_REDIS_CA_FILE. */
  tls?: boolean | TlsFiles;
  /** Asks Redis Sentinel for the master, and follows a failover. */
  sentinel?: RedisSentinelOptions;
  /** A server that is silent for this long is gone. Default 5000. */
  timeoutMs?: number;
}

/** A client also takes the two names that the Python library has for `tls`. */
export interface RedisSslOptions {
  /** The same as `tls: true` or `tls: false`. */
  ssl?: boolean;
  /** The same as `tls: { caFile }`. */
  sslCaCerts?: string;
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

const TEXT_OPTIONS = ['url', 'host', 'username', 'password'] as const;
const CONNECTION_OPTIONS = [...TEXT_OPTIONS, 'port', 'db', 'tls', 'sentinel', 'timeoutMs'];

/** @internal Throws INVALID_CONFIG. */
export function redisSettings(options: RedisConnectionOptions, defaultTimeoutMs = 5000): RedisSettings {
  refuseUnknownKeys('redis', options, CONNECTION_OPTIONS);
  for (const name of TEXT_OPTIONS) {
    if (typeof (options[name] ?? '') !== 'string')
      throw invalid(`option ${name} must be text: put it in quotes`);
  }
  const { sentinel, timeoutMs = defaultTimeoutMs } = options;
  const placed = options.host !== undefined || options.port !== undefined || sentinel !== undefined;
  const url = parseUrl(options.url ?? ((!placed && process.env.VYRA_REDIS_URL) || 'redis://127.0.0.1'));
  const { host = url.host, port = url.port, db = url.db } = options;
  const { username = url.username, password = url.password } = options;
  if (!Number.isInteger(port) || port < 1 || port > 65_535) throw invalid('port must be from 1 to 65535');
  if (!Number.isInteger(db) || db < 0) throw invalid('database must be a number from 0');
  if (!(timeoutMs > 0 && timeoutMs <= MAX_TIMER_MS)) throw invalid('timeoutMs must be above 0');
  const tls = readTls(options.tls ?? url.secure);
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
    address: `${tls ? 'rediss' : 'redis'}://${hostAndPort(host, port)}`,
    timeoutMs,
    driver: { ...login, host, port, tls: tls && !isIP(host) ? { ...tls, servername: host } : tls },
  };
}

/** @internal Throws INVALID_CONFIG. */
export function redisClientSettings(options: RedisConnectionOptions & RedisSslOptions): RedisSettings {
  refuseUnknownKeys('redis', options, [...CONNECTION_OPTIONS, 'ssl', 'sslCaCerts']);
  const { ssl, sslCaCerts: caFile, ...rest } = options;
  if (ssl === undefined && caFile === undefined) return redisSettings(rest);
  if (rest.tls !== undefined) throw invalid('options ssl and sslCaCerts stand for tls. Give tls alone');
  if (typeof (ssl ?? false) !== 'boolean') throw invalid('option ssl must be true or false');
  if (typeof (caFile ?? '') !== 'string') throw invalid('option sslCaCerts must be text: put it in quotes');
  return redisSettings({ ...rest, tls: caFile && ssl !== false ? { caFile } : ssl });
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
        host: bareHost(url.hostname),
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

function readTls(option: boolean | TlsFiles): Pem | undefined {
  const pem = readClientTls('redis', option);
  const caFile = process.env.VYRA_REDIS_CA_FILE;
  return pem && !pem.ca && caFile ? { ...pem, ca: readTlsFiles('redis', { caFile }).ca } : pem;
}

function sentinelOptions(
  { name, addresses, username, password }: RedisSentinelOptions,
  tls: Pem | undefined,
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
