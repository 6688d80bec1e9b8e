import { VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import { type Changes, isTimed } from './changes.js';
import { systemClock, waitFor } from './clock.js';
import type { Dispatcher } from './dispatcher.js';
import { type GoalRecord, mayHaveActed, newId, openRun, refusalOf, unansweredStep } from './goal-record.js';
import type { Workshop } from './goal-runner.js';
import { isDone } from './planners/planner.js';
import type { CharacterServices, GoalCommand, GoalSettings, Step } from './protocol.js';
import { changeSchedule, defaultSchedule } from './schedule.js';
import { goalTextOf, headingOf } from './text/goal-heading.js';

const MAX_LIVE_GOALS = 20_000;
const MAX_BACKLOG = 1000;
/** How long the reply to terminate and Stop waits for the running action to end. */
const CANCEL_WAIT_MS = 3000;

type Request<Name extends keyof CharacterServices> = CharacterServices[Name]['request'];

/** What people ask of goals and of the scheduler. `by` is the caller, if it is verified. */
export class GoalCommands {
  constructor(
    private readonly shop: Workshop,
    private readonly dispatcher: Dispatcher,
  ) {}

  submit({ text: typed, goal_id: wantedId, ...wishes }: Request<'submit'>): Promise<GoalRecord> {
    const { book, plans, settings } = this.shop;
    const text = goalTextOf(typed);
    if (text === '')
      throw new VyraError('INVALID_REQUEST', "The goal is empty. Write its steps after 'goal:'.", {
        path: 'text',
      });
    if (book.backlog > MAX_BACKLOG || book.live.size >= MAX_LIVE_GOALS) {
      throw new VyraError(
        'OVERLOADED',
        `A character takes ${MAX_LIVE_GOALS} open goals, ${MAX_BACKLOG} at a time. Try again later.`,
      );
    }
    return book.transact(async (changes) => {
      const known = wantedId === undefined ? undefined : await book.find(wantedId);
      if (known?.goal_text === text) return known;
      if (known)
        throw new VyraError('CONFLICT', `The goal ${wantedId} exists with another text.`, {
          path: 'goal_id',
        });
      const schedule = changeSchedule(defaultSchedule(settings.timeZone), wishes, changes.now);
      if (schedule.schedule_mode === 'daily' && !schedule.run_at && !schedule.cron) {
        throw new VyraError('INVALID_REQUEST', 'A daily goal needs run_at or cron.', { path: 'run_at' });
      }
      const { problem, ...approach } = plans.forText(text);
      const heading = headingOf(text, approach.plan?.actions);
      const goal = changes.add({
        goal_id: wantedId ?? newId('goal', 6),
        revision: 1,
        ...heading,
        name: wishes.name ?? heading.name,
        goal_text: text,
        status: 'ready',
        blocked: null,
        ...schedule,
        next_run_at: null,
        last_due_at: null,
        cached_plan_actions: [],
        cached_plan_author: null,
        run: null,
        result: null,
        run_count: 0,
        turn: null,
        one_step: false,
        by_hand: null,
        late: false,
        interrupt: null,
        created_at: changes.time,
        updated_at: changes.time,
      });
      changes.log('submitted', `New ${goal.schedule_mode} goal '${goal.name}'.`, goal);
      if (problem) {
        // Also a daily goal's mistake shows now, and not at its time.
        changes.startRun(goal, approach);
        changes.block(goal, { cause: 'invalid', reason: problem });
      } else if (goal.schedule_mode === 'daily') changes.scheduleNext(goal);
      else if (goal.schedule_mode !== 'manual') changes.enqueue(goal);
      return goal;
    });
  }

  update({ goal_id: goalId, ...wishes }: Request<'update'>, by?: string): Promise<GoalRecord> {
    return this.shop.book.transact(async (changes) => {
      const goal = await changes.edit(goalId);
      const timing = (): string =>
        JSON.stringify([goal.schedule_mode, goal.run_at, goal.cron, goal.time_zone, goal.every_ms]);
      const before = timing();
      Object.assign(goal, changeSchedule(goal, wishes, changes.now), { name: wishes.name ?? goal.name });
      if (timing() !== before) reschedule(goal, changes);
      changes.log('command', `Changed '${goal.name}': ${describe(wishes)}${signed(by)}.`, goal);
      return goal;
    });
  }

  proceed(goalId: string, by?: string): Promise<GoalRecord> {
    return this.command('proceed', goalId, by, (goal, changes) => {
      const run = openRun(goal);
      const last = run?.steps.at(-1);
      if (run && last && !isDone(last) && !mayHaveActed(last)) run.retry = true;
      changes.enqueue(goal);
      goal.one_step = true;
    });
  }

  runAgain(how: 'reuse' | 'rerun', goalId: string, by?: string): Promise<GoalRecord> {
    return this.command(how, goalId, by, (goal, changes) => {
      changes.endRun(goal);
      changes.enqueue(goal);
      goal.by_hand = how;
    });
  }

  resolve({ goal_id: goalId, decision }: Request<'resolve'>, by?: string): Promise<GoalRecord> {
    const work = (goal: GoalRecord, changes: Changes): void => {
      const run = openRun(goal);
      const step = run?.steps.find(({ step_id: id }) => id === goal.blocked?.step_id);
      if (decision === 'retry') {
        if (run && step) run.retry = true;
        changes.enqueue(goal);
        goal.one_step = true;
      } else if (step) {
        step.status = 'skipped';
        if (goal.schedule_mode === 'manual') changes.release(goal, 'ready');
        else changes.enqueue(goal);
      } else if (isTimed(goal)) {
        changes.endRun(goal);
        changes.scheduleNext(goal);
      } else changes.abandon(goal, 'A person dropped the late run.');
    };
    return this.command('resolve', goalId, by, work, ` with ${decision}`);
  }

  async terminate(goalId: string, by?: string): Promise<GoalRecord> {
    const interrupt = (): void => {
      if (this.dispatcher.runner?.goalId === goalId) this.dispatcher.runner.interrupt('terminate');
    };
    // At once, even if the database is down, and again in case it got its turn meanwhile.
    interrupt();
    const goal = await this.command('terminate', goalId, by, (edited, changes) => {
      if (edited.status === 'executing') edited.interrupt = 'terminate';
      else changes.abandon(edited, 'A person terminated it.');
    });
    if (goal.status !== 'executing') this.cancelIfLost(goal.run?.steps.at(-1));
    else interrupt();
    await this.untilNotExecuting(goalId);
    return this.shop.book.get(goalId);
  }

  clearCache(goalId: string, by?: string): Promise<GoalRecord> {
    return this.command('clear_cache', goalId, by, (goal) => {
      if (goal.by_hand === 'reuse' && !openRun(goal)) {
        throw new VyraError(
          'REJECTED',
          `The goal ${goalId} is about to replay its cached plan. Terminate it first.`,
        );
      }
      Object.assign(goal, { cached_plan_actions: [], cached_plan_author: null });
    });
  }

  delete(goalId: string, by?: string): Promise<GoalRecord> {
    return this.command('delete', goalId, by, (goal, changes) => changes.remove(goal));
  }

  approve({ approval_id: approvalId, approved }: Request<'approve'>, by?: string): Promise<GoalRecord> {
    const { book } = this.shop;
    return book.transact(async (changes) => {
      const asking = [...book.queue.values()].find((goal) => unansweredStep(goal)?.step_id === approvalId);
      if (!asking) {
        const problem = `No step waits for the approval '${approvalId}'. It may have been answered or stopped.`;
        throw new VyraError('NOT_FOUND', problem, { path: 'approval_id' });
      }
      const goal = await changes.edit(asking.goal_id);
      const step = Object.assign(unansweredStep(goal) as Step, { approved });
      if (!approved)
        Object.assign(step, { status: 'not_run', error: 'A person refused it.', ended_at: changes.time });
      changes.log(
        'approval',
        `${approved ? 'Approved' : 'Refused'} step ${step.index + 1} (${step.text})${signed(by)}.`,
        goal,
      );
      return goal;
    });
  }

  async control({ command, enabled, continuous }: Request<'control'>, by?: string): Promise<void> {
    const { book } = this.shop;
    const runner = command === 'stop' ? this.dispatcher.runner : undefined;
    // Stop holds from now, even if the database is down.
    if (command === 'stop') book.controls.execution = 'stopped';
    runner?.interrupt('stop');
    await book.transact(async (changes) => {
      const log = (text: string): void => changes.log('control', `${text}${signed(by)}.`);
      for (const [name, value] of [['enabled', enabled] as const, ['continuous', continuous] as const]) {
        if (value === undefined) continue;
        changes.controls[name] = value;
        log(`Switched ${name === 'enabled' ? 'the scheduler' : 'Continuous'} ${value ? 'on' : 'off'}`);
      }
      if (command === undefined) return;
      changes.controls.execution = ({ step: 'paused', autonomous: 'autonomous', stop: 'stopped' } as const)[
        command
      ];
      log({ step: 'Step', autonomous: 'Autonomous', stop: 'Stop' }[command]);
      if (command === 'step') await this.grantStep(changes);
      if (command === 'stop') await this.withdrawSteps(changes);
    });
    if (runner) await this.untilNotExecuting(runner.goalId);
  }

  /** While a goal executes, its running step is the one. */
  private async grantStep(changes: Changes): Promise<void> {
    const halfDone = (): GoalRecord | undefined => [...this.shop.book.live.values()].find(openRun);
    const next = this.dispatcher.firstInQueue(() => true) ?? halfDone();
    if (!next || next.status === 'executing') return;
    const goal = await changes.edit(next.goal_id);
    changes.enqueue(goal);
    goal.one_step = true;
  }

  private async withdrawSteps(changes: Changes): Promise<void> {
    for (const queued of this.shop.book.queue.values()) {
      if (queued.status !== 'executing' && !queued.one_step) continue;
      const goal = await changes.edit(queued.goal_id);
      goal.one_step = false;
      if (goal.status === 'executing') goal.interrupt ??= 'stop';
      else if (goal.schedule_mode === 'manual' && !goal.by_hand) changes.release(goal, 'ready');
    }
  }

  private command(
    name: GoalCommand,
    goalId: string,
    by: string | undefined,
    work: (goal: GoalRecord, changes: Changes) => void,
    detail = '',
  ): Promise<GoalRecord> {
    return this.shop.book.transact(async (changes) => {
      const goal = await changes.edit(goalId);
      const refusal = refusalOf(goal, name);
      if (refusal)
        throw new VyraError('REJECTED', `The goal ${goalId} does not take ${name} now: ${refusal}.`);
      changes.log('command', `${name}${detail} for '${goal.name}'${signed(by)}.`, goal);
      work(goal, changes);
      return goal;
    });
  }

  private async untilNotExecuting(goalId: string): Promise<void> {
    const { book } = this.shop;
    await waitFor(() => book.live.get(goalId)?.status !== 'executing', {
      clock: systemClock,
      timeoutMs: CANCEL_WAIT_MS,
      signal: new AbortController().signal,
      onChange: (retry) => book.commits.add(retry),
    });
  }

  /** An action whose outcome is unknown may still be running, if its module has come back since. */
  private cancelIfLost(step: Step | undefined): void {
    if (step?.status !== 'unknown' || step.action.kind !== 'call') return;
    const tool = this.shop.catalog.find(step.action.tool);
    if (tool?.kind !== 'action') return;
    const attached = this.shop.links.action(tool).then((client) => client.attach(step.step_id));
    attached.then((goal) => goal.cancel()).catch(ignore);
  }
}

/** Puts a goal that nothing else holds where its new schedule wants it. No change repeats a finished run at once. */
function reschedule(goal: GoalRecord, changes: Changes): void {
  const { status, schedule_mode: mode } = goal;
  if (goal.one_step || goal.by_hand || (status !== 'ready' && !(status === 'completed' && isTimed(goal))))
    return;
  const isUnderWay = openRun(goal) !== undefined;
  const hasWork = isUnderWay || goal.turn !== null || goal.run_count === 0;
  if (mode === 'manual') changes.release(goal, 'ready');
  else if (mode === 'daily') {
    if (!isUnderWay) changes.scheduleNext(goal);
  } else if (hasWork) changes.enqueue(goal);
  else if (mode === 'recurring') changes.scheduleNext(goal);
  else changes.release(goal, 'completed');
}

function describe(wishes: GoalSettings): string {
  const given = Object.entries(wishes).filter(([, value]) => value !== undefined);
  return given.map(([name, value]) => `${name} to ${value}`).join(', ') || 'nothing';
}

function signed(by: string | undefined): string {
  return by === undefined ? '' : `, by ${by}`;
}
