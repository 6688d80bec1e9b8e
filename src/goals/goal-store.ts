import { VyraError } from '../base/errors.js';
import { encodeJson } from '../base/json.js';
import { column } from '../storage/column.js';
import type { DbAccess } from '../storage/db-access.js';
import type { DbLock } from '../storage/db-lock.js';
import { DbManipulator } from '../storage/db-manipulator.js';
import { defineTable } from '../storage/table.js';
import { openFormat } from '../storage/versions.js';
import type { Changes, Controls } from './changes.js';
import type { GoalRecord, RunRecord } from './goal-record.js';
import type { Artifact, Page, PageRequest, ScheduledGoalStatus, SchedulerEvent } from './protocol.js';

const FORMAT_VERSION = 1;
const KEPT_EVENTS = 10_000;
const KEPT_RUNS = 100;
const PAGE_CHARACTERS = 4 * 1024 * 1024;

const GOALS = '_scheduled_goals';
const RUNS = '_goal_runs';
const ARTIFACTS = '_artifacts';
const EVENTS = '_scheduler_events';

/** What a character keeps besides its notes. */
export interface CharacterState {
  controls: Controls;
  /** The settings that the switches started from. */
  configured: Pick<Controls, 'enabled' | 'continuous'>;
  /** Unix time of the last write. */
  alive_at: number;
  last_number: number;
  last_event: number;
}

/** What a scheduler finds when it takes over. */
export interface Shelf {
  state: CharacterState | null;
  live: GoalRecord[];
  counts: Record<ScheduledGoalStatus, number>;
}

const key = column.text({ maxLength: 96 });

const characters = defineTable('tb_vyra_characters', {
  owner: key.primaryKey(),
  /** Counts the takeovers. A write under an older number is refused. */
  epoch: column.integer(),
  state: column.json<CharacterState>().nullable(),
});

const notes = defineTable(
  'tb_vyra_notes',
  {
    owner: key.primaryKey(),
    name: key.primaryKey(),
    collection: key,
    seq: column.integer(),
    goal_id: key.nullable(),
    status: key.nullable(),
    content: column.json(),
  },
  {
    indexes: [
      { columns: ['owner', 'collection', 'seq'] },
      { columns: ['owner', 'collection', 'status', 'seq'] },
      { columns: ['owner', 'collection', 'goal_id', 'seq'] },
    ],
  },
);

const goalNote = (goalId: string): string => `_scheduled_goal_${goalId}`;

/** One character's notes: goals with their journals, ended runs, artifacts and events. */
export class GoalStore {
  private readonly data: DbManipulator;
  private epoch = 0;

  private constructor(
    private readonly db: DbAccess,
    private readonly lock: DbLock,
    private readonly owner: string,
  ) {
    this.data = new DbManipulator(db);
  }

  /** Creates or checks the tables. A database of a newer release is refused untouched. */
  static prepare(db: DbAccess): Promise<void> {
    return openFormat(db, { name: 'goals', version: FORMAT_VERSION, tables: [characters, notes] });
  }

  /** Shuts out every earlier holder of the lock, also one that has not noticed its loss. */
  static async takeOver(db: DbAccess, lock: DbLock, owner: string): Promise<GoalStore> {
    const store = new GoalStore(db, lock, owner);
    await store.transaction(async (data) => {
      const { row } = await data.get(characters, { owner }, { forUpdate: true });
      store.epoch = (row?.epoch ?? 0) + 1;
      await data.upsert(characters, { owner, epoch: store.epoch });
    });
    return store;
  }

  /** Whether this scheduler may still send a step. */
  get hasLock(): boolean {
    return this.lock.held;
  }

  async load(): Promise<Shelf> {
    const { data, owner } = this;
    const goals = { owner, collection: GOALS };
    const { row } = await data.get(characters, { owner });
    const { rows } = await data.find(
      notes,
      { ...goals, status: { in: ['ready', 'executing'] } },
      { orderBy: { seq: 'asc' } },
    );
    const counts = { ready: 0, executing: 0, completed: 0, blocked: 0, abandoned: 0 };
    for (const status of Object.keys(counts) as ScheduledGoalStatus[]) {
      counts[status] = (await data.count(notes, { ...goals, status })).count;
    }
    return { state: row?.state ?? null, live: rows.map(({ content }) => content as GoalRecord), counts };
  }

