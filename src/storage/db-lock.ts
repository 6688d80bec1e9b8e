import { Closeable } from '../base/closeable.js';
import { messageOf, VyraError } from '../base/errors.js';
import type { Backend, HeldLock } from './sql/backend.js';

/** Settings of {@link DbAccess.tryLock}. */
export interface DbLockOptions {
  /** A server frees the lock of a holder that is silent for this long. Default 15000, at least 1000. */
  leaseMs?: number;
}

/** An exclusive named lock. It ends with `close()`, with its database connection, or with its process. */
export class DbLock extends Closeable {
  private readonly controller = new AbortController();
  private lock: HeldLock | undefined;
  private validUntil = Number.POSITIVE_INFINITY;
  private heartbeat: NodeJS.Timeout | undefined;
  private expiry: NodeJS.Timeout | undefined;
  private released: Promise<void> | undefined;

  private constructor(
    readonly name: string,
    private readonly leaseMs: number,
    private readonly leased: boolean,
  ) {
    super();
  }

  /** @internal */
  static async take(
    backend: Backend,
    name: string,
    { leaseMs = 15_000 }: DbLockOptions,
  ): Promise<DbLock | undefined> {
    if (typeof name !== 'string' || name === '')
      throw new VyraError('INVALID_REQUEST', 'A lock needs a name.');
    if (!Number.isInteger(leaseMs) || leaseMs < 1000 || leaseMs > 86_400_000) {
      throw new VyraError('INVALID_CONFIG', 'leaseMs must be a whole number from 1000 to 86400000.');
    }
    const taken = new DbLock(name, leaseMs, backend.dbType !== 'sqlite');
    taken.lock = await backend.tryLock(name, leaseMs, (error) => taken.lose(messageOf(error.cause ?? error)));
    if (!taken.lock) return undefined;
    await taken.renew();
    return taken.held ? taken : undefined;
  }

  /** Aborts when the lock ends. Its reason is a `VyraError`: `LOST`, or `CLOSED` after `close()`. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Whether the lock is still ours. It is right even just after this process was frozen. */
  get held(): boolean {
    if (performance.now() > this.validUntil) this.lose('it could not be renewed in time');
    return !this.signal.aborted;
  }

  close(): Promise<void> {
    return this.end(new VyraError('CLOSED', `The lock '${this.name}' was released.`));
  }

  private async renew(): Promise<void> {
    const asked = performance.now();
    try {
      if (this.held) await this.lock?.confirm();
    } catch (error) {
      this.lose(messageOf(error));
    }
    if (!this.held) return;
    this.heartbeat = setTimeout(() => void this.renew(), Math.min(1000, this.leaseMs / 5));
    if (!this.leased) return;
    // The holder gives up before the server can hand the lock to another.
    this.validUntil = asked + this.leaseMs * 0.8;
    clearTimeout(this.expiry);
    this.expiry = setTimeout(
      () => this.lose('it could not be renewed in time'),
      this.validUntil - performance.now(),
    );
  }

  private lose(why: string): void {
    if (this.released) return;
    void this.end(
      new VyraError(
        'LOST',
        `The lock '${this.name}' was lost (${why}). Stop the work that it guards, and take it again.`,
      ),
    );
  }

  private end(reason: VyraError): Promise<void> {
    if (this.released) return this.released;
    clearTimeout(this.heartbeat);
    clearTimeout(this.expiry);
    // Listeners hear of the end before another can take the lock.
    this.released = Promise.resolve().then(() => this.lock?.release());
    this.controller.abort(reason);
    return this.released;
  }
}
