import { Blocked } from './blocked.js';
import type { Changes } from './changes.js';
import type { GoalBook } from './goal-book.js';
import { type GoalRecord, mayHaveActed, type RunRecord } from './goal-record.js';
import { blockageOf, endingText } from './journal-rules.js';
import { isDone } from './planners/planner.js';

export const LATE =
  'It was interrupted for longer than the grace. Look at the machine, then use proceed to go on, or terminate.';

/** Why a runner gives up its turn. `step`: its last step did not succeed. */
export type Ending = { done: true; summary: string | undefined } | 'pause' | 'step' | Blocked;

/** Puts a goal where the end of its turn leaves it. A step that may have acted outweighs any other cause. */
export function endTurn(
  goal: GoalRecord,
  changes: Changes,
  { ending, wasInterrupted, book }: { ending: Ending; wasInterrupted: boolean; book: GoalBook },
): void {
  const run = goal.run as RunRecord;
  const last = run.steps.at(-1);
  if (last?.status === 'awaiting_approval' || last?.status === 'running') {
    last.status = last.status === 'running' ? 'unknown' : 'not_run';
    last.ended_at = changes.time;
  }
  const unfinished = last && !isDone(last) ? last : undefined;

  if (goal.interrupt === 'terminate') {
    changes.abandon(goal, `A person terminated it.${unfinished ? ` ${endingText(unfinished)}` : ''}`);
  } else if (unfinished && (ending === 'step' || (mayHaveActed(unfinished) && !run.retry))) {
    changes.block(goal, blockageOf(unfinished));
  } else if (ending instanceof Blocked) {
    changes.block(goal, { cause: ending.cause, reason: ending.message });
  } else if (typeof ending === 'object') {
    changes.complete(goal, ending.summary);
  } else {
    // What Stop broke off is safe to make again, or the goal would have been blocked above.
    if (unfinished && wasInterrupted) run.retry = true;
    pause(goal, changes);
    return;
  }
  const { continuous, execution } = book.controls;
  if (!continuous && execution === 'autonomous' && book.queue.size > 1) {
    changes.controls.execution = 'paused';
    changes.log('control', 'Paused, because Continuous is off. Use Step or Autonomous to go on.');
  }
}

/** Only a manual goal loses its place in the queue. */
function pause(goal: GoalRecord, changes: Changes): void {
  if (goal.late) changes.block(goal, { cause: 'late', reason: LATE });
  else if (goal.schedule_mode === 'manual' && !goal.by_hand && !goal.one_step) changes.release(goal, 'ready');
  else Object.assign(goal, { status: 'ready', interrupt: null });
}
