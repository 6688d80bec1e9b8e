import { createHash } from 'node:crypto';
import { type ErrorCode, messageOf, systemCode, VyraError } from '../../base/errors.js';
import { ignore } from '../../base/waiting.js';
import type { ServerSettings } from '../options.js';
import type { Backend, HeldLock, Result, Session, StoredRow } from './backend.js';
import { closedError, Slots } from './slots.js';

/** One connection to a server. It throws its driver's errors. */
export interface Link {
  /** Connects and sets the session up. */
  open(): Promise<void>;
  run(sql: string, parameters: readonly unknown[]): Promise<Result>;
  stream(sql: string, parameters: readonly unknown[], chunkSize: number): AsyncIterator<StoredRow[]>;
  /** Takes a session lock, which the server drops after `leaseMs` of silence. */
  tryLock(digest: Buffer, leaseMs: number): Promise<boolean>;
  /** Says goodbye, and resolves when the server has ended the session. */
  end(): Promise<void>;
  destroy(): void;
}

/** What differs between PostgreSQL and MySQL. */
export interface ServerKind {
  readonly name: string;
  createLink(settings: ServerSettings, onEnd: (error?: unknown) => void): Link;
  /** `LOST` for an error that means the end of the connection. */
  classify(error: unknown): ErrorCode;
}

const IDLE_MS = 10_000;
const GOODBYE_MS = 1000;
const REMEDIES: Partial<Record<ErrorCode, string>> = {
  SCHEMA_MISMATCH: ' Call createTables(), or add a migration.',
  CONFLICT: ' Run the transaction again.',
  DENIED: " Check the user, the password and the user's rights.",
  NOT_FOUND: ' Create the database first.',
};

/** When the server gives up on a silent client, so that a frozen module's transaction cannot block others. */
export function silenceLimitMs({ timeoutMs }: ServerSettings): number {
  return Math.max(timeoutMs, IDLE_MS + 5000);
}

/** A link whose every step has a deadline, and whose errors say what became of the work. */
class Connection {
  readonly link: Link;
  /** Why it cannot be used any more. */
  ended: VyraError | undefined;
  idleTimer: NodeJS.Timeout | undefined;
  onEnd: ((error: VyraError) => void) | undefined;
  private interrupt: ((error: VyraError) => void) | undefined;

  constructor(
    private readonly kind: ServerKind,
    private readonly settings: ServerSettings,
    private readonly label: string,
    private readonly all: Set<Connection>,
  ) {
    this.link = kind.createLink(settings, (error) => {
      // MySQL's driver reports a refused login as the end of the connection.
      const refusedLogin = error !== undefined && ['DENIED', 'NOT_FOUND'].includes(kind.classify(error));
      this.abandon(refusedLogin ? this.translate(error) : this.lost(error ?? 'the server closed it'));
    });
    all.add(this);
  }

  async step<T>(work: () => Promise<T>, timeoutMs = this.settings.timeoutMs): Promise<T> {
    if (this.ended) throw new VyraError(this.ended.code, this.ended.message, { cause: this.ended.cause });
    let timer: NodeJS.Timeout | undefined;
    let settled = false;
    try {
      return await new Promise<T>((resolve, reject) => {
        this.interrupt = reject;
        const expire = (): void => {
          if (settled) return;
          const message = `${this.label} did not answer within ${timeoutMs} ms. Check the server, or raise timeoutMs.`;
          this.abandon(new VyraError('TIMEOUT', message, { outcome: 'unknown' }));
        };
        // If this process was the slow one, the answer is waiting to be read.
        timer = setTimeout(() => setImmediate(expire), timeoutMs);
        work().then(resolve, reject);
      });
    } catch (error) {
      throw this.translate(error);
    } finally {
      settled = true;
      clearTimeout(timer);
      this.interrupt = undefined;
    }
  }

  abandon(reason: VyraError): void {
    if (this.ended) return;
    this.ended = reason;
    this.all.delete(this);
    clearTimeout(this.idleTimer);
    this.interrupt?.(reason);
    this.link.destroy();
    this.onEnd?.(reason);
  }

  async close(): Promise<void> {
    this.onEnd = undefined;
    if (!this.interrupt) await this.step(() => this.link.end(), GOODBYE_MS).catch(ignore);
    this.abandon(new VyraError('CLOSED', closedError(this.label).message, { outcome: 'unknown' }));
  }

  private lost(cause: unknown): VyraError {
    const message = `${this.label} lost its connection (${messageOf(cause) || systemCode(cause)}). The next call connects again.`;
    return new VyraError('LOST', message, { outcome: 'unknown', cause });
  }

