import { VyraError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import { isoTime } from './clock.js';
import { type GoalRecord, newId, openRun, type RunRecord } from './goal-record.js';
import type { Artifact, Blockage, GoalResult, SchedulerEvent, SchedulerStatus } from './protocol.js';
import { nextDailyRun } from './schedule.js';
import { shorten } from './text/plan-text.js';

const DAY_MS = 86_400_000;

/** The switches that hold for all of a character's goals. */
export type Controls = Pick<SchedulerStatus, 'enabled' | 'continuous' | 'execution'>;

/** What a transaction needs from the book. */
export interface ChangeSource {
  intervalMs: number;
  find(goalId: string): Promise<GoalRecord | undefined>;
  knownIds(): Iterable<string>;
  /** Counts up, also across restarts. */
  nextNumber(): number;
}

/** One transaction: the copies that it edits, and every way in which a goal changes its status. */
export class Changes {
  readonly goals = new Map<string, { before: GoalRecord | undefined; after: GoalRecord | undefined }>();
  readonly controls: Partial<Controls> = {};
  readonly events: Array<Omit<SchedulerEvent, 'seq'>> = [];
  readonly results: GoalResult[] = [];
  readonly endedRuns: Array<{ goalId: string; run: RunRecord }> = [];
  readonly artifacts: Array<Artifact & { seq: number }> = [];
  readonly time: string;
  /** Writes the time even if nothing else changed. */
  heartbeat = false;

  constructor(
    readonly now: number,
    private readonly source: ChangeSource,
  ) {
    this.time = isoTime(now);
  }

  get isEmpty(): boolean {
    return !this.heartbeat && this.goals.size + this.events.length + Object.keys(this.controls).length === 0;
  }

  /** A copy to change. */
  async edit(goalId: string): Promise<GoalRecord> {
    const edited = this.goals.get(goalId)?.after;
    if (edited) return edited;
    const before = await this.source.find(goalId);
    if (!before) throw noSuchGoal(goalId, this.source.knownIds());
    const after = { ...structuredClone(before), revision: before.revision + 1, updated_at: this.time };
    this.goals.set(goalId, { before, after });
    return after;
  }

  add(fields: Omit<GoalRecord, 'seq'>): GoalRecord {
    const after = { ...fields, seq: this.source.nextNumber() };
    this.goals.set(after.goal_id, { before: undefined, after });
    return after;
  }

  remove({ goal_id: goalId }: GoalRecord): void {
    this.goals.set(goalId, { before: this.goals.get(goalId)?.before, after: undefined });
  }

  saveArtifact(artifact: Omit<Artifact, 'time'>): void {
    this.artifacts.push({ ...artifact, time: this.time, seq: this.source.nextNumber() });
  }

  log(type: SchedulerEvent['type'], message: string, goal?: GoalRecord): void {
    const level = type === 'blocked' || type === 'interrupted' ? 'warn' : 'info';
    this.events.push({
      time: this.time,
      level,
      type,
      message: shorten(message, 2000),
      ...(goal && { goal_id: goal.goal_id }),
    });
  }

  enqueue(goal: GoalRecord): void {
    Object.assign(goal, { status: 'ready', blocked: null, next_run_at: null });
    goal.turn ??= this.source.nextNumber();
  }

  /** Takes a goal out of the queue, with all that was asked of its run. */
  release(goal: GoalRecord, status: GoalRecord['status']): void {
    const cleared = { turn: null, one_step: false, by_hand: null, late: false, interrupt: null } as const;
    Object.assign(goal, cleared, { status, blocked: null, next_run_at: null });
  }

  /** Lets a recurring or daily goal wait for its next run, which is counted from now: never a burst. */
  scheduleNext(goal: GoalRecord): void {
    this.release(goal, 'ready');
    const lastDue = Date.parse(goal.last_due_at ?? '');
    const after = lastDue > this.now && lastDue < this.now + DAY_MS ? lastDue : this.now;
    const due =
      goal.schedule_mode === 'daily'
        ? nextDailyRun(goal, after)
        : this.now + (goal.every_ms ?? this.source.intervalMs);
    goal.next_run_at = due === null ? null : isoTime(due);
  }

  startRun(goal: GoalRecord, how: Pick<RunRecord, 'planner' | 'author' | 'plan'>): void {
    const number = (goal.run?.number ?? 0) + 1;
    goal.run = {
      run_id: newId('run'),
      number,
      started_at: this.time,
      ended_at: null,
      steps: [],
      retry: false,
      ...how,
    };
  }

  endRun(goal: GoalRecord): void {
    const run = openRun(goal);
    if (!run) return;
    run.ended_at = this.time;
    this.endedRuns.push({ goalId: goal.goal_id, run });
  }

  complete(goal: GoalRecord, summary: string | undefined): void {
    const run = goal.run as RunRecord;
    const flawless = run.steps.every(({ status }) => status === 'succeeded' || status === 'not_run');
    const quality = !flawless ? 'degraded' : run.planner === 'model' ? 'unverified' : 'passed';
    const count = run.steps.filter(({ status }) => status === 'succeeded').length;
    this.report(goal, summary ?? `${count} ${count === 1 ? 'step' : 'steps'} succeeded.`, quality);
    cachePlan(goal, run);
    this.endRun(goal);
    goal.run_count++;
    if (isTimed(goal)) this.scheduleNext(goal);
    else this.release(goal, 'completed');
    this.log('completed', `Completed '${goal.name}': ${goal.result?.summary}`, goal);
  }

  block(goal: GoalRecord, blockage: Omit<Blockage, 'needs_decision'> & Partial<Blockage>): void {
    const run = openRun(goal);
    this.release(goal, 'blocked');
    goal.blocked = { needs_decision: false, ...blockage };
    this.log('blocked', `Blocked '${goal.name}': ${blockage.reason}`, goal);
    if (!run) return;
    this.report(goal, blockage.reason, 'failed');
    if (run.planner === 'cache' && ['invalid', 'failed', 'unknown_outcome'].includes(blockage.cause)) {
      Object.assign(goal, { cached_plan_actions: [], cached_plan_author: null });
    }
    // Nothing has run, so the next attempt reads the text and the recipes afresh.
    if (run.steps.length === 0 && (run.planner !== 'cache' || !goal.cached_plan_author)) this.endRun(goal);
  }

  abandon(goal: GoalRecord, why: string): void {
    if (openRun(goal)) this.report(goal, why, 'failed');
    this.endRun(goal);
    this.release(goal, 'abandoned');
    this.log('abandoned', `Abandoned '${goal.name}': ${why}`, goal);
  }

  private report(goal: GoalRecord, summary: string, quality: GoalResult['quality_status']): void {
    const { run_id: runId, steps } = goal.run as RunRecord;
    const succeeded = steps.filter(({ status }) => status === 'succeeded');
    goal.result = {
      goal_id: goal.goal_id,
      run_id: runId,
      success: quality !== 'failed',
      summary,
      artifacts: succeeded
        .filter(({ action }) => action.kind === 'note')
        .map(({ step_id: id }) => artifactName(id)),
      quality_status: quality,
      output: steps.at(-1)?.result,
      time: this.time,
    };
    this.results.push(goal.result);
  }
}

export function isTimed({ schedule_mode: mode }: GoalRecord): boolean {
  return mode === 'daily' || mode === 'recurring';
}

export function artifactName(stepId: string): string {
  return `_artifact_${stepId}`;
}

export function noSuchGoal(goalId: string, known: Iterable<string>): VyraError {
  const hint = didYouMean(goalId, known) || " 'vyra goal list' shows the ids.";
  return new VyraError('NOT_FOUND', `There is no goal '${shorten(goalId, 80)}'.${hint}`, { path: 'goal_id' });
}

/** Only a whole plan is cached: never a replay's remainder, nor a model's way around a failure. */
function cachePlan(goal: GoalRecord, run: RunRecord): void {
  const latest = run.steps.filter((step, position) => run.steps[position + 1]?.index !== step.index);
  if (run.planner === 'cache' || latest.some(({ status }) => status !== 'succeeded')) return;
  goal.cached_plan_actions = run.plan?.actions ?? latest.map(({ action }) => action);
  goal.cached_plan_author = run.author;
}
