export declare const GoalStatus: {
    readonly SUCCEEDED: 'succeeded';
    readonly CANCELED: 'canceled';
    readonly ABORTED: 'aborted';
    readonly LOST: 'lost';
};
export type GoalStatus = (typeof GoalStatus)[keyof typeof GoalStatus];
export interface GoalAnswer {
    accepted: boolean;
    goalId: string;
    reason?: string;
}
export interface GoalReport {
    status: 'running' | 'succeeded' | 'canceled' | 'aborted' | 'unknown';
    result?: unknown;
    error?: {
        code: ErrorCode;
        message: string;
        outcome: Outcome;
    };
}
export interface GoalObserver {
    onFeedback(feedback: unknown): void;
    onResult(report: GoalReport): void;
}
