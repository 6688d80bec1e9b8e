// What the server and its page say to each other. Both import it, so it needs nothing of Node.
import type { Outcome } from '../base/errors.js';
import type { Manifest, ProtocolStatus } from '../com/manifest.js';
import type { InterfaceStats } from '../com/stats.js';
import type { OperationalEvent } from '../state/transitions.js';

/** The largest message that the server takes. */
export const MOST_MESSAGE_BYTES = 1024 * 1024;

/** A module's value as JSON text, in which large integers and NaN stay exact. */
export interface ValueText {
  json: string;
  /** It was too long, so `json` is only its start. */
  cut?: true;
}

export interface Failure {
  code: string;
  message: string;
  outcome: Outcome;
  path?: string;
}

/** A module that is there, or was. `exited` said goodbye, and `vanished` did not. */
export interface ModuleView {
  manifest: Manifest;
  presence: 'present' | 'vanished' | 'exited';
  /** When the console saw it come or go, in Unix milliseconds. */
  since: number;
}

export interface FeedLine {
  /** Counts up within one run of the server. */
  id: number;
  feed: 'state' | 'news' | 'error';
  moduleId: string;
  time: number;
  level: 'info' | 'warn' | 'error';
  message: string;
  code?: string;
  data?: ValueText;
}

/** Names an interface of a module. */
export interface Target {
  moduleId: string;
  name: string;
}

/** A goal that was sent to an action from this console. */
export interface GoalView extends Target {
  goalId: string;
  goal: ValueText;
  sentAt: number;
  status: 'running' | 'succeeded' | 'canceled' | 'aborted' | 'lost';
  feedback?: ValueText;
  result?: ValueText;
  error?: Failure;
}

/** The path of a field within a message. Empty for a message that is a bare number. */
export type FieldPath = string[];

export interface WatchRequest {
  moduleId: string;
  /** Topics of one name may differ in their namespace. */
  key: string;
  /** What to plot. `auto` takes the likeliest field, and nothing takes none. */
  field?: FieldPath | 'auto';
  /** The page needs the whole message, not only enough to show. */
  whole?: boolean;
}

/** What a watched topic did since the last update. */
export interface TopicUpdate {
  /** Messages since the watch began. */
  count: number;
  latest: ValueText;
  /** When the latest was published, on the server's clock. Null for a kept value of unknown age. */
  time: number | null;
  /** The usual time between messages, once it is known. */
  gapMs: number | null;
  /** The `quality` field of a device's tag. */
  quality?: string;
  unit?: string;
  fields: FieldPath[];
  field?: FieldPath;
  /** Null breaks the line. */
  points: Array<[time: number, value: number | null]>;
}

/** What the page may ask. Those that change something are commands. */
export interface Requests {
  call: { ask: Target & { json: string; confirmed?: boolean; timeoutMs?: number }; answer: ValueText };
  sendGoal: { ask: Target & { json: string; confirmed?: boolean; goalId: string }; answer: null };
  attachGoal: { ask: Target & { json: string; goalId: string }; answer: null };
  cancelGoal: { ask: { goalId: string }; answer: boolean };
  transition: { ask: { moduleId: string; event: OperationalEvent }; answer: null };
  parameters: { ask: { moduleId: string }; answer: Record<string, ValueText> };
  setParameter: { ask: Target & { json: string }; answer: null };
  stats: { ask: { moduleId: string }; answer: InterfaceStats[] };
  forget: { ask: { moduleId: string }; answer: null };
  watch: { ask: WatchRequest & { watchId: number }; answer: null };
  unwatch: { ask: { watchId: number }; answer: null };
}

export type RequestName = keyof Requests;

export type PageMessage =
  /** The last update was taken in, so the next may come. */
  | { type: 'ready' }
  /** `sentAt` is on the clock of `Update.uptimeMs`, so that the server can tell how long it was under way. */
  | { type: 'request'; id: number; name: RequestName; ask: unknown; sentAt: number };

export interface Hello {
  title: string | undefined;
  readOnly: boolean;
  moduleId: string;
  domain: string | undefined;
  /** Names the build of the page that this server has. */
  page: string;
}

/** What changed since the last one. The first has `hello` and everything. Null removes an entry. */
export interface Update {
  type: 'update';
  time: number;
  uptimeMs: number;
  hello?: Hello;
  protocols: ProtocolStatus[];
  modules: Array<[moduleId: string, view: ModuleView | null]>;
  goals: Array<[goalId: string, view: GoalView | null]>;
  feed: FeedLine[];
  topics: Array<[watchId: number, update: TopicUpdate]>;
}

export type ServerMessage = Update | { type: 'answer'; id: number; answer?: unknown; error?: Failure };
