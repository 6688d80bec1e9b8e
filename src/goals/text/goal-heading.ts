import type { CognitiveTopics, PlanAction } from '../protocol.js';
import { conditionText, shorten } from './plan-text.js';

const MAX_NAME_LENGTH = 60;
const PREFIX = /^\s*goal\s*[:：]/i;

export function isGoalText(text: string): boolean {
  return PREFIX.test(text);
}

/** The text without `goal:`, with plain line breaks. */
export function goalTextOf(text: string): string {
  return text.replace(PREFIX, '').replace(/\r\n?/g, '\n').trim();
}

/** A goal's name, description and termination conditions. `plan` is there if the built-in planner can read it. */
export function headingOf(
  text: string,
  plan: PlanAction[] | undefined,
): Omit<CognitiveTopics['goal'], 'goal_id'> {
  const description = text.replace(/\s+/g, ' ');
  const [firstPart] = text.split(/\n|[.!?;](?:\s|$)|,? (?:and )?then\b|,? (?<!wait )until\b/i);
  const name = shorten((firstPart || text).replace(/\s+/g, ' ').trim(), MAX_NAME_LENGTH);
  const stated = plan
    ? plan.flatMap((action, index) => [
        ...(action.kind === 'wait_until' && index === plan.length - 1
          ? [conditionText(action.condition)]
          : []),
        ...(action.until ? [conditionText(action.until.condition)] : []),
      ])
    : Array.from(
        description.matchAll(/\b(?:until|(?:stop|done) when) (.+?)(?=[.;](?: |$)|, then\b|$)/gi),
        (match) => String(match[1]),
      );
  const fallback = plan ? 'every step has succeeded' : 'the planner reports that the goal is reached';
  return { name, description, termination_conditions: stated.length > 0 ? stated : [fallback] };
}