  async write(changes: Changes, events: SchedulerEvent[], state: CharacterState): Promise<void> {
    const { owner, epoch } = this;
    await this.transaction(async (data) => {
      // The update holds the row until the commit, so a takeover comes wholly before or after this write.
      if (!this.lock.held || (await data.update(characters, { owner, epoch }, { state })).count !== 1) {
        void this.lock.close();
        throw new VyraError('CONFLICT', `Another scheduler has taken over the character ${owner}.`);
      }
      const put = (
        collection: string,
        name: string,
        seq: number,
        content: { goal_id?: string },
        status: string | null = null,
      ): Promise<unknown> =>
        data.upsert(notes, {
          owner,
          collection,
          name,
          seq,
          goal_id: content.goal_id ?? null,
          status,
          content,
        });

      for (const [goalId, { after }] of changes.goals) {
        if (after) await put(GOALS, goalNote(goalId), after.seq, after, after.status);
        else
          await data.delete(notes, { owner, collection: { in: [GOALS, RUNS, ARTIFACTS] }, goal_id: goalId });
      }
      for (const { goalId, run } of changes.endedRuns) {
        await put(RUNS, `_${run.run_id}`, run.number, { ...run, goal_id: goalId });
        if (run.number <= KEPT_RUNS) continue;
        await data.delete(notes, {
          owner,
          collection: RUNS,
          goal_id: goalId,
          seq: { lte: run.number - KEPT_RUNS },
        });
      }
      for (const { seq, ...artifact } of changes.artifacts)
        await put(ARTIFACTS, artifact.name, seq, artifact);
      for (const event of events) await put(EVENTS, `_event_${event.seq}`, event.seq, event);
      if (events.some(({ seq }) => seq > KEPT_EVENTS && seq % 100 === 0)) {
        await data.delete(notes, { owner, collection: EVENTS, seq: { lte: state.last_event - KEPT_EVENTS } });
      }
    });
  }

  async goal(goalId: string): Promise<GoalRecord | undefined> {
    const { row } = await this.data.get(notes, { owner: this.owner, name: goalNote(goalId) });
    return row?.content as GoalRecord | undefined;
  }

  goals(request: PageRequest & { status?: string }): Promise<Page<GoalRecord>> {
    return this.page(GOALS, request);
  }

  runs(request: PageRequest & { goal_id: string }): Promise<Page<RunRecord>> {
    return this.page(RUNS, request, PAGE_CHARACTERS);
  }

  artifacts(request: PageRequest & { goal_id: string }): Promise<Page<Artifact>> {
    return this.page(ARTIFACTS, request, PAGE_CHARACTERS);
  }

  events(request: PageRequest & { goal_id?: string }): Promise<Page<SchedulerEvent>> {
    return this.page(EVENTS, request);
  }

  private async transaction(work: (data: DbManipulator) => Promise<void>): Promise<void> {
    try {
      await this.db.transaction((tx) => work(new DbManipulator(tx)));
    } catch (error) {
      // The database may now hold what this scheduler does not know of. Taking over again reads it.
      if (error instanceof VyraError && error.outcome === 'unknown') void this.lock.close();
      throw error;
    }
  }

  /** A page of large notes ends early, so that it fits one message. */
  private async page<Item>(
    collection: string,
    { limit = 50, before, status, goal_id: goalId }: PageRequest & { status?: string; goal_id?: string },
    mostCharacters?: number,
  ): Promise<Page<Item>> {
    const filter = {
      owner: this.owner,
      collection,
      ...(status !== undefined && { status }),
      ...(goalId !== undefined && { goal_id: goalId }),
      ...(before !== undefined && { seq: { lt: before } }),
    };
    const { rows } = await this.data.find(notes, filter, { orderBy: { seq: 'desc' }, limit: limit + 1 });
    let size = 0;
    const shown = rows.slice(0, limit).filter(({ content }, index) => {
      if (mostCharacters !== undefined) size += encodeJson(content).length;
      return index === 0 || size <= (mostCharacters ?? 0);
    });
    return {
      items: shown.map(({ content }) => content as Item),
      next: rows.length > shown.length ? (shown.at(-1)?.seq ?? null) : null,
    };
  }
}
