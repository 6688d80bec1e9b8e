import { Blocked } from '../blocked.js';
import { systemClock, waitFor } from '../clock.js';
import { PlanCheck, type Problem } from '../plan-check.js';
import type { Comparison, PlanAction, Step } from '../protocol.js';
import { conditionsOf, referencesIn } from '../references.js';
import type { Plan } from '../text/plan-reader.js';
import { conditionText } from '../text/plan-text.js';
import { type Choice, isDone, type Planner, type PlannerContext } from './planner.js';

/** How long a sensor gets to show what a step did, before the step is repeated. */
const SETTLE_MS = 1000;
/** How long the news of an interface that was only just declared may be under way. */
const MANIFEST_LAG_MS = 500;

/** The built-in planner: it follows a plan that was read from text, or cached. */
export class PlanFollower implements Planner {
  private choseAt: number | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly context: PlannerContext,
    /** Given if a model made the plan. */
    private readonly allow?: readonly string[],
  ) {}

  async prepare(steps: readonly Step[]): Promise<void> {
    const { catalog, readings, settings, patienceMs, signal } = this.context;
    const { actions, places } = this.plan;
    if (actions.length > settings.maxSteps) {
      const reason = `The goal has ${actions.length} steps, and the budget is ${settings.maxSteps}. Split it, or raise max_steps.`;
      throw new Blocked('budget', reason);
    }
    const first = firstOpenIndex(actions, steps);
    const check = new PlanCheck(catalog, actions, this.allow);
    let found: (Problem & { index: number }) | undefined;
    const isDecided = (trustsSteady: boolean): boolean => {
      const problems = actions.flatMap((action, index) => {
        const problem = index >= first && check.problemOf(action);
        return problem ? [{ ...problem, index }] : [];
      });
      const certain = problems.find(
        ({ missing }) => !missing || (trustsSteady && catalog.steadyMs(missing) > patienceMs),
      );
      found = certain ?? problems[0];
      return !found || certain !== undefined;
    };
    // Discovery takes real time, whatever clock the schedules use.
    const waiting = { clock: systemClock, signal, onChange: catalog.onChange };
    if (
      !(await waitFor(() => isDecided(false), {
        ...waiting,
        timeoutMs: Math.min(MANIFEST_LAG_MS, patienceMs),
      }))
    ) {
      await waitFor(() => isDecided(true), { ...waiting, timeoutMs: patienceMs - MANIFEST_LAG_MS });
    }
    if (found) {
      const absent = found.missing !== undefined && !catalog.manifest(found.missing);
      const place = places[found.index];
      throw new Blocked(
        absent ? 'unavailable' : 'invalid',
        `Step ${found.index + 1}${place ? `, at ${place}` : ''}: ${found.text}`,
      );
    }
    await readings.watch(actions.slice(first).flatMap(conditionsOf));
  }

  async next(steps: readonly Step[]): Promise<Choice> {
    const { actions } = this.plan;
    const last = steps.at(-1);
    const until = last && actions[last.index]?.until;
    const again =
      until !== undefined && last?.status !== 'skipped' && !(await this.holdsAfter(until.condition, steps));
    const index = again ? until.first : await this.skipMetLoops((last?.index ?? -1) + 1, steps);
    const action = actions[index];
    this.choseAt = performance.now();
    return action ? { action, index } : {};
  }

  /** A step is repeated only on a value that is newer than its start. */
  private async holdsAfter(condition: Comparison[], steps: readonly Step[]): Promise<boolean> {
    const { readings, signal } = this.context;
    const timeoutMs = condition.some(({ source }) => typeof source === 'string') ? SETTLE_MS : 0;
    const settled = await readings.judge(condition, steps, {
      accept: ({ holds }) => holds === true,
      timeoutMs,
      signal,
    });
    const sinceStartMs = this.context.settings.clock.now() - Date.parse((steps.at(-1) as Step).started_at);
    return (
      settled.holds === true ||
      this.decide(condition, steps, this.choseAt ?? performance.now() - sinceStartMs)
    );
  }

  /** What is to run until a condition holds does not run if it holds already. */
  private async skipMetLoops(index: number, steps: readonly Step[]): Promise<number> {
    const end = this.plan.actions.findIndex(({ until }) => until?.first === index);
    const condition = this.plan.actions[end]?.until?.condition;
    if (!condition || referencesIn(condition).some(({ $from }) => $from >= index)) return index;
    return (await this.decide(condition, steps)) ? this.skipMetLoops(end + 1, steps) : index;
  }

  private async decide(
    condition: Comparison[],
    steps: readonly Step[],
    notBefore?: number,
  ): Promise<boolean> {
    const { readings, settings, signal } = this.context;
    const { holds, detail } = await readings.judge(condition, steps, {
      accept: (verdict) => verdict.holds !== undefined,
      timeoutMs: settings.maxValueAgeMs,
      signal,
      notBefore,
    });
    if (holds !== undefined) return holds;
    throw new Blocked('unavailable', `It cannot be told whether ${conditionText(condition)}: ${detail}.`);
  }
}

/** The first index of the plan that may still run. */
function firstOpenIndex(actions: readonly PlanAction[], steps: readonly Step[]): number {
  const last = steps.at(-1);
  if (!last) return 0;
  const loop = actions.find(({ until }, index) => until && until.first <= last.index && last.index <= index);
  return loop?.until?.first ?? last.index + (isDone(last) ? 1 : 0);
}
