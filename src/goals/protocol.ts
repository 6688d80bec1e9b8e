/**
 * What a character offers on the bus. Types only, with no imports, so that a browser can use them.
 * A character's module id is its name. Times are ISO 8601 text in UTC.
 */

/** The `moduleName` in the manifest of every character, and of nothing else. */
export type CharacterModuleName = 'vyra_character';

/** Where a goal stands. A recurring or daily goal is `ready` again after each successful run. */
export type ScheduledGoalStatus = 'ready' | 'executing' | 'completed' | 'blocked' | 'abandoned';

/** When a goal runs. */
export type ScheduleMode = 'manual' | 'auto' | 'recurring' | 'daily';

/** Who chooses the steps of a run. `cache` replays the cached plan. */
export type PlannerKind = 'builtin' | 'model' | 'cache';

/** Stands for a part of an earlier step's result. `$from` is that step's index in the plan. */
export interface ResultReference {
  $from: number;
  path: string[];
}

/** A test of one value: a field of a topic or read-only service (`oven_1.temperature.value`), or of a result. */
export interface Comparison {
  source: string | ResultReference;
  operator: '==' | '!=' | '<' | '<=' | '>' | '>=';
  value: unknown;
}

/** One step of a plan. Arguments, content and compared values may hold references at any depth. */
export type PlanAction = (
  | { kind: 'call'; tool: string; arguments: Record<string, unknown>; timeout_ms?: number }
  | { kind: 'wait'; ms: number }
  | { kind: 'wait_until'; condition: Comparison[]; timeout_ms?: number }
  | { kind: 'note'; name: string; content: unknown }
) & {
  /** Repeats the plan from index `first` to this step until the condition holds. */
  until?: { first: number; condition: Comparison[] };
};

/** `unknown`: it may or may not have run. `skipped`: a person said to go on without it. */
export type StepStatus =
  'awaiting_approval' | 'running' | 'succeeded' | 'failed' | 'canceled' | 'not_run' | 'unknown' | 'skipped';

/** One entry of a run's journal. A step that is tried again gets a new entry. */
export interface Step {
  /** Unique. Also the `goal_id` under which an action is sent, and the id of the step's approval. */
  step_id: string;
  /** Its index in the plan. */
  index: number;
  /** For people: `oven_1.heat target=180`. */
  text: string;
  /** As planned, with its references. */
  action: PlanAction;
  /** A call's exact arguments, with the references filled in. */
  arguments?: Record<string, unknown>;
  /** How a call is sent. */
  via?: 'service' | 'action';
  /** Whether running it twice does no harm: a wait, a note, or a read-only or idempotent interface. */
  repeatable: boolean;
  status: StepStatus;
  started_at: string;
  ended_at?: string;
  result?: unknown;
  error?: string;
  /** Why it needs approval. */
  approval_reason?: string;
  /** A person's answer. */
  approved?: boolean;
}

/** One execution of a goal. */
export interface Run {
  run_id: string;
  planner: PlannerKind;
  started_at: string;
  /** Null while the run can go on. */
  ended_at: string | null;
  steps: Step[];
  /** The text of the steps that are still to come. Empty for a model, which plans one at a time. */
  upcoming: string[];
}

/** How a run ended, or where it got blocked. */
export interface GoalResult {
  goal_id: string;
  run_id: string;
  success: boolean;
  summary: string;
  /** The names of the notes that steps saved. */
  artifacts: string[];
  /** `degraded`: a step failed, was skipped or was repeated. `unverified`: only a model says that it is done. */
  quality_status: 'passed' | 'degraded' | 'unverified' | 'failed';
  /** The last step's result. */
  output?: unknown;
  time: string;
}

/** Why a goal waits for a person. */
export interface Blockage {
  cause:
    | 'invalid'
    | 'unavailable'
    | 'failed'
    | 'canceled'
    | 'unknown_outcome'
    | 'denied'
    | 'late'
    | 'budget'
    | 'model';
  reason: string;
  /** The step at fault. */
  step_id?: string;
  /** The step may have had an effect, so `proceed` is refused: use `resolve` or `terminate`. */
  needs_decision: boolean;
}

