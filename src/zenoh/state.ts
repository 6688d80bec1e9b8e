import { messageOf, VyraError } from '../base/errors.js';
import { silentLogger } from '../base/logger.js';
import type { SessionConfig } from './config.js';
import { queueLimits } from './net/connection.js';
import { Router } from './routing/router.js';

/** What a session shares with the things that are declared on it. */
export class SessionState {
  readonly router: Router;
  closed = false;
  private readonly waits = new Set<() => void>();

  constructor(readonly config: SessionConfig) {
    this.router = new Router(queueLimits(config), config.maxMessageBytes, config.logger);
  }

  checkUsable(): void {
    if (this.closed) throw new VyraError('CLOSED', 'The Zenoh session is closed. Open a new one.');
  }

  /** Runs a user's callback, whose failure must harm no link and no other callback. */
  guard(callback: () => unknown): void {
    if (this.closed) return;
    try {
      const result = callback();
      if (result instanceof Promise) result.catch((error) => this.report(error));
    } catch (error) {
      this.report(error);
    }
  }

  report(error: unknown): void {
    const message = `A Zenoh callback failed: ${messageOf(error)}`;
    if (this.config.logger === silentLogger) process.emitWarning(message);
    else this.config.logger.error({ err: error }, message);
  }

  /** A wait that a signal or the session's end cuts short. `start` settles it later, and returns its clean-up. */
  wait<Result>(
    what: string,
    signal: AbortSignal | undefined,
    start: (resolve: (result: Result) => void, reject: (error: Error) => void) => () => void,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.checkUsable();
      if (signal?.aborted)
        throw new VyraError('CANCELED', `The signal canceled ${what}.`, { cause: signal.reason });
      const stop = (): void => {
        this.waits.delete(onClose);
        signal?.removeEventListener('abort', onAbort);
        cleanUp();
      };
      const fail = (error: Error): void => {
        stop();
        reject(error);
      };
      const onAbort = (): void =>
        fail(
          new VyraError('CANCELED', `The signal canceled ${what}.`, {
            outcome: 'unknown',
            cause: signal?.reason,
          }),
        );
      const onClose = (): void =>
        fail(new VyraError('CLOSED', `The session closed during ${what}.`, { outcome: 'unknown' }));
      const cleanUp = start((result) => {
        stop();
        resolve(result);
      }, fail);
      this.waits.add(onClose);
      signal?.addEventListener('abort', onAbort);
    });
  }

  close(): void {
    this.closed = true;
    for (const onClose of this.waits) onClose();
  }
}
