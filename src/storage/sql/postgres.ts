import type { ErrorCode } from '../../base/errors.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';
import type { ServerSettings } from '../options.js';
import type { Result } from './backend.js';
import { type Link, type ServerKind, silenceLimitMs } from './server.js';

type Driver = typeof import('pg').default;

const INT8 = 20;
const SESSION =
  "set timezone = 'UTC'; set datestyle = 'ISO'; set extra_float_digits = 3; set standard_conforming_strings = on";

/** By SQLSTATE, or its first characters. */
const CODES: Array<[RegExp, ErrorCode]> = [
  [/^(08|57P|25P03)/, 'LOST'],
  [/^23/, 'CONSTRAINT'],
  [/^40/, 'CONFLICT'],
  [/^(28|42501)/, 'DENIED'],
  [/^3D000/, 'NOT_FOUND'],
  [/^(42P01|42703)/, 'SCHEMA_MISMATCH'],
  [/^(22001|54000)/, 'TOO_LARGE'],
];

export async function loadPostgres(): Promise<ServerKind> {
  const { default: pg } = await loadOptionalPeer('PostgreSQL', 'pg', () => import('pg'));
  return {
    name: 'PostgreSQL',
    createLink: (settings, onEnd) => createLink(pg, settings, onEnd),
    classify(error) {
      if (!(error instanceof pg.DatabaseError)) return 'LOST';
      const fatal = error.severity === 'FATAL' || error.severity === 'PANIC';
      return CODES.find(([state]) => state.test(error.code ?? ''))?.[1] ?? (fatal ? 'LOST' : 'STORAGE_ERROR');
    },
  };
}

function createLink(pg: Driver, settings: ServerSettings, onEnd: (error?: unknown) => void): Link {
  const { host, port, user, password, database, tls } = settings;
  const client = new pg.Client({
    ...{ host, port, user, password, database },
    ssl: tls ? { ...tls, host } : false,
    keepAlive: true,
    fallback_application_name: 'vyra',
  });
  client.setTypeParser(INT8, BigInt);
  client.on('error', onEnd).on('end', onEnd);

  const run = async (sql: string, parameters: readonly unknown[] = []): Promise<Result> => {
    const { rows = [], rowCount, command } = await client.query(sql, parameters as unknown[]);
    return { rows, numAffectedRows: command === 'SELECT' ? undefined : BigInt(rowCount ?? 0) };
  };
  return {
    async open() {
      await client.connect();
      await client.query(`${SESSION}; set idle_in_transaction_session_timeout = ${silenceLimitMs(settings)}`);
    },
    run,
    async *stream(sql, parameters, chunkSize) {
      await run('begin; set local idle_in_transaction_session_timeout = 0');
      await run(`declare vyra_rows no scroll cursor for ${sql}`, parameters);
      for (;;) {
        const { rows } = await run(`fetch ${chunkSize} from vyra_rows`);
        if (rows.length === 0) break;
        yield rows;
      }
      await run('commit');
    },
    async tryLock(digest, leaseMs) {
      // Servers before version 14 lack this setting, and rely on TCP keepalive.
      await run("select set_config(name, $1, false) from pg_settings where name = 'idle_session_timeout'", [
        String(leaseMs),
      ]);
      const { rows } = await run('select pg_try_advisory_lock($1) as taken', [digest.readBigInt64BE()]);
      return rows[0]?.taken === true;
    },
    async end() {
      await run('select pg_advisory_unlock_all()');
      await client.end();
    },
    destroy: () => void client.connection.stream.destroy(),
  };
}
