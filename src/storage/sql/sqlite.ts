import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { DatabaseSync, type DatabaseSyncInstance, type StatementSyncInstance } from '@photostructure/sqlite';
import { messageOf, VyraError } from '../../base/errors.js';
import type { SqliteSettings } from '../options.js';
import type { Backend, HeldLock, Result, Session, StoredRow } from './backend.js';
import { closedError, Slots } from './slots.js';

const CACHED_STATEMENTS = 200;
/** SQLite has no queue for its write lock, so a busy writer pauses now and then to let others in. */
const WRITE_STREAK_MS = 100;
const COURTESY_MS = 4;

// The driver's result codes are missing on some errors, so its messages decide.
const isBusy = (error: unknown): boolean =>
  /^database (table )?is locked|^locking protocol/.test(messageOf(error));

/** The driver binds a positive number below 2^-52 as 0, but not its negative. */
const isTiny = (value: unknown): value is number =>
  typeof value === 'number' && value > 0 && value < Number.EPSILON;

function keepTinyNumbers(sql: string, parameters: readonly unknown[]): [string, readonly unknown[]] {
  if (!parameters.some(isTiny)) return [sql, parameters];
  let position = 0;
  return [
    sql.replace(/'[^']*'|"[^"]*"|--.*|\/\*[\s\S]*?\*\/|\?/g, (token) =>
      token === '?' && isTiny(parameters[position++]) ? '(-?)' : token,
    ),
    parameters.map((value) => (isTiny(value) ? -value : value)),
  ];
}

class Connection {
  readonly db: DatabaseSyncInstance;
  private readonly statements = new Map<string, { statement: StatementSyncInstance; returnsRows: boolean }>();

  constructor(path: string) {
    // No busy timeout: it would block the event loop. The backend waits instead.
    this.db = new DatabaseSync(path, { timeout: 0, readBigInts: true, enableForeignKeyConstraints: true });
  }

  run(text: string, given: readonly unknown[]): Result {
    const [sql, parameters] = keepTinyNumbers(text, given);
    const { statement, returnsRows } = this.prepare(sql);
    if (returnsRows) return { rows: statement.all(...parameters) };
    const { changes, lastInsertRowid } = statement.run(...parameters);
    return { rows: [], numAffectedRows: BigInt(changes), insertId: BigInt(lastInsertRowid) };
  }

  close(): void {
    this.statements.clear();
    if (this.db.isOpen) this.db.close();
  }

  private prepare(sql: string): { statement: StatementSyncInstance; returnsRows: boolean } {
    let prepared = this.statements.get(sql);
    if (prepared) return prepared;
    const statement = this.db.prepare(sql);
    prepared = { statement, returnsRows: statement.columns().length > 0 };
    if (this.statements.size >= CACHED_STATEMENTS) this.statements.clear();
    // A pragma acts when it is prepared.
    if (!/^\s*pragma/i.test(sql)) this.statements.set(sql, prepared);
    return prepared;
  }
}

/** One connection writes. Reads use others, so they see only what is committed and never wait for it. */
export class SqliteBackend implements Backend {
  readonly dbType = 'sqlite';
  readonly label: string;
  readonly timeoutMs: number;
  private path: string;
  private scratchDir: string | undefined;
  private writer!: Connection;
  private readonly connections: Connection[] = [];
  private readonly idleReaders: Connection[] = [];
  private readonly writeTurn: Slots;
  private streakStart = 0;
  private lastWriteEnd = 0;
  private closed = false;

  private constructor({ path, timeoutMs }: SqliteSettings) {
    this.path = path;
    this.label = `The SQLite database ${path}`;
    this.timeoutMs = timeoutMs;
    this.writeTurn = new Slots(1, this.label, timeoutMs);
  }

  static async open(settings: SqliteSettings): Promise<SqliteBackend> {
    const backend = new SqliteBackend(settings);
    try {
      await backend.whenFree(() => backend.openWriter());
    } catch (error) {
      await backend.close();
      const { code, cause } = error as VyraError;
      if (code === 'TIMEOUT') throw error;
      throw new VyraError(
        'STORAGE_ERROR',
        `${backend.label} cannot be opened: ${messageOf(cause)}. Check that dbPath names an SQLite file in a writable directory.`,
        { cause },
      );
    }
    return backend;
  }

  async acquire(): Promise<Session> {
    let writing = false;
    const endTurn = (): void => {
      writing = false;
      this.lastWriteEnd = performance.now();
      this.writeTurn.give();
    };
    const inTransaction = (): boolean => !this.closed && this.writer.db.isTransaction;
    return {
      run: async (sql, parameters, isSelect) => {
        if (!writing && isSelect) return this.read(sql, parameters);
        const first = !writing;
        if (first) await this.writeTurn.take();
        writing = true;
        try {
          if (first) await this.letOthersIn();
          return await this.whenFree(() => this.writer.run(sql, parameters));
        } finally {
          if (!inTransaction()) endTurn();
        }
      },
      stream: (sql, parameters, chunkSize) => this.stream(sql, parameters, chunkSize),
      release: () => {
        if (!writing) return;
        try {
          if (inTransaction()) this.writer.db.exec('rollback');
        } finally {
          endTurn();
        }
      },
    };
  }

