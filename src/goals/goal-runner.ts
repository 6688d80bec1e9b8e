import { messageOf } from '../base/errors.js';
import { encodeJson } from '../base/json.js';
import { Blocked } from './blocked.js';
import { type Catalog, moduleOf, type Tool } from './catalog.js';
import { artifactName, type Changes } from './changes.js';
import { systemClock, waitFor } from './clock.js';
import { type GoalBook, JournalError } from './goal-book.js';
import { type GoalRecord, newId, openRun, type RunRecord, unansweredStep } from './goal-record.js';
import { endingText, mayStep, moveAfter, stepsSpent } from './journal-rules.js';
import type { Settings } from './options.js';
import { argumentProblem, PlanCheck } from './plan-check.js';
import type { PlanSource } from './planners/plan-source.js';
import type { Choice, Planner } from './planners/planner.js';
import type { PlanAction, Step } from './protocol.js';
import { Readings } from './readings.js';
import { fillReferences } from './references.js';
import { RECOVERY_MS, type StepEnding, StepExecutor } from './step-executor.js';
import { actionText, shorten } from './text/plan-text.js';
import { MAX_DURATION_MS } from './time-text.js';
import type { ToolLinks } from './tool-links.js';
import { type Ending, endTurn, LATE } from './turn-ending.js';

const MAX_STEP_CHARACTERS = 65_536;
const MAX_EXTRA_ATTEMPTS = 64;

/** What all of a character's runs share. */
export interface Workshop {
  book: GoalBook;
  catalog: Catalog;
  links: ToolLinks;
  plans: PlanSource;
  settings: Settings;
}

/** Takes one goal from its turn until it completes, pauses or is blocked. */
export class GoalRunner {
  /** The running action's latest feedback. */
  feedback: unknown;
  private readonly interruption = new AbortController();
  private readonly closing = new AbortController();
  private readonly signal = this.interruption.signal;
  private readonly readings: Readings;
  private readonly executor: StepExecutor;
  private patienceMs: number;

  constructor(
    readonly goalId: string,
    private readonly shop: Workshop,
    onFeedback: () => void,
  ) {
    this.readings = new Readings(shop.links, shop.catalog, shop.settings);
    this.patienceMs = shop.settings.moduleTimeoutMs;
    const keep = (feedback: unknown): void => {
      this.feedback = feedback;
      onFeedback();
    };
    this.executor = new StepExecutor({
      ...shop,
      readings: this.readings,
      signal: this.signal,
      closing: this.closing.signal,
      onFeedback: keep,
    });
  }

  /** Cancels the running step, and starts no other. */
  interrupt(by: 'stop' | 'terminate'): void {
    this.interruption.abort(new Error(by === 'stop' ? 'A person pressed Stop.' : 'The goal was terminated.'));
  }

  /** Leaves the goal as the journal has it, for the next start. */
  leave(): void {
    this.closing.abort(new Error('The scheduler is closing.'));
    this.interruption.abort(this.closing.signal.reason);
  }

  /** Rejects only if the database fails. The goal then stays as the journal has it. */
  async run(): Promise<void> {
    await using _readings = this.readings;
    if (!(await this.shop.book.transact((changes) => this.begin(changes)))) return;
    const ending = await this.advance().catch((error): Ending => {
      if (error instanceof JournalError) throw error;
      if (error instanceof Blocked) return error;
      return this.signal.aborted
        ? 'pause'
        : new Blocked('failed', `The scheduler failed: ${messageOf(error)}`);
    });
    if (!this.closing.signal.aborted)
      await this.edit((goal, changes) =>
        endTurn(goal, changes, { ending, wasInterrupted: this.signal.aborted, book: this.shop.book }),
      );
  }

  private get goal(): GoalRecord {
    return this.shop.book.live.get(this.goalId) as GoalRecord;
  }

  private get current(): RunRecord {
    return this.goal.run as RunRecord;
  }

  private edit<T>(work: (goal: GoalRecord, changes: Changes) => T): Promise<T> {
    return this.shop.book.transact(async (changes) => work(await changes.edit(this.goalId), changes));
  }

