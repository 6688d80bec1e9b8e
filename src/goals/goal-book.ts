import { messageOf, VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { ignore, TaskQueue } from '../base/waiting.js';
import { type ChangeSource, Changes, type Controls, noSuchGoal } from './changes.js';
import type { GoalRecord } from './goal-record.js';
import type { GoalStore, Shelf } from './goal-store.js';
import type { Settings } from './options.js';
import type { SchedulerEvent, SchedulerStatus } from './protocol.js';
import { roughDuration } from './time-text.js';

/** The database refused a write. Nothing of that transaction has taken effect here. */
export class JournalError extends VyraError {}

/** A character's goals. Changes run one at a time, and take effect only once the database has them. */
export class GoalBook implements ChangeSource {
  /** The goals that are ready or executing. All others stay in the database. */
  readonly live = new Map<string, GoalRecord>();
  /** Those that wait for their turn or execute. */
  readonly queue = new Map<string, GoalRecord>();
  /** When the recurring and daily ones are due. */
  readonly dueTimes = new Map<string, number>();
  readonly counts: SchedulerStatus['counts'];
  readonly controls: Controls;
  readonly commits = new Listeners<[changes: Changes, events: SchedulerEvent[]]>();
  readonly intervalMs: number;
  /** Transactions that have not ended. */
  backlog = 0;
  private lastNumber: number;
  private lastEvent: number;
  private aliveAt: number;
  private readonly transactions = new TaskQueue();

  constructor(
    readonly store: GoalStore,
    shelf: Shelf,
    private readonly settings: Settings,
  ) {
    const { enabled, continuous } = settings;
    const { controls, configured } = shelf.state ?? {};
    // A switch stays as a person left it, unless its setting has been edited since.
    this.controls = {
      enabled: controls && configured?.enabled === enabled ? controls.enabled : enabled,
      continuous: controls && configured?.continuous === continuous ? controls.continuous : continuous,
      execution: controls?.execution ?? 'autonomous',
    };
    this.intervalMs = settings.intervalMs;
    this.counts = shelf.counts;
    this.lastNumber = shelf.state?.last_number ?? 0;
    this.lastEvent = shelf.state?.last_event ?? 0;
    this.aliveAt = shelf.state?.alive_at ?? settings.clock.now();
    for (const goal of shelf.live) this.index(goal.goal_id, goal);
  }

  async find(goalId: string): Promise<GoalRecord | undefined> {
    return this.live.get(goalId) ?? this.store.goal(goalId);
  }

  async get(goalId: string): Promise<GoalRecord> {
    const goal = await this.find(goalId);
    if (!goal) throw noSuchGoal(goalId, this.knownIds());
    return goal;
  }

  knownIds(): Iterable<string> {
    return this.live.keys();
  }

  nextNumber(): number {
    return ++this.lastNumber;
  }

  /** How long ago the database last heard from this character. */
  silenceMs(): number {
    return Math.abs(this.settings.clock.now() - this.aliveAt);
  }

  /** Runs `work` and stores what it changed, whole or not at all. */
  transact<T>(work: (changes: Changes) => T | Promise<T>): Promise<T> {
    this.backlog++;
    return this.transactions
      .run(async () => {
        // Each write says that the scheduler is alive, so a silence must be dealt with before it.
        if (this.queue.size > 0 && this.silenceMs() > this.settings.graceMs) {
          await this.commit((changes) => this.holdAfterSilence(changes));
        }
        return this.commit(work);
      })
      .finally(() => this.backlog--);
  }

  /** Resolves once every transaction so far has ended. */
  async drained(): Promise<void> {
    await this.transactions.run(ignore);
  }

  private async holdAfterSilence(changes: Changes): Promise<void> {
    const away = `The scheduler was away for ${roughDuration(this.silenceMs())}, or the clock jumped.`;
    changes.heartbeat = true;
    for (const { goal_id: goalId, catch_up: catchUp } of this.queue.values()) {
      if (catchUp) continue;
      const goal = await changes.edit(goalId);
      // One that executes first finds out what became of its step.
      if (goal.status === 'executing') goal.late = true;
      else changes.block(goal, { cause: 'late', reason: `${away} Use proceed to run it now, or terminate.` });
    }
  }

  private async commit<T>(work: (changes: Changes) => T | Promise<T>): Promise<T> {
    const { clock, enabled, continuous } = this.settings;
    const changes = new Changes(clock.now(), this);
    const outcome = await work(changes);
    if (changes.isEmpty) return outcome;
    const events = changes.events.map((event, position) => ({
      seq: this.lastEvent + 1 + position,
      ...event,
    }));
    const state = {
      controls: { ...this.controls, ...changes.controls },
      configured: { enabled, continuous },
      alive_at: changes.now,
      last_number: this.lastNumber,
      last_event: this.lastEvent + events.length,
    };
    try {
      await this.store.write(changes, events, state);
    } catch (cause) {
      const message = `The goals' database refused a write: ${messageOf(cause)}`;
      throw new JournalError('STORAGE_ERROR', message, { cause, outcome: 'unknown' });
    }
    this.aliveAt = changes.now;
    this.lastEvent = state.last_event;
    Object.assign(this.controls, changes.controls);
    for (const [goalId, { before, after }] of changes.goals) {
      if (before) this.counts[before.status]--;
      if (after) this.counts[after.status]++;
      this.index(goalId, after);
    }
    this.commits.emit(changes, events);
    return outcome;
  }

  private index(goalId: string, goal: GoalRecord | undefined): void {
    if (goal?.status === 'ready' || goal?.status === 'executing') this.live.set(goalId, goal);
    else this.live.delete(goalId);
    if (goal && goal.turn !== null) this.queue.set(goalId, goal);
    else this.queue.delete(goalId);
    if (goal?.next_run_at) this.dueTimes.set(goalId, Date.parse(goal.next_run_at));
    else this.dueTimes.delete(goalId);
  }
}