  /** The lock is an open write transaction on an empty file beside the database: the kernel ends it with us. */
  async tryLock(name: string): Promise<HeldLock | undefined> {
    const file = `${this.path}-lock-${createHash('sha256').update(name).digest('hex').slice(0, 16)}`;
    let db: DatabaseSyncInstance | undefined;
    try {
      db = new DatabaseSync(file, { timeout: 0 });
      db.exec('pragma journal_mode = memory; begin immediate');
      const { ino } = statSync(file);
      return {
        confirm: async () => {
          if (statSync(file, { throwIfNoEntry: false })?.ino !== ino) throw new Error(`${file} was removed`);
        },
        release: async () => db?.close(),
      };
    } catch (error) {
      db?.close();
      if (isBusy(error)) return undefined;
      throw this.translate(error);
    }
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.writeTurn.rejectAll(closedError(this.label));
    try {
      if (this.writer.db.isTransaction) this.writer.db.exec('rollback');
      // The driver keeps the file open until its statements are collected, so SQLite's own last
      // checkpoint may never come. This one makes the main file complete.
      this.writer.db.exec('pragma wal_checkpoint(truncate)');
    } catch {
      // The write-ahead log keeps the rows, and the next opening applies it.
    }
    for (const connection of this.connections) connection.close();
    if (this.scratchDir) rmSync(this.scratchDir, { recursive: true, force: true });
  }

  private openWriter(): void {
    if (!this.writer) {
      if (this.path === ':memory:') {
        // Several connections cannot share a true in-memory database in WAL mode.
        this.scratchDir = mkdtempSync(join(tmpdir(), 'vyra-db-'));
        this.path = join(this.scratchDir, 'scratch.db');
      }
      mkdirSync(dirname(this.path), { recursive: true });
      this.writer = this.connect();
      this.path = realpathSync(this.path);
    }
    this.writer.db.exec(
      `pragma journal_mode = wal; pragma synchronous = ${this.scratchDir ? 'off' : 'full'}`,
    );
    this.writer.db.exec('pragma fullfsync = on; select count(*) from sqlite_schema');
  }

  private connect(): Connection {
    const connection = new Connection(this.path);
    this.connections.push(connection);
    return connection;
  }

  private async read(sql: string, parameters: readonly unknown[]): Promise<Result> {
    // A loop of awaited reads must not shut out timers and sockets.
    await nextTurn();
    return this.whenFree(() => {
      const reader = this.idleReaders.pop() ?? this.connect();
      try {
        return reader.run(sql, parameters);
      } finally {
        this.idleReaders.push(reader);
      }
    });
  }

  private async *stream(
    text: string,
    given: readonly unknown[],
    chunkSize: number,
  ): AsyncIterable<StoredRow[]> {
    const [sql, parameters] = keepTinyNumbers(text, given);
    const reader = await this.whenFree(() => this.idleReaders.pop() ?? this.connect());
    let rows: IterableIterator<StoredRow> | undefined;
    // The iterator does not keep its statement from being collected.
    let statement: StatementSyncInstance | undefined;
    try {
      let next = await this.whenFree(() => {
        statement = reader.db.prepare(sql);
        rows = statement.iterate(...parameters);
        return rows.next();
      });
      while (rows && !next.done) {
        const chunk: StoredRow[] = [];
        for (; !next.done && chunk.length < chunkSize; next = rows.next()) chunk.push(next.value);
        yield chunk;
        await nextTurn();
        if (this.closed) throw closedError(this.label);
      }
    } catch (error) {
      throw this.translate(error);
    } finally {
      if (!this.closed) rows?.return?.();
      statement = undefined;
      this.idleReaders.push(reader);
    }
  }

  private async letOthersIn(): Promise<void> {
    const now = performance.now();
    if (now - this.lastWriteEnd > COURTESY_MS) this.streakStart = now;
    if (now - this.streakStart < WRITE_STREAK_MS) return nextTurn();
    await sleep(COURTESY_MS);
    this.streakStart = this.lastWriteEnd = performance.now();
  }

  /** Repeats a step for as long as another process holds the lock that it needs. */
  private async whenFree<T>(step: () => T): Promise<T> {
    const deadline = performance.now() + this.timeoutMs;
    for (;;) {
      if (this.closed) throw closedError(this.label);
      try {
        return step();
      } catch (error) {
        if (!isBusy(error)) throw this.translate(error);
      }
      if (performance.now() > deadline) {
        throw new VyraError(
          'TIMEOUT',
          `${this.label} was kept busy by another connection for ${this.timeoutMs} ms. Shorten its transactions, or raise timeoutMs.`,
        );
      }
      await sleep(1);
    }
  }

  private translate(cause: unknown): VyraError {
    if (cause instanceof VyraError) return cause;
    const message = messageOf(cause);
    const missing = /no such (table|column)|has no column named/.test(message);
    const code = /constraint failed/.test(message)
      ? 'CONSTRAINT'
      : missing
        ? 'SCHEMA_MISMATCH'
        : 'STORAGE_ERROR';
    const remedy = missing ? ' Call createTables(), or add a migration.' : '';
    return new VyraError(code, `${this.label} refused the statement: ${message}.${remedy}`, {
      outcome: 'failed',
      cause,
    });
  }
}
