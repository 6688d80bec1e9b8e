import { connect } from 'node:net';
import type { FieldPacket, ResultSetHeader } from 'mysql2';
import { type ErrorCode, systemCode, VyraError } from '../../base/errors.js';
import { isLoopback } from '../../base/hosts.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import type { ServerSettings } from '../options.js';
import type { Result, StoredRow } from './backend.js';
import { type Link, type ServerKind, silenceLimitMs } from './server.js';

type Driver = typeof import('mysql2');

const LONGLONG = 8;
const LOGIN_NEEDS_TLS = 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED';
// The driver escapes with backslashes, so the mode must never hold NO_BACKSLASH_ESCAPES.
const SESSION = `set names utf8mb4, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', time_zone = '+00:00',
  autocommit = 1, net_write_timeout = 3600`;

/** By the server's error number. */
const CODES: Array<[number[], ErrorCode]> = [
  [[1053, 1927, 4031], 'LOST'],
  [[1048, 1062, 1364, 1451, 1452, 3819, 4025], 'CONSTRAINT'],
  [[1213], 'CONFLICT'],
  [[1205], 'TIMEOUT'],
  [[1044, 1045, 1142, 1698], 'DENIED'],
  [[1049], 'NOT_FOUND'],
  [[1054, 1146], 'SCHEMA_MISMATCH'],
  [[1406], 'TOO_LARGE'],
];

export async function loadMysql(): Promise<ServerKind> {
  const { default: mysql } = await loadOptionalPeer('MySQL', 'mysql2', () => import('mysql2'));
  return {
    name: 'MySQL',
    createLink: (settings, onEnd) => createLink(mysql, settings, onEnd),
    classify(error) {
      if (systemCode(error) === LOGIN_NEEDS_TLS) return 'DENIED';
      const { errno = 0, sqlMessage } = error as { errno?: number; sqlMessage?: string };
      if (sqlMessage === undefined) return 'LOST';
      return CODES.find(([numbers]) => numbers.includes(errno))?.[1] ?? 'STORAGE_ERROR';
    },
  };
}

function withBigints(rows: StoredRow[], fields: FieldPacket[]): StoredRow[] {
  for (const { name, columnType } of fields) {
    if (columnType !== LONGLONG) continue;
    for (const row of rows) if (typeof row[name] === 'string') row[name] = BigInt(row[name]);
  }
  return rows;
}

/** The driver's errors carry the statement with its values filled in, which must reach no log. */
function withoutSql(error: unknown): unknown {
  delete (error as { sql?: string }).sql;
  return error;
}

/** The driver's own text offers settings that we do not pass on. */
function withOwnRemedy(error: unknown): unknown {
  if (systemCode(error) === LOGIN_NEEDS_TLS)
    (error as Error).message = "across a network, this user's login needs TLS. Set the option tls";
  return error;
}

function createLink(mysql: Driver, settings: ServerSettings, onEnd: (error?: unknown) => void): Link {
  const { host, port, user, password, database, tls } = settings;
  // Our own socket, because the driver's destroy() waits for a server that may be frozen.
  const socket = host.startsWith('/')
    ? connect(host)
    : connect({ host, port, noDelay: true, keepAlive: true });
  // The driver gives TLS no name for an IP address, and Node would then check for 'localhost'.
  Object.assign(socket, { _host: host });
  const connection = mysql.createConnection({
    ...{ host, user, password, database },
    stream: socket,
    ssl: tls && { ...tls, verifyIdentity: true },
    // MySQL's default login fetches a key to encrypt the password with. Across a network it could be forged.
    allowPublicKeyRetrieval: host.startsWith('/') || isLoopback(host),
    charset: 'utf8mb4',
    timezone: 'Z',
    supportBigNumbers: true,
    bigNumberStrings: true,
    connectTimeout: 0,
    flags: ['-LOCAL_FILES'],
  });
  connection.on('error', (error) => onEnd(withOwnRemedy(error)));
  socket.on('close', () => setImmediate(onEnd));
  let mostBytes = Number.POSITIVE_INFINITY;

  const format = (sql: string, parameters: readonly unknown[]): string => {
    const text = parameters.length > 0 ? connection.format(sql, parameters as unknown[]) : sql;
    if (text.length * 3 < mostBytes || Buffer.byteLength(text) < mostBytes) return text;
    throw new VyraError(
      'TOO_LARGE',
      `The statement exceeds the MySQL server's max_allowed_packet of ${mostBytes} bytes. Store less in a row, or raise that setting.`,
    );
  };
  const run = (sql: string, parameters: readonly unknown[] = []): Promise<Result> =>
    new Promise((resolve, reject) => {
      connection.query(format(sql, parameters), (error, result, fields) => {
        if (error) return reject(withoutSql(error));
        if (Array.isArray(result)) return resolve({ rows: withBigints(result as StoredRow[], fields) });
        const { affectedRows, insertId } = result as ResultSetHeader;
        resolve({ rows: [], numAffectedRows: BigInt(affectedRows), insertId: BigInt(insertId) });
      });
    });
  return {
    async open() {
      await new Promise<void>((resolve, reject) =>
        connection.connect((error) => (error ? reject(withOwnRemedy(error)) : resolve())),
      );
      await run(`${SESSION}, wait_timeout = ${Math.ceil(silenceLimitMs(settings) / 1000)}`);
      await run('set session transaction isolation level read committed');
      mostBytes = Number((await run('select @@max_allowed_packet as bytes')).rows[0]?.bytes) - 1;
    },
    run,
    async *stream(sql, parameters, chunkSize) {
      let fields: FieldPacket[] = [];
      const query = connection.query(format(sql, parameters)).on('fields', (described: unknown) => {
        fields = described as FieldPacket[];
      });
      let chunk: StoredRow[] = [];
      try {
        for await (const row of query.stream({ highWaterMark: chunkSize })) {
          if (chunk.push(row) < chunkSize) continue;
          yield withBigints(chunk, fields);
          chunk = [];
        }
      } catch (error) {
        throw withoutSql(error);
      }
      yield withBigints(chunk, fields);
    },
    async tryLock(digest, leaseMs) {
      await run(`set wait_timeout = ${Math.ceil(leaseMs / 1000)}`);
      const { rows } = await run('select get_lock(?, 0) as taken', [digest.toString('hex')]);
      return Number(rows[0]?.taken) === 1;
    },
    async end() {
      await run('do release_all_locks()');
      await new Promise((resolve) => connection.end(resolve));
    },
    destroy: () => void socket.destroy(),
  };
}
