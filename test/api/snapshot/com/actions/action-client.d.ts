export interface FollowOptions<Feedback = unknown> extends CallOptions {
    onFeedback?: ((feedback: Feedback) => unknown) | undefined;
    signal?: AbortSignal | undefined;
}
export interface SendGoalOptions<Feedback = unknown> extends FollowOptions<Feedback> {
    goalId?: string | undefined;
}
export declare class ActionClient<Goal = unknown, Feedback = unknown, Result = unknown> extends Interface {
    get protocol(): ProtocolType | undefined;
    get reachable(): boolean;
    waitForServer(options?: WaitOptions): Promise<void>;
    sendGoal(goal?: Goal, options?: SendGoalOptions<Feedback>): Promise<SentGoal<Result>>;
    attach(goalId: string, options?: FollowOptions<Feedback>): Promise<SentGoal<Result>>;
    execute(goal?: Goal, options?: SendGoalOptions<Feedback>): Promise<GoalResult<Result>>;
}
