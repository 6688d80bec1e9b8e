import { randomBytes } from 'node:crypto';
import type { GoalCommand, GoalSummary, PlannerKind, Run, ScheduledGoal, Step } from './protocol.js';
import type { Plan } from './text/plan-reader.js';
import { planLine } from './text/plan-text.js';

/** A run, as stored. */
export interface RunRecord extends Omit<Run, 'upcoming'> {
  /** Counts a goal's runs from 1. */
  number: number;
  /** Fixed when the run starts, so that an edited recipe cannot shift a run under way. Null for a model. */
  plan: Plan | null;
  /** Who made the plan. A model's is held to the allow list, also on replay. */
  author: Exclude<PlannerKind, 'cache'>;
  /** The last step is to be made again when the run goes on. */
  retry: boolean;
}

/** A goal, as stored. */
export interface GoalRecord
  extends Omit<ScheduledGoal, 'waiting_for' | 'commands' | 'cached_action_count' | 'run'> {
  /** Its place among the goals, oldest first. */
  seq: number;
  run: RunRecord | null;
  cached_plan_author: RunRecord['author'] | null;
  /** Its place in the queue, while it waits for its turn or executes. */
  turn: number | null;
  /** When its last scheduled run was due, so that a clock that is set back does not repeat it. */
  last_due_at: string | null;
  /** A person asked for one step, which runs also while execution is held. */
  one_step: boolean;
  /** A person asked for this run, and for its kind of plan. It runs whatever the mode and the switch say. */
  by_hand: 'reuse' | 'rerun' | null;
  /** It was executing when the scheduler fell silent for longer than the grace. */
  late: boolean;
  /** What a person asked of the running step, so that a crash does not lose it. */
  interrupt: 'stop' | 'terminate' | null;
}

export function newId(prefix: string, bytes = 8): string {
  return `${prefix}_${randomBytes(bytes).toString('hex')}`;
}

/** The run that can go on, if there is one. */
export function openRun(goal: GoalRecord): RunRecord | undefined {
  return goal.run?.ended_at === null ? goal.run : undefined;
}

export function unansweredStep(goal: GoalRecord): Step | undefined {
  const step = goal.run?.steps.at(-1);
  return step?.status === 'awaiting_approval' && step.approved === undefined ? step : undefined;
}

/** Whether making a step again could repeat an effect. */
export function mayHaveActed(step: Step): boolean {
  return !step.repeatable && step.status !== 'not_run' && step.status !== 'awaiting_approval';
}

const UNDECIDED =
  'its last step may have had an effect. Look at the machine, then use resolve (retry or skip) or terminate';

/** Why a goal does not take a command now, if it does not. */
export function refusalOf(goal: GoalRecord, command: GoalCommand): string | undefined {
  const { status } = goal;
  const ended = status === 'completed' || status === 'abandoned';
  switch (command) {
    case 'proceed':
      if (ended) return `it is ${status}. To run it again, use reuse or rerun`;
      if (status === 'executing' || goal.one_step) return 'its last step is not over yet';
      return goal.blocked?.needs_decision ? UNDECIDED : undefined;
    case 'reuse':
    case 'rerun':
      if (status === 'executing' || goal.turn !== null)
        return 'it is executing or waits for its turn already';
      if (goal.blocked?.needs_decision) return UNDECIDED;
      if (openRun(goal)?.steps.some(mayHaveActed)) {
        return 'its run is half done, and starting over would repeat steps. Use proceed, or terminate it first';
      }
      return command === 'reuse' && goal.cached_plan_actions.length === 0
        ? 'it has no cached plan. Use rerun'
        : undefined;
    case 'terminate':
      return ended ? `it is ${status} already` : undefined;
    case 'clear_cache':
      return undefined;
    case 'resolve':
      return goal.blocked?.step_id || goal.blocked?.cause === 'late'
        ? undefined
        : 'it is not blocked by a step or by lateness';
    case 'delete':
      return ended ? undefined : 'it has not ended. Terminate it first';
  }
}

const COMMANDS: readonly GoalCommand[] = [
  'proceed',
  'reuse',
  'rerun',
  'terminate',
  'clear_cache',
  'resolve',
  'delete',
];

export function summaryOf(goal: GoalRecord): GoalSummary {
  return {
    goal_id: goal.goal_id,
    revision: goal.revision,
    name: goal.name,
    goal_text: goal.goal_text,
    status: goal.status,
    waiting_for: waitingFor(goal),
    blocked: goal.blocked,
    schedule_mode: goal.schedule_mode,
    run_at: goal.run_at,
    cron: goal.cron,
    time_zone: goal.time_zone,
    every_ms: goal.every_ms,
    catch_up: goal.catch_up,
    reuse_plan: goal.reuse_plan,
    next_run_at: goal.next_run_at,
    cached_action_count: goal.cached_plan_actions.length,
    run_count: goal.run_count,
    commands: COMMANDS.filter((command) => refusalOf(goal, command) === undefined),
    created_at: goal.created_at,
    updated_at: goal.updated_at,
  };
}

export function viewOf(goal: GoalRecord): ScheduledGoal {
  const { description, termination_conditions, cached_plan_actions, run, result } = goal;
  return {
    ...summaryOf(goal),
    description,
    termination_conditions,
    cached_plan_actions,
    run: run && runView(run),
    result,
  };
}

export function runView({ run_id, planner, started_at, ended_at, steps, plan }: RunRecord): Run {
  const actions = ended_at === null && plan ? plan.actions : [];
  const first = (steps.at(-1)?.index ?? -1) + 1;
  return { run_id, planner, started_at, ended_at, steps, upcoming: actions.slice(first).map(planLine) };
}

function waitingFor(goal: GoalRecord): GoalSummary['waiting_for'] {
  if (goal.status === 'blocked') return 'person';
  if (goal.status === 'executing') return unansweredStep(goal) ? 'approval' : null;
  if (goal.status !== 'ready') return null;
  if (goal.turn !== null) return 'turn';
  return goal.schedule_mode === 'manual' || openRun(goal) ? 'proceed' : 'time';
}