  private translate(cause: unknown): VyraError {
    if (cause instanceof VyraError) return cause;
    const code = this.kind.classify(cause);
    if (code === 'LOST') {
      const error = this.lost(cause);
      this.abandon(error);
      return error;
    }
    const message = `${this.label} refused: ${messageOf(cause)}.${REMEDIES[code] ?? ''}`;
    return new VyraError(code, message, { outcome: 'failed', cause });
  }
}

/** A pool that opens connections as they are needed, and so recovers by itself. Nothing is ever sent twice. */
export class ServerBackend implements Backend {
  readonly dbType: ServerSettings['dbType'];
  readonly label: string;
  readonly timeoutMs: number;
  private readonly slots: Slots;
  private readonly all = new Set<Connection>();
  private idle: Connection[] = [];
  private closed = false;

  private constructor(
    private readonly kind: ServerKind,
    private readonly settings: ServerSettings,
  ) {
    this.dbType = settings.dbType;
    this.label = `The ${kind.name} database ${settings.database} at ${settings.host}:${settings.port}`;
    this.timeoutMs = settings.timeoutMs;
    this.slots = new Slots(settings.poolSize, this.label, settings.timeoutMs);
  }

  static async open(kind: ServerKind, settings: ServerSettings): Promise<ServerBackend> {
    const backend = new ServerBackend(kind, settings);
    (await backend.acquire()).release();
    return backend;
  }

  async acquire(): Promise<Session> {
    await this.slots.take();
    let connection: Connection;
    try {
      this.idle = this.idle.filter(({ ended }) => !ended);
      connection = this.idle.pop() ?? (await this.connect());
    } catch (error) {
      this.slots.give();
      throw error;
    }
    clearTimeout(connection.idleTimer);
    return {
      run: (sql, parameters) => connection.step(() => connection.link.run(sql, parameters)),
      stream: (sql, parameters, chunkSize) => this.stream(connection, sql, parameters, chunkSize),
      release: () => {
        if (!connection.ended) this.rest(connection);
        this.slots.give();
      },
    };
  }

  async tryLock(
    name: string,
    leaseMs: number,
    onLost: (error: VyraError) => void,
  ): Promise<HeldLock | undefined> {
    // MySQL's lock names are shared by all databases of a server.
    const digest = createHash('sha256').update(`${this.settings.database}\0${name}`).digest();
    const connection = await this.connect();
    let taken = false;
    try {
      taken = await connection.step(() => connection.link.tryLock(digest, leaseMs));
    } finally {
      if (!taken) await connection.close();
    }
    if (!taken) return undefined;
    connection.onEnd = onLost;
    let confirming: Promise<unknown> = Promise.resolve();
    return {
      confirm: async () => {
        confirming = connection.step(() => connection.link.run('select 1', []), leaseMs);
        await confirming;
      },
      release: async () => {
        const timer = setTimeout(() => void connection.close(), GOODBYE_MS);
        await confirming.catch(ignore);
        clearTimeout(timer);
        await connection.close();
      },
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    this.slots.rejectAll(closedError(this.label));
    await Promise.all([...this.all].map((connection) => connection.close()));
  }

  /** Many modules share a server's connections, so idle ones are given back. */
  private rest(connection: Connection): void {
    this.idle.push(connection);
    connection.idleTimer = setTimeout(() => {
      this.idle = this.idle.filter((other) => other !== connection);
      void connection.close();
    }, IDLE_MS);
  }

  private async connect(): Promise<Connection> {
    if (this.closed) throw closedError(this.label);
    const connection = new Connection(this.kind, this.settings, this.label, this.all);
    try {
      await connection.step(() => connection.link.open());
      return connection;
    } catch (error) {
      const { code, message, cause } = error as VyraError;
      connection.abandon(error as VyraError);
      if (code === 'DENIED' || code === 'NOT_FOUND' || code === 'CLOSED')
        throw new VyraError(code, message, { cause });
      const why = cause ? messageOf(cause) || systemCode(cause) : `no answer within ${this.timeoutMs} ms`;
      throw new VyraError(
        'UNAVAILABLE',
        `${this.label} cannot be reached (${why}). Check the server and its address; each call tries again.`,
        { cause },
      );
    }
  }

  private async *stream(
    connection: Connection,
    sql: string,
    parameters: readonly unknown[],
    chunkSize: number,
  ): AsyncIterable<StoredRow[]> {
    const chunks = connection.link.stream(sql, parameters, chunkSize);
    let finished = false;
    try {
      for (;;) {
        const next = await connection.step(() => chunks.next());
        if (next.done) break;
        yield next.value;
      }
      finished = true;
    } finally {
      // Dropping the connection is the only quick way out of a result that is under way.
      if (!finished) connection.abandon(closedError(this.label));
    }
  }
}