  private async begin(changes: Changes): Promise<boolean> {
    const { book, plans } = this.shop;
    const queued = book.queue.get(this.goalId);
    if (!queued || this.closing.signal.aborted) return false;
    if (queued.status === 'executing') {
      this.patienceMs = Math.max(this.patienceMs, RECOVERY_MS);
      if (queued.interrupt) this.interrupt(queued.interrupt);
      changes.log(
        'interrupted',
        `The run of '${queued.name}' was interrupted. Finding out where it stands.`,
        queued,
      );
      return true;
    }
    if (this.signal.aborted || !mayStep(queued, book.controls)) return false;
    const goal = await changes.edit(this.goalId);
    goal.status = 'executing';
    if (openRun(goal)) return true;
    const { problem, ...approach } = plans.forNewRun(goal);
    changes.startRun(goal, approach);
    const how = approach.planner === 'cache' ? ' from its cached plan' : '';
    if (problem) changes.block(goal, { cause: 'invalid', reason: problem });
    else changes.log('started', `Started '${goal.name}'${how}.`, goal);
    return !problem;
  }

  private async advance(): Promise<Ending> {
    const interrupted = this.current.steps.at(-1);
    if (interrupted?.status === 'running') {
      await this.settle(await this.executor.recover(interrupted, this.current.steps, this.goal.late));
    }
    let planner: Planner | undefined;
    for (;;) {
      const { steps, plan } = this.current;
      const last = steps.at(-1);
      if (last?.status === 'awaiting_approval') {
        await this.sendOnceApproved();
        continue;
      }
      const move = moveAfter(
        this.current,
        ({ action }) => action.kind === 'call' && this.shop.catalog.find(action.tool)?.readOnly === true,
      );
      // Seeing that a plan is over moves nothing, so it needs no leave.
      const mayBeOver = move === 'plan' && plan !== null && last?.index === plan.actions.length - 1;
      if (mayBeOver && !last.action.until) return { done: true, summary: undefined };
      if (this.signal.aborted) return 'pause';
      if (move === 'block') return 'step';
      if (!mayBeOver && !this.mayGoOn(this.goal)) return 'pause';
      planner ??= await this.preparePlanner();
      const choice: Choice =
        move === 'repeat' && last
          ? { action: last.action, index: last.index, doubt: last.approval_reason }
          : await planner.next(steps);
      if (!choice.action) return { done: true, summary: choice.summary };
      this.checkBudget(move);
      if (!(await this.take(choice))) return 'pause';
    }
  }

  private mayGoOn(goal: GoalRecord): boolean {
    if (goal.late) throw new Blocked('late', LATE);
    return !this.signal.aborted && goal.interrupt === null && mayStep(goal, this.shop.book.controls);
  }

  private async preparePlanner(): Promise<Planner> {
    const { catalog, settings, plans } = this.shop;
    const context = {
      catalog,
      settings,
      readings: this.readings,
      patienceMs: this.patienceMs,
      signal: this.signal,
    };
    const planner = plans.plannerOf(this.goal, this.current, context);
    if (!planner)
      throw new Blocked('model', 'A model was planning this run, and the character no longer has one.');
    await planner.prepare(this.current.steps);
    return planner;
  }

  private checkBudget(move: 'plan' | 'repeat'): void {
    const { steps } = this.current;
    const { maxSteps } = this.shop.settings;
    if ((move === 'plan' && stepsSpent(steps) >= maxSteps) || steps.length >= maxSteps + MAX_EXTRA_ATTEMPTS) {
      throw new Blocked(
        'budget',
        `It has not ended within its budget of ${maxSteps} steps. Terminate it, or raise max_steps.`,
      );
    }
  }

  /** Journals a step, then carries it out. False if the goal has to pause instead. */
  private async take({ action, index, doubt }: Extract<Choice, { index: number }>): Promise<boolean> {
    const filled =
      action.kind === 'wait_until'
        ? action
        : fillReferences({ ...action, until: undefined }, this.current.steps);
    if (encodeJson(filled).length > MAX_STEP_CHARACTERS) {
      throw new Blocked('invalid', `Step ${index + 1} is larger than ${MAX_STEP_CHARACTERS} characters.`);
    }
    const values = filled.kind === 'call' ? filled.arguments : undefined;
    const tool = values && (await this.reach(action, index, values));
    const reason = tool?.confirm ? `${tool.id} asks for a person's approval.` : doubt;
    const step = await this.edit((goal, changes) => {
      if (!this.mayGoOn(goal)) return undefined;
      const entry: Step = {
        step_id: newId('step', 12),
        index,
        text: shorten(actionText(filled), 300),
        action,
        ...(tool && { arguments: values, via: tool.kind as Step['via'] }),
        repeatable: !tool || tool.readOnly || tool.idempotent,
        status: reason ? 'awaiting_approval' : 'running',
        started_at: changes.time,
        ...(reason && { approval_reason: reason }),
      };
      const run = goal.run as RunRecord;
      run.steps.push(entry);
      run.retry = goal.one_step = false;
      const asking = `Step ${index + 1} (${entry.text}) waits for approval: ${entry.step_id}`;
      if (reason) changes.log('approval', asking, goal);
      else changes.log('step_started', `Step ${index + 1}: ${entry.text}`, goal);
      return entry;
    });
    if (step?.status === 'running') await this.carryOut(step, tool);
    return step !== undefined;
  }

