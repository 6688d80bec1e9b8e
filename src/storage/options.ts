import { join, resolve } from 'node:path';
import type { VyraError } from '../base/errors.js';
import { bareHost } from '../base/hosts.js';
import { invalidConfig } from '../base/invalid-config.js';
import { didYouMean } from '../base/near-match.js';
import { MAX_TIMER_MS, refuseUnknownKeys } from '../base/settings.js';
import { type Pem, readClientTls, type TlsFiles } from '../base/tls-files.js';

/** The supported databases. MariaDB counts as `MYSQL`. */
export const DBTYPE = { SQLITE: 'sqlite', POSTGRESQL: 'postgresql', MYSQL: 'mysql' } as const;
/** One of the {@link DBTYPE} values. */
export type DBTYPE = (typeof DBTYPE)[keyof typeof DBTYPE];

/** Which database to open: a `url`, or a `dbType` with its file or server. */
export interface DbConnectOptions {
  /** `postgresql://user:password@host/name`, `mysql://…` or `sqlite:path`. It wins over `dbPath`. */
  url?: string;
  /** Default: what the URL says, else SQLite. */
  dbType?: DBTYPE;
  /** SQLite's file; its directory is created. `':memory:'` is a database that is discarded on close. */
  dbPath?: string;
  /** Default `localhost`. */
  host?: string;
  port?: number;
  username?: string;
  password?: string;
  database?: string;
  /** Encrypts, and checks the server's certificate and name against the system's authorities or `caFile`. */
  tls?: boolean | TlsFiles;
  /** The most connections to a server, not counting locks. Default 4. */
  poolSize?: number;
  /** The longest wait for a connection, for SQLite's write lock or for a server's answer. Default 30000. */
  timeoutMs?: number;
}

/** @internal */
export interface SqliteSettings {
  dbType: 'sqlite';
  path: string;
  timeoutMs: number;
}

/** @internal */
export interface ServerSettings {
  dbType: 'postgresql' | 'mysql';
  host: string;
  port: number;
  user?: string;
  password?: string;
  database: string;
  tls?: Pem;
  poolSize: number;
  timeoutMs: number;
}

const ADDRESS_KEYS = ['host', 'port', 'username', 'password', 'database'] as const;
const TEXT_KEYS = ['url', 'dbType', 'dbPath', 'host', 'username', 'password', 'database'] as const;
const SCHEMES = new Map<string, DBTYPE>([
  ['sqlite', 'sqlite'],
  ['postgres', 'postgresql'],
  ['postgresql', 'postgresql'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
]);

/** @internal Checks the options. No message repeats the URL, which may hold a password. */
export function resolveOptions(options: DbConnectOptions): SqliteSettings | ServerSettings {
  if (typeof options !== 'object' || options === null) {
    throw invalidConfig('The storage options must be an object, such as { url } or { dbType, dbPath }.');
  }
  refuseUnknownKeys('storage', options, [...TEXT_KEYS, 'port', 'tls', 'poolSize', 'timeoutMs']);
  for (const key of TEXT_KEYS) {
    const value = options[key];
    if (value !== undefined && (typeof value !== 'string' || (value === '' && key !== 'password'))) {
      throw invalidConfig(`storage.${key} must be text that is not empty.`);
    }
  }
  const known: string[] = Object.values(DBTYPE);
  if (options.dbType !== undefined && !known.includes(options.dbType)) {
    throw invalidConfig(
      `storage.dbType must be one of ${known.join(', ')}.${didYouMean(options.dbType, known)}`,
    );
  }
  const fromUrl = options.url === undefined ? {} : parseUrl(options.url);
  const given = { ...options };
  for (const [key, value] of Object.entries(fromUrl) as Array<[keyof DbConnectOptions, unknown]>) {
    if (value === undefined || (key === 'tls' && value && options.tls)) continue;
    if (key !== 'dbPath' && options[key] !== undefined && options[key] !== value) {
      throw invalidConfig(`storage.${key} contradicts storage.url. Give it in one place.`);
    }
    Object.assign(given, { [key]: value });
  }

  const timeoutMs = whole('timeoutMs', given.timeoutMs ?? 30_000, MAX_TIMER_MS);
  const { dbType = 'sqlite', database } = given;
  if (dbType === 'sqlite') {
    const stray = [...ADDRESS_KEYS, 'tls' as const].find((key) => given[key] !== undefined);
    if (stray)
      throw invalidConfig(`storage.${stray} is for a server. Set dbType to 'postgresql' or 'mysql'.`);
    const path = given.dbPath ?? join(process.env.VYRA_DATA_DIR || '.vyra', 'storage.db');
    return { dbType, path: path === ':memory:' ? path : resolve(path), timeoutMs };
  }
  if (!database) throw invalidConfig('Name the database: set storage.database, or end the URL in /name.');
  return {
    dbType,
    host: given.host ?? 'localhost',
    port: whole('port', given.port ?? (dbType === 'mysql' ? 3306 : 5432), 65_535),
    user: given.username,
    password: given.password,
    database,
    tls: readClientTls('storage', given.tls),
    poolSize: whole('poolSize', given.poolSize ?? 4, 1000),
    timeoutMs,
  };
}

function whole(name: string, value: number, most: number): number {
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw invalidConfig(`storage.${name} must be a whole number from 1 to ${most}.`);
}

function parseUrl(text: string): DbConnectOptions {
  const dbType = SCHEMES.get(/^(\w+):/.exec(text)?.[1]?.toLowerCase() ?? '');
  if (!dbType)
    throw invalidConfig('storage.url must start with postgresql://, mysql://, mariadb:// or sqlite:.');
  if (dbType === 'sqlite') {
    const dbPath = text.replace(/^sqlite:(\/\/)?/i, '');
    if (!dbPath) throw invalidConfig('storage.url names no file. Write sqlite:data/module.db.');
    return { dbType, dbPath };
  }
  const malformed = (): VyraError =>
    invalidConfig(
      'storage.url is malformed. Write scheme://user:password@host:port/name, and percent-encode / ? # % in the password.',
    );
  const part = (encoded: string): string | undefined => {
    try {
      return decodeURIComponent(encoded) || undefined;
    } catch {
      throw malformed();
    }
  };
  if (!URL.canParse(text)) throw malformed();
  const url = new URL(text);
  if (url.hash || (url.pathname + url.search).includes('@')) throw malformed();
  const sslmode = url.searchParams.get('sslmode') ?? undefined;
  if (
    [...url.searchParams.keys()].some((key) => key !== 'sslmode') ||
    !/^(disable|require|verify-full)$/.test(sslmode ?? 'disable')
  ) {
    throw invalidConfig(
      'storage.url takes one parameter, sslmode=disable, require or verify-full. Use the tls option for certificates.',
    );
  }
  return {
    dbType,
    host: part(bareHost(url.hostname)),
    port: url.port ? Number(url.port) : undefined,
    username: part(url.username),
    password: part(url.password),
    database: part(url.pathname.slice(1)),
    tls: sslmode === undefined ? undefined : sslmode !== 'disable',
  };
}
