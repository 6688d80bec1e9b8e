// Joins a backend to Kysely, and makes transactions behave alike on all three databases.

import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  MysqlAdapter,
  MysqlIntrospector,
  MysqlQueryCompiler,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type TransactionSettings,
} from 'kysely';
import { VyraError } from '../../base/errors.js';
import { ignore } from '../../base/waiting.js';
import type { DBTYPE } from '../options.js';
import { isStorableText, timestampText } from '../values.js';
import type { Backend, Session } from './backend.js';
import { closedError } from './slots.js';

const PARTS = {
  sqlite: [SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler],
  postgresql: [PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler],
  mysql: [MysqlAdapter, MysqlIntrospector, MysqlQueryCompiler],
} as const;

/** Parameter lists that came out of `encodeField`, and need no second look. */
export const encodedParameters = new WeakSet<readonly unknown[]>();

export function quote(name: string, dbType: DBTYPE): string {
  const mark = dbType === 'mysql' ? '`' : '"';
  return mark + name.replaceAll(mark, mark + mark) + mark;
}

/** Drivers bind a Date as NULL or expand an object into SQL, so only plain values get through. */
function toParameter(value: unknown, dbType: DBTYPE): unknown {
  if (value === null || typeof value === 'boolean' || typeof value === 'bigint' || Number.isFinite(value))
    return value;
  if (typeof value === 'string' && isStorableText(value)) return value;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return timestampText(value, dbType);
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (Array.isArray(value) && dbType === 'postgresql') return value.map((item) => toParameter(item, dbType));
  throw new VyraError(
    'INVALID_REQUEST',
    'A query parameter must be null, a boolean, a finite number, a bigint, a valid Date, bytes, or text without NUL or half a surrogate pair.',
  );
}

class Connection implements DatabaseConnection {
  private inTransaction = false;
  /** The first failure in the transaction. PostgreSQL goes no further after one, so neither do the others. */
  private failure: VyraError | undefined;

  constructor(
    readonly session: Session,
    private readonly dbType: DBTYPE,
  ) {}

  async executeQuery<R>({ sql, parameters, query }: CompiledQuery): Promise<QueryResult<R>> {
    if (/^\s*(begin|start\s+transaction)\b/i.test(sql)) {
      // It would stay open on a shared connection, and swallow the writes of others.
      throw new VyraError('UNSUPPORTED', 'A transaction cannot be opened in SQL. Use transaction().');
    }
    const values = this.encode(parameters);
    // A savepoint cannot be made after a failure, so going back to one always undoes the failure.
    const recovering = this.failure !== undefined && /^rollback to /i.test(sql);
    if (!recovering) this.assertSound();
    const result = await this.run(sql, values, query.kind === 'SelectQueryNode' || /^\s*select\b/i.test(sql));
    if (recovering) this.failure = undefined;
    return result as QueryResult<R>;
  }

  async *streamQuery<R>(
    { sql, parameters, query }: CompiledQuery,
    chunkSize = 100,
  ): AsyncIterableIterator<QueryResult<R>> {
    if (this.inTransaction || query.kind !== 'SelectQueryNode') {
      throw new VyraError(
        'UNSUPPORTED',
        'Only a select outside a transaction can stream. Inside one, read pages with a limit.',
      );
    }
    if (!Number.isInteger(chunkSize) || chunkSize < 1) {
      throw new VyraError('INVALID_REQUEST', 'The chunk size must be a whole number above 0.');
    }
    for await (const rows of this.session.stream(sql, this.encode(parameters), chunkSize))
      yield { rows: rows as R[] };
  }

