import type { ProtocolStatus } from '../../com/manifest.js';
import type { FeedLine, GoalView, Hello, ModuleView, Update } from '../wire.js';
import { Store } from './store.js';

const LINES_PER_LEVEL = 500;
const byId = new Intl.Collator('en', { numeric: true }).compare;

export const hello = new Store<Hello | undefined>(undefined);
/** The protocols of the console's own module. */
export const protocols = new Store<ProtocolStatus[]>([]);
/** In the order of their ids. */
export const modules = new Store<ModuleView[]>([]);
/** Newest first. */
export const goals = new Store<GoalView[]>([]);
/** Newest first. */
export const feed = new Store<FeedLine[]>([]);

export function applyUpdate(update: Update): void {
  if (update.hello) startOver(update.hello, update.time);
  if (JSON.stringify(update.protocols) !== JSON.stringify(protocols.value)) protocols.set(update.protocols);
  changeModules(update.modules);
  changeGoals(update.goals);
  if (update.feed.length === 0) return;
  const seen = { info: 0, warn: 0, error: 0 };
  const lines = [...update.feed, ...feed.value].sort((a, b) => b.time - a.time || b.id - a.id);
  feed.set(lines.filter(({ level }) => ++seen[level] <= LINES_PER_LEVEL));
}

export function changeModules(changes: Update['modules']): void {
  if (changes.length === 0) return;
  const rows = changed(modules.value, ({ manifest }) => manifest.moduleId, changes);
  modules.set(rows.sort((a, b) => byId(a.manifest.moduleId, b.manifest.moduleId)));
}

export function changeGoals(changes: Update['goals']): void {
  if (changes.length === 0) return;
  goals.set(changed(goals.value, ({ goalId }) => goalId, changes).sort((a, b) => b.sentAt - a.sentAt));
}

export function isCharacter({ manifest }: ModuleView): boolean {
  return manifest.moduleName === 'vyra_character';
}

/** A server that was restarted has forgotten what it saw. What its first update does not confirm is marked. */
function startOver(greeting: Hello, time: number): void {
  hello.set(greeting);
  feed.set([]);
  modules.set(
    modules.value.map((view) =>
      view.presence === 'present' ? { ...view, presence: 'vanished', since: time } : view,
    ),
  );
  const error = {
    code: 'LOST',
    message: 'The console was restarted while it ran.',
    outcome: 'unknown',
  } as const;
  goals.set(
    goals.value.flatMap((goal) =>
      ['running', 'lost'].includes(goal.status) ? { error, ...goal, status: 'lost' } : [],
    ),
  );
}

function changed<Row>(rows: Row[], keyOf: (row: Row) => string, changes: Array<[string, Row | null]>): Row[] {
  const table = new Map<string, Row | null>([
    ...rows.map((row): [string, Row] => [keyOf(row), row]),
    ...changes,
  ]);
  return [...table.values()].filter((row) => row !== null);
}
