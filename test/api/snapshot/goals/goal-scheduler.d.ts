export declare class GoalScheduler extends Closeable {
    private constructor();
    static start(options: GoalSchedulerOptions): Promise<GoalScheduler>;
    get entity(): VyraEntity | undefined;
    call<Name extends keyof CharacterServices>(name: Name, request: CharacterServices[Name]['request']): Promise<CharacterServices[Name]['response']>;
    wait(goal: ScheduledGoal, options?: GoalWaitOptions): Promise<ScheduledGoal>;
    close(): Promise<void>;
}
