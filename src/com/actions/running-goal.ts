import { encodeValue, type Payload } from '../../base/codec.js';
import { errorFields } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import { ignore } from '../../base/waiting.js';
import type { TokenWatch } from '../directory.js';
import { badValue, checkSize, handlerFailure } from '../failures.js';
import type { CallContext } from '../services/call-context.js';
import { offeredKeys } from '../services/namespace-claim.js';
import type { Spec } from '../spec.js';
import type { Counters } from '../stats.js';
import { Token } from '../tokens.js';
import { Outlet, Sequence } from '../topics/outlet.js';
import { inTrace } from '../tracing.js';
import { GoalHandle, type Verdict } from './goal-handle.js';
import type { GoalObserver, GoalReport } from './goal-status.js';

/** Lets a sender's token reappear on another protocol before its goal counts as orphaned. */
const ORPHAN_GRACE_MS = 1000;

/** One goal on its server, from acceptance to its one end. */
export class RunningGoal {
  readonly handle: GoalHandle;
  readonly #controller = new AbortController();
  readonly #feedbacks = new Listeners<[unknown]>(ignore);
  readonly #results = new Listeners<[GoalReport]>(ignore);
  readonly #outlets: Record<'feedback' | 'result', Outlet[]> = { feedback: [], result: [] };
  #interruptedAs: 'canceled' | 'aborted' | undefined;
  #sender: TokenWatch | undefined;
  #orphanTimer: NodeJS.Timeout | undefined;
  #ended = false;

  constructor(
    private readonly spec: Spec,
    private readonly counters: Counters,
    readonly id: string,
    goal: unknown,
    private readonly context: CallContext,
  ) {
    this.handle = new GoalHandle(id, goal, this.#controller.signal, context, spec.host, (feedback) =>
      this.#publishFeedback(feedback),
    );
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Declares the goal's two topics below each of the action's keys. */
  async open(): Promise<void> {
    const { spec, counters } = this;
    const { host, selection, info } = spec;
    for (const offered of offeredKeys(spec)) {
      // One sequence, so that a follower can keep the result behind the last feedback.
      const shared = {
        selection,
        info,
        counters,
        guard: host.guard,
        sequence: new Sequence(host.newStream()),
      };
      for (const topic of ['feedback', 'result'] as const) {
        const key = `${host.domainPrefix}${offered}/${this.id}/${topic}`;
        this.#outlets[topic].push(
          new Outlet(host, { ...shared, key, uses: (provider) => spec.usesKeysOn(provider) }),
        );
      }
    }
    await Promise.all([...this.#outlets.feedback, ...this.#outlets.result].map((outlet) => outlet.open()));
  }

  observe(observer: GoalObserver): () => void {
    const stops = [
      this.#feedbacks.add((feedback) => observer.onFeedback(feedback)),
      this.#results.add((report) => observer.onResult(report)),
    ];
    return () => {
      for (const stop of stops) stop();
    };
  }

  /** Asks `execute` to stop. A failure of the module outweighs an earlier cancel. */
  interrupt(status: 'canceled' | 'aborted', reason: string): void {
    if (this.#interruptedAs !== 'aborted') this.#interruptedAs = status;
    this.#controller.abort(new VyraError('CANCELED', reason, { outcome: 'failed' }));
  }

  /** Cancels the goal if its sender vanishes. A foreign sender holds no token, so it never does. */
  watchSender(): void {
    const { host, selection } = this.spec;
    const { presence, protocol } = this.context;
    if (presence === undefined || !host.providers.get(protocol)?.presence) return;
    const look = (): void => {
      clearTimeout(this.#orphanTimer);
      if (this.#ended || this.#sender?.tokens.size !== 0) return;
      this.#orphanTimer = setTimeout(
        () => this.interrupt('canceled', "The goal's sender is gone."),
        ORPHAN_GRACE_MS,
      );
    };
    this.#sender = host.directory.watch(Token.caller(presence), selection, look);
    this.#sender.ready.then(look, ignore);
  }

  /** Runs `execute` and works out how the goal ended. It never rejects. */
  async run(execute: (handle: GoalHandle) => unknown): Promise<{ report: GoalReport; payload: Payload }> {
    const verdict = await this.#verdict(execute);
    this.#ended = true;
    try {
      if (verdict.status === 'succeeded') await this.spec.parts.result?.check(verdict.result);
      return this.#encode(verdict);
    } catch (cause) {
      const error = badValue(`${this.counters.key} ran, but its result`, cause, 'INVALID_RESPONSE', 'failed');
      this.spec.host.settings.report(error);
      return this.#encode({ status: 'aborted', error });
    }
  }

  async announce(report: GoalReport, payload: Payload): Promise<void> {
    this.#results.emit(report);
    await Promise.allSettled(this.#outlets.result.map(async (outlet) => outlet.send(payload, report)));
  }

  async close(): Promise<void> {
    this.#ended = true;
    clearTimeout(this.#orphanTimer);
    await Promise.all(
      [this.#sender, ...this.#outlets.feedback, ...this.#outlets.result].map((each) => each?.close()),
    );
  }

  async #verdict(execute: (handle: GoalHandle) => unknown): Promise<Verdict> {
    const { handle } = this;
    let result: unknown;
    try {
      handle.signal.throwIfAborted();
      result = await inTrace(this.context.traceparent, () => execute(handle));
    } catch (thrown) {
      if (!this.#isInterruption(thrown)) {
        const error = handlerFailure(this.counters.key, thrown);
        if (error.code === 'REMOTE_ERROR') this.spec.host.settings.report(error);
        return { status: 'aborted', error };
      }
    }
    if (handle.verdict) return { ...handle.verdict, result: handle.verdict.result ?? result };
    if (!this.#interruptedAs) return { status: 'succeeded', result };
    return { status: this.#interruptedAs, result, error: handle.signal.reason };
  }

  #isInterruption(thrown: unknown): boolean {
    const { aborted, reason } = this.handle.signal;
    const { name, code, cause } = Object(thrown) as Partial<VyraError>;
    return aborted && (thrown === reason || cause === reason || name === 'AbortError' || code === 'CANCELED');
  }

  #encode({ status, result, error }: Verdict): { report: GoalReport; payload: Payload } {
    const report: GoalReport = {
      status,
      ...(result === undefined ? {} : { result }),
      ...(error ? { error: errorFields(error) } : {}),
    };
    return { report, payload: this.#payload(report) };
  }

  #payload(value: unknown): Payload {
    return checkSize(encodeValue(value, this.spec.format), this.spec.host.settings.maxMessageBytes);
  }

  async #publishFeedback(feedback: unknown): Promise<void> {
    if (this.#ended) return;
    let payload: Payload;
    try {
      const checked = this.spec.parts.feedback?.check(feedback);
      if (checked instanceof Promise) await checked;
      payload = this.#payload(feedback);
    } catch (cause) {
      throw badValue(`The feedback of ${this.counters.key}`, cause, 'INVALID_RESPONSE');
    }
    if (this.#ended) return;
    this.#feedbacks.emit(feedback);
    await Promise.all(this.#outlets.feedback.map((outlet) => outlet.send(payload, feedback)));
  }
}
