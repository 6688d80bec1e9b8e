import { setImmediate as nextTurn } from 'node:timers/promises';
import { Kysely } from 'kysely';
import { backoffMs } from '../base/backoff.js';
import { Closeable } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import { pause } from '../base/pause.js';
import { refuseUnknownKeys } from '../base/settings.js';
import { ignore } from '../base/waiting.js';
import { DbLock, type DbLockOptions } from './db-lock.js';
import { type DatabaseOf, type DbScope, DbTransaction, typedKysely, type UntypedKysely } from './db-scope.js';
import { type DBTYPE, type DbConnectOptions, resolveOptions } from './options.js';
import type { Backend } from './sql/backend.js';
import { BackendDriver } from './sql/dialect.js';
import { loadMysql } from './sql/mysql.js';
import { loadPostgres } from './sql/postgres.js';
import { changeSchema, ensureTables } from './sql/schema.js';
import { ServerBackend } from './sql/server.js';
import type { Table } from './table.js';
import { type Migration, type MigrationResult, migrate } from './versions.js';

const DRAIN_MS = 5000;

interface Connected {
  backend: Backend;
  driver: BackendDriver;
  sql: UntypedKysely;
}

async function openBackend(options: DbConnectOptions): Promise<Backend> {
  const settings = resolveOptions(options);
  if (settings.dbType === 'sqlite') return (await import('./sql/sqlite.js')).SqliteBackend.open(settings);
  return ServerBackend.open(await (settings.dbType === 'mysql' ? loadMysql() : loadPostgres()), settings);
}

/**
 * A database on SQLite, PostgreSQL or MySQL.
 *
 * ```ts
 * await using db = new DbAccess();
 * await db.connect({ dbType: DBTYPE.SQLITE, dbPath: 'data/oven.db' });
 * await db.createTables([readings]);
 * ```
 */
export class DbAccess extends Closeable implements DbScope {
  private connected: Connected | undefined;
  private opening: Promise<unknown> | undefined;
  private closing: Promise<void> | undefined;
  private readonly locks = new Set<DbLock>();

  /** Opens the database, or fails at once. After that, a lost server is connected again by the next call. */
  async connect(options: DbConnectOptions = {}): Promise<void> {
    if (this.connected || this.opening || this.closing) {
      throw new VyraError(
        'CONFLICT',
        'This DbAccess is connected already. Await its close(), or make another.',
      );
    }
    this.opening = openBackend(options).then((backend) => {
      const driver = new BackendDriver(backend);
      this.connected = { backend, driver, sql: new Kysely({ dialect: driver.dialect }) };
    });
    try {
      await this.opening;
    } finally {
      this.opening = undefined;
    }
  }

  get dbType(): DBTYPE {
    return this.current.backend.dbType;
  }

  /** @internal */
  get sql(): UntypedKysely {
    return this.current.sql;
  }

  kysely<Tables extends Table = never>(tables: readonly Tables[] = []): Kysely<DatabaseOf<Tables>> {
    return typedKysely(this, tables);
  }

  async transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T> {
    return DbTransaction.run(this.sql, this.dbType, work);
  }

  /** Creates the tables that are missing. One that differs from its definition is reported, never altered. */
  async createTables(tables: readonly Table[]): Promise<void> {
    await changeSchema(this, (tx) => ensureTables(tx, tables));
  }

  /**
   * Runs the migrations that the database has not had, each once, also if several programs start together.
   * Programs with tables of their own in one database give each history a `name`.
   */
  async migrate(migrations: readonly Migration[], options: { name?: string } = {}): Promise<MigrationResult> {
    refuseUnknownKeys('migrate()', options, ['name']);
    return migrate(this, migrations, options.name ?? 'default');
  }

  /** Takes the exclusive lock of this name, or gives `undefined` if someone holds it. */
  async tryLock(name: string, options: DbLockOptions = {}): Promise<DbLock | undefined> {
    refuseUnknownKeys('tryLock()', options, ['leaseMs']);
    const connected = this.current;
    const lock = await DbLock.take(connected.backend, name, options);
    if (!lock) return undefined;
    if (this.connected !== connected) {
      await lock.close();
      throw lock.signal.reason;
    }
    this.locks.add(lock);
    lock.signal.addEventListener('abort', () => this.locks.delete(lock));
    return lock;
  }

  /** Waits for the lock, also through a server's outage, until `timeoutMs` (default: for ever) or the signal. */
  async lock(
    name: string,
    options: DbLockOptions & { timeoutMs?: number; signal?: AbortSignal } = {},
  ): Promise<DbLock> {
    refuseUnknownKeys('lock()', options, ['leaseMs', 'timeoutMs', 'signal']);
    const { leaseMs, timeoutMs = Number.POSITIVE_INFINITY, signal } = options;
    const deadline = performance.now() + timeoutMs;
    for (let attempt = 0; !signal?.aborted; attempt++) {
      let why = 'Another holder has it.';
      const lock = await this.tryLock(name, { leaseMs }).catch((error: VyraError) => {
        if (!['UNAVAILABLE', 'LOST', 'TIMEOUT'].includes(error.code)) throw error;
        why = error.message;
      });
      if (signal?.aborted) await lock?.close();
      else if (lock) return lock;
      const leftMs = deadline - performance.now();
      if (!(leftMs > 0))
        throw new VyraError('TIMEOUT', `The lock '${name}' was not free within ${timeoutMs} ms. ${why}`);
      await pause(Math.min(leftMs, backoffMs(attempt, 20, 500)), signal);
    }
    throw new VyraError('CANCELED', `The wait for the lock '${name}' was canceled.`, {
      cause: signal.reason,
    });
  }

  /** Waits up to five seconds for statements and transactions under way, then frees locks and disconnects. */
  close(): Promise<void> {
    this.closing ??= this.disconnect().finally(() => {
      this.closing = undefined;
    });
    return this.closing;
  }

  private async disconnect(): Promise<void> {
    await this.opening?.catch(ignore);
    // Statements that were started but not awaited reach the driver first.
    await nextTurn();
    const { connected } = this;
    if (!connected) return;
    this.connected = undefined;
    await connected.driver.drain(DRAIN_MS);
    await Promise.all([...this.locks].map((lock) => lock.close()));
    await connected.backend.close();
  }

  private get current(): Connected {
    if (this.connected) return this.connected;
    throw new VyraError('CLOSED', 'The database is not connected. Await connect() first.');
  }
}
