import type { Payload } from '../../base/codec.js';
import { clockNow } from '../clock.js';
import type { GoalReport } from './goal-status.js';

const KEEP_MS = 15 * 60_000;
const MAX_GOALS = 100_000;
const MAX_RESULT_BYTES = 64 * 1024 * 1024;

/** What is remembered of a goal that ended. */
export interface EndedGoal {
  /** Stands for the goal's value and sender, so that another goal cannot pass for it. */
  readonly fingerprint: string;
  report: GoalReport;
  /** The report as it travels, which a later change to the result object cannot alter. */
  payload: Payload | undefined;
  readonly endedAt: number;
}

/** The goals that one action ended in the last 15 minutes. An id is never forgotten early, but a result may be. */
export class GoalBook {
  readonly #goals = new Map<string, EndedGoal>();
  readonly #withResult = new Set<EndedGoal>();
  #bytes = 0;

  get isFull(): boolean {
    this.#forgetOld();
    return this.#goals.size >= MAX_GOALS;
  }

  get(goalId: string): EndedGoal | undefined {
    this.#forgetOld();
    return this.#goals.get(goalId);
  }

  add(goalId: string, fingerprint: string, report: GoalReport, payload: Payload): void {
    const goal = { fingerprint, report, payload, endedAt: clockNow() };
    this.#goals.set(goalId, goal);
    if (report.result === undefined) return;
    this.#withResult.add(goal);
    this.#bytes += payload.body.length;
    for (const oldest of this.#withResult) {
      if (this.#bytes <= MAX_RESULT_BYTES || oldest === goal) return;
      this.#dropResult(oldest);
    }
  }

  #forgetOld(): void {
    const limit = clockNow() - KEEP_MS;
    for (const [goalId, goal] of this.#goals) {
      if (goal.endedAt > limit) return;
      this.#dropResult(goal);
      this.#goals.delete(goalId);
    }
  }

  #dropResult(goal: EndedGoal): void {
    if (!this.#withResult.delete(goal)) return;
    this.#bytes -= goal.payload?.body.length ?? 0;
    goal.payload = undefined;
    const message = 'The result is no longer kept: newer results took the room.';
    goal.report = { status: goal.report.status, error: { code: 'TOO_LARGE', message, outcome: 'unknown' } };
  }
}
