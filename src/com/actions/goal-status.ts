import type { ErrorCode, Outcome } from '../../base/errors.js';

/** How a goal ended. `lost` is only the caller's view: the work may be going on. */
export const GoalStatus = {
  SUCCEEDED: 'succeeded',
  CANCELED: 'canceled',
  ABORTED: 'aborted',
  LOST: 'lost',
} as const;
/** One of the {@link GoalStatus} values. */
export type GoalStatus = (typeof GoalStatus)[keyof typeof GoalStatus];

/** A server's answer to a goal. */
export interface GoalAnswer {
  accepted: boolean;
  goalId: string;
  reason?: string;
}

/** What a server knows of a goal. */
export interface GoalReport {
  status: 'running' | 'succeeded' | 'canceled' | 'aborted' | 'unknown';
  result?: unknown;
  error?: { code: ErrorCode; message: string; outcome: Outcome };
}

/** Hears one goal: any number of feedbacks, then one report that is not `running`. */
export interface GoalObserver {
  onFeedback(feedback: unknown): void;
  onResult(report: GoalReport): void;
}
