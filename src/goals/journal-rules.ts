import type { Controls } from './changes.js';
import { type GoalRecord, mayHaveActed, type RunRecord } from './goal-record.js';
import { isDone } from './planners/planner.js';
import type { Blockage, Step } from './protocol.js';

const MAX_ATTEMPTS = 3;

/** Whether a goal may start its next step. */
export function mayStep(goal: GoalRecord, { enabled, execution }: Controls): boolean {
  const runsByItself = enabled && goal.schedule_mode !== 'manual';
  return goal.one_step || (execution === 'autonomous' && (runsByItself || goal.by_hand !== null));
}

/**
 * What follows the last entry of a journal. It depends on nothing else, so a crash at any point leads to
 * the same answer, and a step that may have acted is made again only if a person has set `retry`.
 */
export function moveAfter(run: RunRecord, isReadOnly: (step: Step) => boolean): 'plan' | 'repeat' | 'block' {
  const last = run.steps.at(-1);
  if (!last || isDone(last)) return 'plan';
  if (run.retry) return 'repeat';
  if (run.planner === 'model' && last.approved !== false && isReadOnly(last)) return 'plan';
  const attempts = run.steps
    .slice(-MAX_ATTEMPTS)
    .filter(({ index, status }) => index === last.index && status === 'unknown');
  return last.status === 'unknown' && last.repeatable && attempts.length < MAX_ATTEMPTS ? 'repeat' : 'block';
}

/** How much of the step budget is spent. Another attempt at a step is free. */
export function stepsSpent(steps: readonly Step[]): number {
  return steps.filter((step, position) => {
    const before = steps[position - 1];
    return !before || isDone(before) || before.index !== step.index;
  }).length;
}

const ENDINGS: Partial<Record<Step['status'], string>> = {
  not_run: 'did not run',
  canceled: 'was canceled',
  unknown: 'has an unknown outcome',
  skipped: 'was skipped',
};

const CAUSES: Partial<Record<Step['status'], Blockage['cause']>> = {
  not_run: 'unavailable',
  canceled: 'canceled',
  unknown: 'unknown_outcome',
};

/** `Step 2 (oven_1.heat target=180) failed. The door is open.` */
export function endingText({ index, text, status, error }: Step): string {
  const detail = error && status !== 'succeeded' ? ` ${error.replace(/(?<![.?!])$/, '.')}` : '';
  return `Step ${index + 1} (${text}) ${ENDINGS[status] ?? status}.${detail}`;
}

/** Why a step that did not succeed holds its goal up. */
export function blockageOf(step: Step): Blockage {
  const needsDecision = mayHaveActed(step);
  const remedy = needsDecision
    ? 'It may have had an effect: look at the machine, then use resolve (retry or skip) or terminate.'
    : 'Use proceed to try it again.';
  const cause = step.approved === false ? 'denied' : (CAUSES[step.status] ?? 'failed');
  return {
    cause,
    reason: `${endingText(step)} ${remedy}`,
    step_id: step.step_id,
    needs_decision: needsDecision,
  };
}
