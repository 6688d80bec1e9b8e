import { createHash, randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Payload } from '../../base/codec.js';
import { VyraError } from '../../base/errors.js';
import { encodeJson } from '../../base/json.js';
import { encodeMsgpack } from '../../base/msgpack.js';
import { ignore } from '../../base/waiting.js';
import { SecurityLevel } from '../../security/levels.js';
import { clockNow } from '../clock.js';
import { badValue, handlerFailure } from '../failures.js';
import type { Interruption } from '../host.js';
import { checkId } from '../names.js';
import type { ActionServerOptions } from '../options.js';
import type { CallContext } from '../services/call-context.js';
import type { Spec } from '../spec.js';
import type { Counters } from '../stats.js';
import { GoalBook } from './goal-book.js';
import type { GoalHandle } from './goal-handle.js';
import type { GoalAnswer, GoalObserver, GoalReport } from './goal-status.js';
import { RunningGoal } from './running-goal.js';

/** The callbacks of an action. Only `execute` is needed. */
export interface ActionHandlers<Goal = unknown, Feedback = unknown, Result = unknown> {
  /** True accepts the goal. False refuses it, and so does a string, which is the reason. */
  onGoal?:
    | ((goal: Goal, context: CallContext) => boolean | string | PromiseLike<boolean | string>)
    | undefined;
  /** False refuses a caller's cancel. A pause, a stop or a failure does not ask. */
  onCancel?: ((handle: GoalHandle<Goal, Feedback, Result>) => boolean | PromiseLike<boolean>) | undefined;
  /** Does the work, and returns the result. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a function that only calls handle.succeed() must fit
  execute: (handle: GoalHandle<Goal, Feedback, Result>) => Result | void | PromiseLike<Result | void>;
}

interface OpenGoal {
  readonly goal: RunningGoal;
  readonly fingerprint: string;
  readonly answer: Promise<GoalAnswer>;
}

const INTERRUPTIONS = { pause: 'was paused', stop: 'was stopped', failure: 'failed' };

/** The goals of one action: it admits them, runs each once, and remembers how it ended. */
export class GoalKeeper {
  readonly #open = new Map<string, OpenGoal>();
  readonly #book = new GoalBook();
  readonly #runs = new Set<Promise<void>>();

  /** `checkTurn` throws unless a goal may start now. */
  constructor(
    private readonly spec: Spec,
    private readonly counters: Counters,
    private readonly options: Pick<ActionServerOptions, 'concurrency' | 'onOrphan' | 'onPause'>,
    private readonly handlers: () => ActionHandlers,
    private readonly checkTurn: (context: CallContext) => void,
  ) {}

