export declare class GoalHandle<Goal = unknown, Feedback = unknown, Result = unknown> {
    readonly id: string;
    readonly goal: Goal;
    readonly signal: AbortSignal;
    readonly caller: string | undefined;
    readonly protocol: ProtocolType;
    get isCancelRequested(): boolean;
    get paused(): boolean;
    waitWhilePaused(): Promise<void>;
    publishFeedback(feedback: Feedback): Promise<void>;
    succeed(result?: Result): void;
    abort(reason?: string): void;
    canceled(result?: Result): void;
}