/** What can be asked of a goal. Each is a service of the same name. */
export type GoalCommand = 'proceed' | 'reuse' | 'rerun' | 'terminate' | 'clear_cache' | 'resolve' | 'delete';

/** A goal as lists show it. */
export interface GoalSummary {
  goal_id: string;
  /** Counts up with each change, so that the newer of two copies can be told. */
  revision: number;
  name: string;
  goal_text: string;
  status: ScheduledGoalStatus;
  /** What holds it up: `turn` is the queue, `time` its schedule, `person` a blockage. */
  waiting_for: 'turn' | 'time' | 'proceed' | 'approval' | 'person' | null;
  blocked: Blockage | null;
  schedule_mode: ScheduleMode;
  /** `14:30:00`, in `time_zone`. */
  run_at: string | null;
  /** Takes the place of `run_at`. */
  cron: string | null;
  time_zone: string;
  /** The pause between a recurring goal's runs. Null means the scheduler's interval. */
  every_ms: number | null;
  /** Runs once, however late, where it would otherwise wait for a person. */
  catch_up: boolean;
  /** Scheduled runs replay the cached plan. */
  reuse_plan: boolean;
  next_run_at: string | null;
  cached_action_count: number;
  /** Successful runs. */
  run_count: number;
  /** The commands that it takes now. Any other is refused with the reason. */
  commands: GoalCommand[];
  created_at: string;
  updated_at: string;
}

/** A goal in full. */
export interface ScheduledGoal extends GoalSummary {
  description: string;
  termination_conditions: string[];
  cached_plan_actions: PlanAction[];
  /** The run under way, else the last one. */
  run: Run | null;
  result: GoalResult | null;
}

/** A step that waits for a person's yes. */
export interface Approval {
  approval_id: string;
  goal_id: string;
  tool: string;
  arguments: Record<string, unknown>;
  reason: string;
}

/** The kept topic `{character}/status`. */
export interface SchedulerStatus {
  character: string;
  state: 'disabled' | 'waiting' | 'running';
  enabled: boolean;
  /** `paused` follows Step, and the end of a goal while Continuous is off. */
  execution: 'autonomous' | 'paused' | 'stopped';
  continuous: boolean;
  /** The goal that executes now, and the latest feedback of its running action. */
  current: { goal_id: string; name: string; run: Run | null; feedback?: unknown } | null;
  approvals: Approval[];
  /** How many goals wait for their turn. */
  queued: number;
  counts: Record<ScheduledGoalStatus, number>;
  interval_ms: number;
  time_zone: string;
  /** The model's name, if one is configured. */
  model: string | null;
  recipes: Array<{ name: string; description: string; parameters: Record<string, unknown> }>;
}

/** One line of the event log. */
export interface SchedulerEvent {
  /** Counts up, also across restarts. */
  seq: number;
  time: string;
  level: 'info' | 'warn';
  type:
    | 'submitted'
    | 'started'
    | 'step_started'
    | 'step_ended'
    | 'approval'
    | 'completed'
    | 'blocked'
    | 'abandoned'
    | 'interrupted'
    | 'command'
    | 'control';
  message: string;
  goal_id?: string;
}

/** One line of the conversation. */
export interface ConversationLine {
  seq: number;
  time: string;
  from: 'person' | 'character';
  text: string;
}

/** What a step saved. */
export interface Artifact {
  name: string;
  title: string;
  content: unknown;
  goal_id: string;
  run_id: string;
  time: string;
}

/** The settings of a goal that `submit` and `update` take. What is left out stays as it is. */
export interface GoalSettings {
  name?: string;
  /** Default `auto`. `run_at` or `cron` alone means `daily`, and `every` alone `recurring`. */
  schedule_mode?: ScheduleMode;
  /** `14:30`, `14:30:00` or `2:30 pm`. */
  run_at?: string;
  cron?: string;
  time_zone?: string;
  /** Seconds, or text such as `15m`. */
  every?: number | string;
  catch_up?: boolean;
  reuse_plan?: boolean;
}

