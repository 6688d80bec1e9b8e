export type Outcome = 'not-run' | 'failed' | 'unknown';
export declare class VyraClientError extends Error {
    readonly code: string;
    readonly outcome: Outcome;
    readonly path?: string | undefined;
    name: string;
    constructor(code: string, message: string, outcome: Outcome, 
    path?: string | undefined);
}
export interface ClientSocket {
    readonly readyState: number;
    send(text: string): void;
    close(): void;
    addEventListener(type: 'open' | 'close' | 'error' | 'message', listener: (event: never) => void): void;
}
export interface VyraClientOptions {
    token?: string | undefined;
    onStatus?: ((connected: boolean, error?: VyraClientError) => void) | undefined;
    leaseMs?: number | undefined;
    WebSocket?: (new (url: string, protocols: string[]) => ClientSocket) | undefined;
}
export interface ClientCallOptions {
    timeoutMs?: number | undefined;
    signal?: AbortSignal | undefined;
}
export interface ClientGoalOptions<Feedback> {
    timeoutMs?: number | undefined;
    onFeedback?: ((feedback: Feedback) => void) | undefined;
}
export interface ClientGoalResult<Result> {
    status: 'succeeded' | 'canceled' | 'aborted' | 'lost';
    result?: Result;
    error?: {
        code: string;
        message: string;
        outcome: Outcome;
    };
}
export interface ClientGoal<Result> {
    readonly id: string;
    readonly result: Promise<ClientGoalResult<Result>>;
    cancel(): Promise<boolean>;
}
export declare class VyraClient {
    constructor(url: string, options?: VyraClientOptions);
    get connected(): boolean;
    call<Response = unknown>(key: string, request?: unknown, options?: ClientCallOptions): Promise<Response>;
    subscribe<Message = unknown>(key: string, listener: (message: Message, info: {
        key: string;
        retained: boolean;
    }) => void, { onError }?: {
        onError?: (error: VyraClientError) => void;
    }): () => void;
    sendGoal<Feedback = unknown, Result = unknown>(key: string, goal?: unknown, options?: ClientGoalOptions<Feedback> & {
        goalId?: string | undefined;
    }): Promise<ClientGoal<Result>>;
    attach<Feedback = unknown, Result = unknown>(key: string, goalId: string, options?: ClientGoalOptions<Feedback>): Promise<ClientGoal<Result>>;
    close(): void;
}
