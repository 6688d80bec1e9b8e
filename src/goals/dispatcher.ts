import { backoffMs } from '../base/backoff.js';
import { Closeable, type Unsubscribe } from '../base/closeable.js';
import { Listeners } from '../base/listeners.js';
import { ignore } from '../base/waiting.js';
import type { Changes } from './changes.js';
import { isoTime, systemClock } from './clock.js';
import type { GoalRecord } from './goal-record.js';
import { GoalRunner, type Workshop } from './goal-runner.js';
import { mayStep } from './journal-rules.js';
import { roughDuration } from './time-text.js';

/** Watches the clock, and gives one goal at a time its turn. */
export class Dispatcher extends Closeable {
  /** The goal that has the turn. */
  runner: GoalRunner | undefined;
  readonly feedbacks = new Listeners();
  private running: Promise<void> | undefined;
  private checking: Promise<void> | undefined;
  private checkAgain = false;
  private stopTimer: Unsubscribe | undefined;
  /** No goal falls due before this, so most checks need not look at any. */
  private nextDueAt = Number.NEGATIVE_INFINITY;
  /** A daily goal is due, and may not run. */
  private isHoldingBack = false;
  private failures = 0;
  private resting = false;
  private closed = false;

  /** `onTrouble` hears why the database fails, and nothing once it works again. */
  constructor(
    private readonly shop: Workshop,
    private readonly onTrouble: (error: unknown) => void,
  ) {
    super();
    shop.book.commits.add(({ goals }) => {
      for (const goalId of goals.keys()) {
        this.nextDueAt = Math.min(this.nextDueAt, shop.book.dueTimes.get(goalId) ?? this.nextDueAt);
      }
      this.setTimer();
      if (this.failures > 0) this.onTrouble(undefined);
      this.failures = 0;
      this.wake();
    });
  }

  /** Work that is due starts now, not at the next check. */
  wake(): void {
    this.checkAgain = true;
    if (this.closed || this.resting) return;
    this.checking ??= this.check();
  }

  /** Leaves a running action to its module, for the next start to attach to. */
  async close(): Promise<void> {
    this.closed = true;
    this.stopTimer?.();
    this.runner?.leave();
    await Promise.all([this.running, this.checking]);
    const { book } = this.shop;
    if (book.queue.size > 0) await book.transact((changes) => (changes.heartbeat = true)).catch(ignore);
    await book.drained();
  }

  /** The queued goal whose turn is next, among those that `isEligible` takes. */
  firstInQueue(isEligible: (goal: GoalRecord) => boolean): GoalRecord | undefined {
    let first: GoalRecord | undefined;
    for (const goal of this.shop.book.queue.values()) {
      if (goal.status === 'executing') return goal;
      if (isEligible(goal) && (!first || Number(goal.turn) < Number(first.turn))) first = goal;
    }
    return first;
  }

  private get checkEveryMs(): number {
    const { intervalMs, graceMs } = this.shop.settings;
    return Math.min(intervalMs, graceMs / 4);
  }

  private async check(): Promise<void> {
    try {
      while (this.checkAgain && !this.closed) {
        this.checkAgain = false;
        await this.shop.book.transact((changes) => this.queueDueGoals(changes));
      }
      if (this.closed || this.resting) return;
      this.startNext();
      this.setTimer();
    } catch (error) {
      this.rest(error);
    } finally {
      this.checking = undefined;
    }
  }

  private async queueDueGoals(changes: Changes): Promise<void> {
    const { book, settings } = this.shop;
    // While work waits or runs, the database hears from us, so that a restart can tell how long we were away.
    changes.heartbeat = book.queue.size > 0 && book.silenceMs() >= this.checkEveryMs / 2;
    if (changes.now < this.nextDueAt && !this.isHoldingBack) return;
    const due: Array<[string, number]> = [];
    this.nextDueAt = Number.POSITIVE_INFINITY;
    this.isHoldingBack = false;
    for (const [goalId, time] of book.dueTimes) {
      const waiting = book.live.get(goalId) as GoalRecord;
      if (time > changes.now) this.nextDueAt = Math.min(this.nextDueAt, time);
      // A time of day must not turn into whenever somebody lets the scheduler go on.
      else if (waiting.schedule_mode === 'daily' && !mayStep(waiting, book.controls))
        this.isHoldingBack = true;
      else due.push([goalId, time]);
    }
    for (const [goalId, time] of due.sort(([, a], [, b]) => a - b)) {
      const goal = await changes.edit(goalId);
      const lateMs = changes.now - time;
      goal.last_due_at = isoTime(time);
      if (lateMs <= settings.graceMs || goal.catch_up) changes.enqueue(goal);
      else {
        const remedy = 'Use proceed to run it now, or resolve with skip to wait for its next run.';
        changes.block(goal, {
          cause: 'late',
          reason: `Its run at ${goal.last_due_at} was missed by ${roughDuration(lateMs)}. ${remedy}`,
        });
      }
    }
  }

  private startNext(): void {
    const next = this.runner
      ? undefined
      : this.firstInQueue((goal) => mayStep(goal, this.shop.book.controls));
    if (!next) return;
    this.runner = new GoalRunner(next.goal_id, this.shop, () => this.feedbacks.emit());
    this.running = this.runner
      .run()
      .catch((error) => this.rest(error))
      .finally(() => {
        this.runner = undefined;
        this.wake();
      });
  }

  private setTimer(): void {
    if (this.closed || this.resting) return;
    const { settings } = this.shop;
    const delayMs = Math.min(this.checkEveryMs, Math.max(0, this.nextDueAt - settings.clock.now()));
    this.stopTimer?.();
    this.stopTimer = settings.clock.setTimer(() => this.wake(), delayMs);
  }

  private rest(error: unknown): void {
    if (this.closed) return;
    this.onTrouble(error);
    this.resting = true;
    // The write that failed may have been the one that queued the due goals.
    this.nextDueAt = Number.NEGATIVE_INFINITY;
    this.stopTimer?.();
    this.stopTimer = systemClock.setTimer(
      () => {
        this.resting = false;
        this.wake();
      },
      backoffMs(this.failures++, 200, 5000),
    );
  }
}
