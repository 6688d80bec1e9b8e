import { VyraError } from '../../base/errors.js';
import { DEFAULT_TIMEOUT_MS, settlesWithin } from '../../base/waiting.js';
import type { GoalObserver, GoalReport } from '../../com/actions/goal-status.js';
import type { ActionEndpoint, Origin } from '../../com/local-module.js';
import { checkId } from '../../com/names.js';
import { timeUp } from './offers.js';

/** Resolves with the id of the accepted goal. A refusal rejects. */
export async function submitGoal(
  key: string,
  endpoint: ActionEndpoint,
  goal: unknown,
  origin: Origin,
  options: { goalId?: string | undefined; observer?: GoalObserver | undefined },
): Promise<string> {
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = origin;
  const answer = endpoint.submit(goal, origin, options);
  if (!(await settlesWithin(answer, timeoutMs))) throw timeUp(key, timeoutMs);
  const { accepted, goalId, reason } = await answer;
  if (!accepted) throw new VyraError('REJECTED', `${key} refuses the goal: ${reason}`);
  return goalId;
}

/** Throws unless the goal is known and the client may ask about it. */
export function knownGoal(
  key: string,
  endpoint: ActionEndpoint,
  goalId: unknown,
  origin: Origin,
): GoalReport {
  let id: string;
  try {
    id = checkId('goal id', goalId);
  } catch (cause) {
    throw new VyraError('INVALID_REQUEST', (cause as Error).message, { path: 'goal_id' });
  }
  const report = endpoint.report(id, origin);
  if (report.status !== 'unknown') return report;
  const why = 'it never came, or ended over 15 minutes ago, or the module was restarted';
  throw new VyraError('NOT_FOUND', `${key} does not know goal ${id}: ${why}.`);
}