  private async sendOnceApproved(): Promise<void> {
    const { book } = this.shop;
    const onChange = (retry: () => void): (() => void) => book.commits.add(retry);
    const isDecided = (): boolean => this.goal.late || !unansweredStep(this.goal);
    const waiting = { clock: systemClock, timeoutMs: MAX_DURATION_MS, signal: this.signal, onChange };
    do await waitFor(isDecided, waiting);
    while (!isDecided());
    if (this.goal.late) throw new Blocked('late', LATE);
    const approved = this.current.steps.at(-1) as Step;
    if (!approved.approved) return;
    // The module may have changed while the person thought about it. The arguments have not.
    const tool = await this.reach(approved.action, approved.index, approved.arguments ?? {});
    const step = await this.edit((goal, changes) => {
      this.signal.throwIfAborted();
      if (goal.late) throw new Blocked('late', LATE);
      changes.log('step_started', `Step ${approved.index + 1}: ${approved.text}`, goal);
      const sent = {
        status: 'running',
        started_at: changes.time,
        via: tool.kind,
        repeatable: tool.readOnly || tool.idempotent,
      };
      return Object.assign(goal.run?.steps.at(-1) as Step, sent);
    });
    await this.carryOut(step, tool);
  }

  /** Waits for a call's module, and checks the exact arguments against its schema as it is now. */
  private async reach(action: PlanAction, index: number, values: Record<string, unknown>): Promise<Tool> {
    const { catalog, links, plans } = this.shop;
    const { tool: id } = action as Extract<PlanAction, { kind: 'call' }>;
    const isStarting = (): boolean => catalog.manifest(moduleOf(id))?.states.operational === 'idle';
    const isReady = (): boolean =>
      catalog.find(id) !== undefined && (catalog.find(id)?.readOnly || !isStarting());
    const waiting = { timeoutMs: this.patienceMs, signal: this.signal };
    await waitFor(isReady, { ...waiting, clock: systemClock, onChange: catalog.onChange });
    const tool = catalog.find(id);
    if (!tool) throw new Blocked('unavailable', `Step ${index + 1}: ${catalog.explainMissing(id)}`);
    const problem =
      new PlanCheck(catalog, [], plans.allowListOf(this.current)).useProblem(tool) ??
      argumentProblem(tool, values);
    if (problem) throw new Blocked('invalid', `Step ${index + 1}: ${problem}`);
    // A call that waited for its server inside the client could leave after a Stop.
    await links.reach(tool, waiting).catch((error) => {
      this.signal.throwIfAborted();
      throw new Blocked('unavailable', `Step ${index + 1}: ${messageOf(error)}`);
    });
    return tool;
  }

  private async carryOut(step: Step, tool: Tool | undefined): Promise<void> {
    const { book, settings } = this.shop;
    if (!tool) return this.settle(await this.executor.perform(step, this.current.steps));
    // The process may have been frozen, or told to stop, while the journal was being written.
    const isHeld =
      this.signal.aborted ||
      !book.store.hasLock ||
      (book.silenceMs() > settings.graceMs && !this.goal.catch_up);
    await this.settle(
      isHeld ? { status: 'not_run', error: 'It was held back.' } : await this.executor.send(step, tool),
      isHeld,
    );
  }

  private async settle(ending: StepEnding, retry = false): Promise<void> {
    this.feedback = undefined;
    await this.edit((goal, changes) => {
      const run = goal.run as RunRecord;
      const step = Object.assign(run.steps.at(-1) as Step, ending, { ended_at: changes.time });
      run.retry = retry;
      changes.log('step_ended', endingText(step), goal);
      if (step.action.kind !== 'note' || step.status !== 'succeeded') return;
      const content = fillReferences(step.action.content, run.steps.slice(0, -1));
      changes.saveArtifact({
        name: artifactName(step.step_id),
        title: step.action.name,
        content,
        goal_id: goal.goal_id,
        run_id: run.run_id,
      });
    });
  }
}
