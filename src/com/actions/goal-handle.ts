import { VyraError } from '../../base/errors.js';
import { waitFor } from '../../base/waiting.js';
import type { Host } from '../host.js';
import type { ProtocolType } from '../protocol-type.js';
import type { CallContext } from '../services/call-context.js';

/** How `execute` says that its goal is to end. */
export interface Verdict {
  status: 'succeeded' | 'canceled' | 'aborted';
  result?: unknown;
  error?: VyraError | undefined;
}

/** A running goal, as `execute` sees it. The goal ends when `execute` settles, and not before. */
export class GoalHandle<Goal = unknown, Feedback = unknown, Result = unknown> {
  /** The sender's module id, if it was checked: above security level NONE, or by a gateway. */
  readonly caller: string | undefined;
  readonly protocol: ProtocolType;
  /** @internal */
  verdict: Verdict | undefined;
  readonly #host: Host;
  readonly #sendFeedback: (feedback: unknown) => Promise<void>;

  /** @internal */
  constructor(
    readonly id: string,
    readonly goal: Goal,
    /** Aborts when the goal is canceled, or when its module is paused or stopped or fails. */
    readonly signal: AbortSignal,
    context: CallContext,
    host: Host,
    sendFeedback: (feedback: unknown) => Promise<void>,
  ) {
    this.caller = context.caller;
    this.protocol = context.protocol;
    this.#host = host;
    this.#sendFeedback = sendFeedback;
  }

  get isCancelRequested(): boolean {
    return this.signal.aborted;
  }

  /** For an action with `onPause: 'continue'`: its module is not running. */
  get paused(): boolean {
    return this.#host.halted !== undefined;
  }

  /** Resolves once the module runs. It rejects if the goal is canceled meanwhile. */
  async waitWhilePaused(): Promise<void> {
    const options = { signal: this.signal, timeoutMs: Number.POSITIVE_INFINITY };
    const tooLong = (): VyraError => new VyraError('TIMEOUT', 'The module stayed paused for over 24 days.');
    await waitFor(this.#host.haltChanges, () => (this.paused ? undefined : true), options, tooLong);
  }

  /** Tells those who follow the goal how it is going. After the goal has ended it does nothing. */
  publishFeedback(feedback: Feedback): Promise<void> {
    return this.#sendFeedback(feedback);
  }

  /** The goal succeeded, even if a cancel was requested. Without `result`, it is what `execute` returns. */
  succeed(result?: Result): void {
    this.verdict ??= { status: 'succeeded', result };
  }

  /** The goal failed. Throwing from `execute` says the same. */
  abort(reason = 'The action aborted the goal.'): void {
    this.verdict ??= {
      status: 'aborted',
      error: new VyraError('REMOTE_ERROR', String(reason), { outcome: 'failed' }),
    };
  }

  /** The goal was given up. Returning after a cancel was requested says the same. */
  canceled(result?: Result): void {
    this.verdict ??= { status: 'canceled', result };
  }
}