/** Asks for a page of a list, newest first. */
export interface PageRequest {
  /** Default 50, at most 200. */
  limit?: number;
  /** The `next` of the page before. */
  before?: number;
}

/** A page of a list. `next` is null on the last one. */
export interface Page<Item> {
  items: Item[];
  next: number | null;
}

/** Names a goal. */
export interface GoalRequest {
  goal_id: string;
}

/** The services `{character}/{name}`. A refusal is a `VyraError`, with `path` if one field is at fault. */
export interface CharacterServices {
  /** What a person typed: `goal: …`, a command, or conversation. A model may take minutes to answer. */
  input: {
    request: { text: string };
    response: { kind: 'goal' | 'command' | 'conversation'; reply: string; goal?: ScheduledGoal };
  };
  /** Adds a goal; the prefix `goal:` is optional. A known `goal_id` gives that goal back, and starts nothing. */
  submit: { request: GoalSettings & { text: string; goal_id?: string }; response: ScheduledGoal };
  /** Renames a goal or changes its schedule. A daily goal with no time yet does not run. */
  update: { request: GoalRequest & GoalSettings; response: ScheduledGoal };
  /** Runs the next step. Unless the goal is manual or execution is held, the rest follows. */
  proceed: { request: GoalRequest; response: ScheduledGoal };
  /** Runs the cached plan from its start. */
  reuse: { request: GoalRequest; response: ScheduledGoal };
  /** Plans and runs the goal afresh. */
  rerun: { request: GoalRequest; response: ScheduledGoal };
  /** Cancels the running action and abandons the goal. */
  terminate: { request: GoalRequest; response: ScheduledGoal };
  clear_cache: { request: GoalRequest; response: ScheduledGoal };
  /** Unblocks a goal. `retry` sends the step at fault again; `skip` goes on without it, or drops a missed run. */
  resolve: { request: GoalRequest & { decision: 'retry' | 'skip' }; response: ScheduledGoal };
  /** Removes a completed or abandoned goal, with its runs and artifacts. */
  delete: { request: GoalRequest; response: GoalRequest };
  /** Answers an approval. */
  approve: { request: { approval_id: string; approved: boolean }; response: ScheduledGoal };
  /** Step, Autonomous and Stop, and the switches. */
  control: {
    request: { command?: 'step' | 'autonomous' | 'stop'; enabled?: boolean; continuous?: boolean };
    response: SchedulerStatus;
  };
  get_status: { request: Record<string, never>; response: SchedulerStatus };
  get_goal: { request: GoalRequest; response: ScheduledGoal };
  list_goals: {
    request: PageRequest & { status?: ScheduledGoalStatus };
    response: Page<GoalSummary> & { total: number };
  };
  /** A goal's ended runs. */
  list_runs: { request: GoalRequest & PageRequest; response: Page<Run> };
  list_artifacts: { request: GoalRequest & PageRequest; response: Page<Artifact> };
  list_events: { request: PageRequest & { goal_id?: string }; response: Page<SchedulerEvent> };
  /** The latest lines since the character started, oldest first. */
  get_conversation: { request: Record<string, never>; response: { lines: ConversationLine[] } };
}

/** The topics `{character}/{name}`. */
export interface CharacterTopics {
  /** Kept. */
  status: SchedulerStatus;
  /** Each change of a goal. `goal` is null once it is deleted. */
  goal_changed: { goal_id: string; goal: GoalSummary | null };
  event: SchedulerEvent;
  conversation: ConversationLine;
}

/** The topics `cognitive/{character}/{name}`. */
export interface CognitiveTopics {
  /** Announces a submitted goal. */
  goal: { goal_id: string; name: string; description: string; termination_conditions: string[] };
  result: GoalResult;
}
