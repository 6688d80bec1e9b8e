export interface GoalWaitOptions {
    signal?: AbortSignal | undefined;
    untilPause?: boolean | undefined;
    onEvent?: ((event: SchedulerEvent) => void) | undefined;
    onFeedback?: ((feedback: unknown) => void) | undefined;
}
export declare class CharacterClient extends Closeable {
    readonly character: string;
    constructor(entity: VyraEntity, character: string);
    call<Name extends keyof CharacterServices>(name: Name, request: CharacterServices[Name]['request'], options?: WaitOptions): Promise<CharacterServices[Name]['response']>;
    subscribe<Name extends keyof CharacterTopics>(name: Name, listener: (message: CharacterTopics[Name]) => void): Promise<Closeable>;
    wait(goal: ScheduledGoal, options?: GoalWaitOptions): Promise<ScheduledGoal>;
    close(): Promise<void>;
}
