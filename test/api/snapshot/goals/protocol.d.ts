export type CharacterModuleName = 'vyra_character';
export type ScheduledGoalStatus = 'ready' | 'executing' | 'completed' | 'blocked' | 'abandoned';
export type ScheduleMode = 'manual' | 'auto' | 'recurring' | 'daily';
export type PlannerKind = 'builtin' | 'model' | 'cache';
export interface ResultReference {
    $from: number;
    path: string[];
}
export interface Comparison {
    source: string | ResultReference;
    operator: '==' | '!=' | '<' | '<=' | '>' | '>=';
    value: unknown;
}
export type PlanAction = ({
    kind: 'call';
    tool: string;
    arguments: Record<string, unknown>;
    timeout_ms?: number;
} | {
    kind: 'wait';
    ms: number;
} | {
    kind: 'wait_until';
    condition: Comparison[];
    timeout_ms?: number;
} | {
    kind: 'note';
    name: string;
    content: unknown;
}) & {
    until?: {
        first: number;
        condition: Comparison[];
    };
};
export type StepStatus = 'awaiting_approval' | 'running' | 'succeeded' | 'failed' | 'canceled' | 'not_run' | 'unknown' | 'skipped';
export interface Step {
    step_id: string;
    index: number;
    text: string;
    action: PlanAction;
    arguments?: Record<string, unknown>;
    via?: 'service' | 'action';
    repeatable: boolean;
    status: StepStatus;
    started_at: string;
    ended_at?: string;
    result?: unknown;
    error?: string;
    approval_reason?: string;
    approved?: boolean;
}
export interface Run {
    run_id: string;
    planner: PlannerKind;
    started_at: string;
    ended_at: string | null;
    steps: Step[];
    upcoming: string[];
}
export interface GoalResult {
    goal_id: string;
    run_id: string;
    success: boolean;
    summary: string;
    artifacts: string[];
    quality_status: 'passed' | 'degraded' | 'unverified' | 'failed';
    output?: unknown;
    time: string;
}
export interface Blockage {
    cause: 'invalid' | 'unavailable' | 'failed' | 'canceled' | 'unknown_outcome' | 'denied' | 'late' | 'budget' | 'model';
    reason: string;
    step_id?: string;
    needs_decision: boolean;
}
export type GoalCommand = 'proceed' | 'reuse' | 'rerun' | 'terminate' | 'clear_cache' | 'resolve' | 'delete';
export interface GoalSummary {
    goal_id: string;
    revision: number;
    name: string;
    goal_text: string;
    status: ScheduledGoalStatus;
    waiting_for: 'turn' | 'time' | 'proceed' | 'approval' | 'person' | null;
    blocked: Blockage | null;
    schedule_mode: ScheduleMode;
    run_at: string | null;
    cron: string | null;
    time_zone: string;
    every_ms: number | null;
    catch_up: boolean;
    reuse_plan: boolean;
    next_run_at: string | null;
    cached_action_count: number;
    run_count: number;
    commands: GoalCommand[];
    created_at: string;
    updated_at: string;
}
export interface ScheduledGoal extends GoalSummary {
    description: string;
    termination_conditions: string[];
    cached_plan_actions: PlanAction[];
    run: Run | null;
    result: GoalResult | null;
}
export interface Approval {
    approval_id: string;
    goal_id: string;
    tool: string;
    arguments: Record<string, unknown>;
    reason: string;
}
export interface SchedulerStatus {
    character: string;
    state: 'disabled' | 'waiting' | 'running';
    enabled: boolean;
    execution: 'autonomous' | 'paused' | 'stopped';
    continuous: boolean;
    current: {
        goal_id: string;
        name: string;
        run: Run | null;
        feedback?: unknown;
    } | null;
    approvals: Approval[];
    queued: number;
    counts: Record<ScheduledGoalStatus, number>;
    interval_ms: number;
    time_zone: string;
    model: string | null;
    recipes: Array<{
        name: string;
        description: string;
        parameters: Record<string, unknown>;
    }>;
}
export interface SchedulerEvent {
    seq: number;
    time: string;
    level: 'info' | 'warn';
    type: 'submitted' | 'started' | 'step_started' | 'step_ended' | 'approval' | 'completed' | 'blocked' | 'abandoned' | 'interrupted' | 'command' | 'control';
    message: string;
    goal_id?: string;
}
export interface ConversationLine {
    seq: number;
    time: string;
    from: 'person' | 'character';
    text: string;
}
export interface Artifact {
    name: string;
    title: string;
    content: unknown;
    goal_id: string;
    run_id: string;
    time: string;
}
export interface GoalSettings {
    name?: string;
    schedule_mode?: ScheduleMode;
    run_at?: string;
    cron?: string;
    time_zone?: string;
    every?: number | string;
    catch_up?: boolean;
    reuse_plan?: boolean;
}
export interface PageRequest {
    limit?: number;
    before?: number;
}
export interface Page<Item> {
    items: Item[];
    next: number | null;
}
export interface GoalRequest {
    goal_id: string;
}
export interface CharacterServices {
    input: {
        request: {
            text: string;
        };
        response: {
            kind: 'goal' | 'command' | 'conversation';
            reply: string;
            goal?: ScheduledGoal;
        };
    };
    submit: {
        request: GoalSettings & {
            text: string;
            goal_id?: string;
        };
        response: ScheduledGoal;
    };
    update: {
        request: GoalRequest & GoalSettings;
        response: ScheduledGoal;
    };
    proceed: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    reuse: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    rerun: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    terminate: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    clear_cache: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    resolve: {
        request: GoalRequest & {
            decision: 'retry' | 'skip';
        };
        response: ScheduledGoal;
    };
    delete: {
        request: GoalRequest;
        response: GoalRequest;
    };
    approve: {
        request: {
            approval_id: string;
            approved: boolean;
        };
        response: ScheduledGoal;
    };
    control: {
        request: {
            command?: 'step' | 'autonomous' | 'stop';
            enabled?: boolean;
            continuous?: boolean;
        };
        response: SchedulerStatus;
    };
    get_status: {
        request: Record<string, never>;
        response: SchedulerStatus;
    };
    get_goal: {
        request: GoalRequest;
        response: ScheduledGoal;
    };
    list_goals: {
        request: PageRequest & {
            status?: ScheduledGoalStatus;
        };
        response: Page<GoalSummary> & {
            total: number;
        };
    };
    list_runs: {
        request: GoalRequest & PageRequest;
        response: Page<Run>;
    };
    list_artifacts: {
        request: GoalRequest & PageRequest;
        response: Page<Artifact>;
    };
    list_events: {
        request: PageRequest & {
            goal_id?: string;
        };
        response: Page<SchedulerEvent>;
    };
    get_conversation: {
        request: Record<string, never>;
        response: {
            lines: ConversationLine[];
        };
    };
}
export interface CharacterTopics {
    status: SchedulerStatus;
    goal_changed: {
        goal_id: string;
        goal: GoalSummary | null;
    };
    event: SchedulerEvent;
    conversation: ConversationLine;
}
export interface CognitiveTopics {
    goal: {
        goal_id: string;
        name: string;
        description: string;
        termination_conditions: string[];
    };
    result: GoalResult;
}