  async begin({ isolationLevel, accessMode }: TransactionSettings): Promise<void> {
    const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode]
      .filter(Boolean)
      .join(', ');
    this.inTransaction = true;
    this.failure = undefined;
    try {
      if (this.dbType === 'mysql' && modes) await this.run(`set transaction ${modes}`);
      // SQLite cannot wait for the write lock once a transaction has read, so it takes the lock at once.
      await this.run(
        { sqlite: 'begin immediate', postgresql: `begin ${modes}`, mysql: 'begin' }[this.dbType],
      );
    } catch (error) {
      this.inTransaction = false;
      this.failure = undefined;
      throw error;
    }
  }

  async commit(): Promise<void> {
    this.assertSound();
    this.inTransaction = false;
    await this.run('commit');
  }

  async rollback(): Promise<void> {
    this.inTransaction = false;
    this.failure = undefined;
    // It fails only if the transaction is gone already, and must not hide the error that ended it.
    await this.run('rollback').catch(ignore);
  }

  private encode(parameters: readonly unknown[]): readonly unknown[] {
    return encodedParameters.has(parameters)
      ? parameters
      : parameters.map((value) => toParameter(value, this.dbType));
  }

  private assertSound(): void {
    if (!this.failure) return;
    throw new VyraError(
      this.failure.code,
      `The transaction is rolled back, because one of its statements failed. To go on after a failure, wrap the step in tx.transaction(). ${this.failure.message}`,
      { outcome: 'failed', cause: this.failure },
    );
  }

  private async run(
    sql: string,
    parameters: readonly unknown[] = [],
    isSelect = false,
  ): Promise<QueryResult<unknown>> {
    try {
      return await this.session.run(sql, parameters, isSelect);
    } catch (caught) {
      let error = caught as VyraError;
      if (!this.inTransaction) throw error;
      // Without a commit the outcome is known.
      if (error.outcome === 'unknown')
        error = new VyraError(error.code, error.message, { outcome: 'failed', cause: error.cause });
      this.failure ??= error;
      throw error;
    }
  }
}

/** Kysely's driver for a backend. It counts the work under way, so that closing can wait for it. */
export class BackendDriver implements Driver {
  private active = 0;
  private closing = false;
  private onIdle: (() => void) | undefined;

  constructor(private readonly backend: Backend) {}

  get dialect(): Dialect {
    const [Adapter, Introspector, Compiler] = PARTS[this.backend.dbType];
    return {
      createDriver: () => this,
      createAdapter: () => new Adapter(),
      createIntrospector: (db) => new Introspector(db),
      createQueryCompiler: () => new Compiler(),
    };
  }

  async init(): Promise<void> {}

  /** The DbAccess owns the connections. */
  async destroy(): Promise<void> {}

  async acquireConnection(): Promise<Connection> {
    if (this.closing) throw closedError(this.backend.label);
    this.active++;
    try {
      return new Connection(await this.backend.acquire(), this.backend.dbType);
    } catch (error) {
      this.finishOne();
      throw error;
    }
  }

  async releaseConnection(connection: Connection): Promise<void> {
    this.finishOne();
    connection.session.release();
  }

  beginTransaction(connection: Connection, settings: TransactionSettings): Promise<void> {
    return connection.begin(settings);
  }

  commitTransaction(connection: Connection): Promise<void> {
    return connection.commit();
  }

  rollbackTransaction(connection: Connection): Promise<void> {
    return connection.rollback();
  }

  savepoint(connection: Connection, name: string): Promise<void> {
    return this.onSavepoint(connection, 'savepoint', name);
  }

  rollbackToSavepoint(connection: Connection, name: string): Promise<void> {
    return this.onSavepoint(connection, 'rollback to', name);
  }

  releaseSavepoint(connection: Connection, name: string): Promise<void> {
    return this.onSavepoint(connection, 'release savepoint', name);
  }

  /** Refuses new work, and waits a while for what is under way. */
  async drain(timeoutMs: number): Promise<void> {
    this.closing = true;
    if (this.active === 0) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, timeoutMs);
      this.onIdle = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private finishOne(): void {
    if (--this.active === 0) this.onIdle?.();
  }

  private async onSavepoint(connection: Connection, command: string, name: string): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw(`${command} ${quote(name, this.backend.dbType)}`));
  }
}
