import { backoffMs } from '../../base/backoff.js';
import type { Unsubscribe } from '../../base/closeable.js';
import { VyraError } from '../../base/errors.js';
import { pause } from '../../base/pause.js';
import { noValue } from '../reading.js';
import { Monitor, type Watch } from './monitor.js';
import { oneLine, type Session } from './session.js';

const CHECK_EVERY_MS = 1000;

export interface LinkOptions {
  url: string;
  pollMs: number;
  createSession(): Session;
  /** Why there is no session, or nothing once there is one. */
  onProblem(problem: string | undefined): void;
}

/** Keeps a session with one server, and the watched nodes subscribed in it. */
export class Link {
  private session: Session | undefined;
  private problem: string | undefined = 'not connected yet';
  private readonly watches = new Set<Watch>();
  private readonly closing = new AbortController();
  private pause = new AbortController();
  private running: Promise<void> | undefined;

  constructor(private readonly options: LinkOptions) {}

  /** Resolves after the first attempt, whatever came of it. */
  start(): Promise<void> {
    return new Promise((attempted) => {
      this.running = this.keepConnected(attempted);
    });
  }

  /** The session, or an error at once: nothing waits for a link to return. */
  current(): Session {
    if (this.closing.signal.aborted) throw new VyraError('CLOSED', 'the client is closed');
    if (this.session && !this.problem && !this.session.signal.aborted) return this.session;
    throw new VyraError('UNAVAILABLE', this.problem ?? 'the link was lost');
  }

  watch(watch: Watch): Unsubscribe {
    this.watches.add(watch);
    if (this.problem) watch.report(noValue('stale', `${this.options.url}: ${this.problem}.`));
    this.pause.abort();
    return () => {
      this.watches.delete(watch);
    };
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.watches.clear();
    await this.session?.close();
    await this.running;
  }

  private async keepConnected(attempted: () => void): Promise<void> {
    const { signal } = this.closing;
    for (let failures = 0; !signal.aborted; failures++) {
      const session = this.options.createSession();
      this.session = session;
      session.signal.addEventListener('abort', () => this.pause.abort());
      let upSince = Number.POSITIVE_INFINITY;
      try {
        await session.connect();
        upSince = performance.now();
        this.setProblem(undefined);
        attempted();
        await this.maintain(session);
      } catch (error) {
        // A server that still listens is told, so that refused attempts do not use up its sessions.
        const isSilent = error instanceof VyraError && error.code === 'TIMEOUT';
        const reason = session.signal.aborted ? session.signal.reason : oneLine(error);
        this.setProblem(`${Number.isFinite(upSince) ? 'the link was lost' : 'cannot connect'}: ${reason}`);
        if (isSilent) session.end(reason);
      }
      await session.close();
      attempted();
      if (performance.now() - upSince > 5 * CHECK_EVERY_MS) failures = 0;
      await pause(backoffMs(failures, 200, 3000), signal);
    }
  }

  /** Ends only by throwing. */
  private async maintain(session: Session): Promise<never> {
    const monitor = new Monitor(session, this.watches, this.options.pollMs);
    for (;;) {
      this.pause = new AbortController();
      session.signal.throwIfAborted();
      await monitor.sync();
      await pause(CHECK_EVERY_MS, this.pause.signal);
      session.signal.throwIfAborted();
      await session.refreshNamespaces();
    }
  }

  private setProblem(problem: string | undefined): void {
    this.problem = problem;
    if (this.closing.signal.aborted) return;
    const reason = problem && `${this.options.url}: ${problem}.`;
    this.options.onProblem(reason);
    if (reason) for (const watch of this.watches) watch.report(noValue('stale', reason));
  }
}
