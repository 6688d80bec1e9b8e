import type { QueryResult } from 'kysely';
import type { VyraError } from '../../base/errors.js';
import type { DBTYPE } from '../options.js';

export type StoredRow = Record<string, unknown>;
export type Result = QueryResult<StoredRow>;

/** One user's turn at the database: a statement, a stream or a transaction. It throws only VyraErrors. */
export interface Session {
  run(sql: string, parameters: readonly unknown[], isSelect: boolean): Promise<Result>;
  stream(sql: string, parameters: readonly unknown[], chunkSize: number): AsyncIterable<StoredRow[]>;
  release(): void;
}

/** A lock that the database holds for us. */
export interface HeldLock {
  /** Rejects unless the lock is still ours. */
  confirm(): Promise<void>;
  release(): Promise<void>;
}

/** What differs between the databases at run time. */
export interface Backend {
  readonly dbType: DBTYPE;
  /** Names the database in messages; it holds no password. */
  readonly label: string;
  readonly timeoutMs: number;
  acquire(): Promise<Session>;
  tryLock(name: string, leaseMs: number, onLost: (error: VyraError) => void): Promise<HeldLock | undefined>;
  /** Ends every connection, also those in use. */
  close(): Promise<void>;
}