  async submit(
    given: unknown,
    givenId: unknown,
    context: CallContext,
    observer?: GoalObserver,
  ): Promise<GoalAnswer> {
    const { key } = this.counters;
    let goalId: string;
    let value: unknown;
    let fingerprint: string;
    try {
      goalId = givenId === undefined || givenId === null ? randomUUID() : checkId('goal id', givenId);
      fingerprint = fingerprintOf(given, context.caller);
      value = this.spec.parts.goal ? await this.spec.parts.goal.parse(given) : given;
    } catch (cause) {
      throw badValue(`The goal for ${key}`, cause, 'INVALID_REQUEST');
    }
    const refuse = (reason: string): GoalAnswer => ({ accepted: false, goalId, reason });
    const known = this.#open.get(goalId) ?? this.#book.get(goalId);
    if (known) {
      if (known.fingerprint !== fingerprint) return refuse(`Another goal has the id '${goalId}'.`);
      const answer = 'answer' in known ? await known.answer : { accepted: true, goalId };
      if (observer && answer.accepted) setImmediate(() => this.follow(goalId, observer));
      return answer;
    }
    const { concurrency = 1 } = this.options;
    if (this.#open.size >= concurrency) {
      return refuse(
        `${key} is busy with ${this.#open.size === 1 ? 'another goal' : `${this.#open.size} goals`}.`,
      );
    }
    if (this.#book.isFull) throw new VyraError('OVERLOADED', `${key} has had too many goals in 15 minutes.`);
    const goal = new RunningGoal(this.spec, this.counters, goalId, value, context);
    if (observer) goal.observe(observer);
    const answer = Promise.resolve().then(() => this.#admit(goal, context));
    this.#open.set(goalId, { goal, fingerprint, answer });
    const run = this.#run(goal, fingerprint, answer).finally(() => this.#runs.delete(run));
    this.#runs.add(run);
    return answer;
  }

  /** False if the action refuses, or if the goal is unknown or has ended. */
  async cancel(goalId: string, caller: string | undefined): Promise<boolean> {
    const open = this.#open.get(goalId);
    if (!open) return false;
    const { goal } = open;
    this.#checkCanceller(goal, caller);
    if (!(await open.answer.then(({ accepted }) => accepted, ignore)) || goal.ended) return false;
    if (goal.handle.isCancelRequested) return true;
    const agrees = await this.#ask(() => this.handlers().onCancel?.(goal.handle));
    if (agrees === false || goal.ended) return false;
    goal.interrupt('canceled', 'The goal was canceled.');
    return true;
  }

  status(goalId: string): { report: GoalReport; payload?: Payload | undefined } {
    return this.#book.get(goalId) ?? { report: { status: this.#open.has(goalId) ? 'running' : 'unknown' } };
  }

  follow(goalId: string, observer: GoalObserver): () => void {
    const open = this.#open.get(goalId);
    if (open) return open.goal.observe(observer);
    observer.onResult(this.status(goalId).report);
    return ignore;
  }

  interrupt(why: Interruption): void {
    if (why === 'pause' && this.options.onPause === 'continue') return;
    const reason = `The module '${this.spec.host.moduleId}' ${INTERRUPTIONS[why]}.`;
    for (const { goal } of this.#open.values())
      goal.interrupt(why === 'failure' ? 'aborted' : 'canceled', reason);
  }

  /** Resolves once each present goal has ended and said so. */
  async idle(): Promise<void> {
    await Promise.all(this.#runs);
  }

  async #admit(goal: RunningGoal, context: CallContext): Promise<GoalAnswer> {
    const { onGoal } = this.handlers();
    this.checkTurn(context);
    const decision = onGoal
      ? await this.#ask(() => this.handlers().onGoal?.(goal.handle.goal, context))
      : true;
    if (decision !== true) {
      return {
        accepted: false,
        goalId: goal.id,
        reason: typeof decision === 'string' ? decision : 'The action refused it.',
      };
    }
    await goal.open();
    this.checkTurn(context);
    return { accepted: true, goalId: goal.id };
  }

  async #run(goal: RunningGoal, fingerprint: string, answer: Promise<GoalAnswer>): Promise<void> {
    if (!(await answer.then(({ accepted }) => accepted, ignore))) {
      this.#open.delete(goal.id);
      await goal.close();
      return;
    }
    const { work } = this.spec.host;
    const pausable = this.options.onPause === 'continue' ? 1 : 0;
    const startedAt = clockNow();
    work.goals++;
    work.pausableGoals += pausable;
    if (this.options.onOrphan === 'cancel') goal.watchSender();
    // The acceptance leaves first.
    await nextTurn();
    const { report, payload } = await goal.run((handle) => this.handlers().execute(handle));
    this.#book.add(goal.id, fingerprint, report, payload);
    this.#open.delete(goal.id);
    this.counters.count++;
    if (report.status === 'aborted') this.counters.errors++;
    this.counters.observe(clockNow() - startedAt);
    await goal.announce(report, payload);
    await goal.close();
    work.goals--;
    work.pausableGoals -= pausable;
    work.ended.emit();
  }

  async #ask<T>(callback: () => T): Promise<Awaited<T>> {
    try {
      return await callback();
    } catch (thrown) {
      throw handlerFailure(this.counters.key, thrown);
    }
  }

  #checkCanceller({ handle }: RunningGoal, caller: string | undefined): void {
    const { host, policy } = this.spec;
    if (policy.level === SecurityLevel.NONE && (caller === undefined || handle.caller === undefined)) return;
    if (caller === handle.caller || caller === host.moduleId) return;
    if (caller !== undefined && host.guard?.operators?.includes(caller)) return;
    throw new VyraError(
      'DENIED',
      `${this.counters.key} refuses the cancel from '${caller}': only a goal's sender and security.operators may cancel it.`,
    );
  }
}

function fingerprintOf(goal: unknown, caller: string | undefined): string {
  const hash = createHash('sha256').update(`${caller}\n`);
  try {
    hash.update(encodeJson(goal));
  } catch {
    // It holds bytes.
    hash.update(encodeMsgpack(goal));
  }
  return hash.digest('base64');
}
