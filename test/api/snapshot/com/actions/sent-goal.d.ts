export interface GoalResult<Result = unknown> {
    status: GoalStatus;
    result?: Result;
    error?: VyraError;
}
export interface SentGoal<Result = unknown> {
    readonly id: string;
    readonly result: Promise<GoalResult<Result>>;
    cancel(options?: {
        timeoutMs?: number | undefined;
    }): Promise<boolean>;
}
