export interface Origin {
    readonly protocol: ProtocolType;
    readonly caller?: string | undefined;
    readonly timeoutMs?: number | undefined;
}
export interface LocalModule {
    manifest(): Manifest;
    onChange(listener: () => void): Unsubscribe;
    call(name: string, request: unknown, origin: Origin): Promise<unknown>;
    listen(name: string, listener: (message: unknown, publishedAt: number) => void): Unsubscribe;
}
export interface ActionEndpoint {
    submit(goal: unknown, origin: Origin, options?: {
        goalId?: string | undefined;
        observer?: GoalObserver | undefined;
    }): Promise<GoalAnswer>;
    cancel(goalId: string, origin: Origin): Promise<boolean>;
    report(goalId: string, origin: Origin): GoalReport;
    follow(goalId: string, origin: Origin, observer: GoalObserver): Unsubscribe;
}
export interface NativeActionCaller extends Declaration {
    readonly reachable: boolean;
    submit(goal: unknown, goalId: string, observer: GoalObserver, timeoutMs: number): Promise<GoalAnswer>;
    cancel(goalId: string, timeoutMs: number): Promise<boolean>;
    follow(goalId: string, observer: GoalObserver): void;
}
