import { errorFromFields } from '../../base/error-body.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { DEFAULT_TIMEOUT_MS, ignore } from '../../base/waiting.js';
import { clockNow } from '../clock.js';
import { badValue, handlerFailure, outgoing } from '../failures.js';
import type { Spec } from '../spec.js';
import type { Counters } from '../stats.js';
import { Mailbox } from '../topics/mailbox.js';
import type { ActionLink } from './action-link.js';
import type { GoalReport, GoalStatus } from './goal-status.js';

/** How often the server is asked, in case the result was dropped or the server is gone. */
const POLL_MS = 1000;
/** A result that was asked for may have overtaken feedback, which gets this long to arrive. */
const OVERTAKE_MS = 200;

/** How a goal ended. */
export interface GoalResult<Result = unknown> {
  status: GoalStatus;
  result?: Result;
  /** Why it did not succeed, if that is known. */
  error?: VyraError;
}

/** A goal that was accepted, as its caller sees it. */
export interface SentGoal<Result = unknown> {
  readonly id: string;
  /** Settles once, after the last feedback. It never rejects. */
  readonly result: Promise<GoalResult<Result>>;
  /** True if the server accepted the cancel. False if it refused, or the goal had ended. */
  cancel(options?: { timeoutMs?: number | undefined }): Promise<boolean>;
}

type Event = { feedback: unknown } | { end: GoalResult } | { start: Promise<unknown> };

/** Follows one goal to its end, and tells acceptance, feedback and result in that order. */
export class GoalFollower<Result> {
  readonly goal: SentGoal<Result>;
  readonly #events: Mailbox<Event>;
  readonly #cleanUps: Array<() => unknown> = [];
  #settle: (result: GoalResult<Result>) => void = ignore;
  #release: (value?: unknown) => void = ignore;
  #timer: NodeJS.Timeout | undefined;
  #heardAt = 0;
  #polling = false;
  #ended = false;

  constructor(
    private readonly spec: Spec,
    private readonly counters: Counters,
    private readonly link: ActionLink,
    id: string,
    private readonly onFeedback: ((feedback: never) => unknown) | undefined,
  ) {
    const result = new Promise<GoalResult<Result>>((resolve) => {
      this.#settle = resolve;
    });
    this.goal = {
      id,
      result,
      cancel: async ({ timeoutMs = DEFAULT_TIMEOUT_MS } = {}) => link.cancel(id, timeoutMs),
    };
    this.#events = new Mailbox<Event>(
      (event) => this.#handle(event),
      () => 1024,
      () => counters.drops++,
    );
    // Whatever arrives before the acceptance waits behind this.
    this.#events.post({
      start: new Promise((resolve) => {
        this.#release = resolve;
      }),
    });
  }

  async listen(): Promise<void> {
    const listening = await this.link.listen(this.goal.id, {
      onFeedback: (feedback) => {
        this.#heardAt = clockNow();
        if (!this.#ended) this.#events.post({ feedback });
      },
      onResult: (report) => this.#take(report),
    });
    this.#cleanUps.push(() => listening.close());
    if (this.#ended) this.release();
  }

  /** The goal is accepted. Events flow once the caller has had its turn to take the goal. */
  start(signal: AbortSignal | undefined, known?: GoalReport | 'ask'): void {
    setImmediate(this.#release);
    if (this.#ended) return;
    if (signal) {
      const cancel = (): void => void this.#cancelForSignal();
      signal.addEventListener('abort', cancel);
      this.#cleanUps.push(() => signal.removeEventListener('abort', cancel));
      if (signal.aborted) cancel();
    }
    this.#cleanUps.push(this.link.changes.add(() => void this.#poll()));
    this.#timer = setTimeout(() => void this.#poll(), POLL_MS);
    if (known === 'ask') void this.#poll();
    else if (known) this.#take(known);
  }

  lose(error: VyraError): void {
    this.#end({ status: 'lost', error });
  }

  /** Stops listening. */
  release(): void {
    this.#ended = true;
    clearTimeout(this.#timer);
    for (const cleanUp of this.#cleanUps.splice(0)) Promise.resolve(cleanUp()).catch(ignore);
  }

  async #cancelForSignal(): Promise<void> {
    try {
      await this.goal.cancel();
    } catch (error) {
      if (!this.#ended)
        this.spec.host.logger.warn(`Goal ${this.goal.id} was not canceled: ${messageOf(error)}`);
    }
  }

  async #poll(): Promise<void> {
    if (this.#polling || this.#ended) return;
    this.#polling = true;
    clearTimeout(this.#timer);
    const askedAt = clockNow();
    let next = (): void => void this.#poll();
    let delayMs = POLL_MS;
    try {
      const report = await this.link.report(this.goal.id, this.spec.host.settings.leaseMs);
      if (report.status !== 'running') [next, delayMs] = [() => this.#take(report), OVERTAKE_MS];
      else this.#polling = false;
    } catch (cause) {
      const message = `Goal ${this.goal.id} of ${this.counters.key} is lost, and may still be running. ${messageOf(cause)}`;
      // Feedback that lay unread while this process stalled gets its turn first.
      next = () => {
        this.#polling = false;
        if (this.#heardAt > askedAt) void this.#poll();
        else this.lose(new VyraError('LOST', message, { outcome: 'unknown', cause }));
      };
      delayMs = OVERTAKE_MS;
    }
    if (!this.#ended) this.#timer = setTimeout(next, delayMs);
  }

  #take({ status, result, error }: GoalReport): void {
    if (status === 'running') return;
    if (status === 'unknown') {
      const message = `${this.counters.key} does not know goal ${this.goal.id}: it never came, or ended over 15 minutes ago, or the module was restarted.`;
      this.lose(
        error ? errorFromFields(error, message) : new VyraError('NOT_FOUND', message, { outcome: 'unknown' }),
      );
      return;
    }
    const failure =
      error && errorFromFields(error, typeof error === 'string' ? error : String(error.message));
    this.#end({
      status,
      ...(result === undefined ? {} : { result }),
      ...(failure ? { error: failure } : {}),
    });
  }

  #end(end: GoalResult): void {
    if (this.#ended) return;
    if (end.error) outgoing(end.error);
    this.release();
    this.#events.post({ end });
  }

  #handle(event: Event): unknown {
    if ('start' in event) return event.start;
    return 'end' in event ? this.#finish(event.end) : this.#tell(event.feedback);
  }

  async #tell(given: unknown): Promise<void> {
    const { parts, host } = this.spec;
    try {
      const feedback = parts.feedback ? await parts.feedback.parse(given) : given;
      await this.onFeedback?.(feedback as never);
    } catch (error) {
      this.counters.errors++;
      host.settings.report(handlerFailure(`The feedback listener of ${this.counters.key}`, error));
    }
  }

  async #finish(end: GoalResult): Promise<void> {
    const schema = this.spec.parts.result;
    this.counters.count++;
    if (end.status === 'aborted' || end.status === 'lost') this.counters.errors++;
    try {
      const checked =
        schema && end.result !== undefined ? { ...end, result: await schema.parse(end.result) } : end;
      this.#settle(checked as GoalResult<Result>);
    } catch (cause) {
      const error = badValue(`The result of ${this.counters.key}`, cause, 'INVALID_RESPONSE', 'unknown');
      this.#settle({ status: end.status, error: end.error ?? error });
    }
  }
}
