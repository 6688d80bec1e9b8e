export type Wire<T> = T extends Uint8Array | string | number | boolean | null | undefined ? T : T extends Date ? string : T extends bigint ? bigint | number : T extends object ? {
    [Key in keyof T]: Wire<T[Key]>;
} : T;
type Answer<T> = [Awaited<T>] extends [void] ? null : Wire<Awaited<T>>;
type RemoteMethod<Method> = Method extends (...args: infer Args) => infer Returned ? Args extends [GoalHandle<infer Goal, infer Feedback, infer _Result>, ...unknown[]] ? (goal: Goal, options?: SendGoalOptions<Wire<Feedback>>) => Promise<SentGoal<Wire<Awaited<Returned>>>> : Args extends [infer Request, ...unknown[]] ? (request: Request, options?: CallOptions) => Promise<Answer<Returned>> : (request?: Args extends [] ? Record<string, never> : Args[0], options?: CallOptions) => Promise<Answer<Returned>> : never;
export type Remote<Component> = {
    readonly [Key in keyof Component as Component[Key] extends (...args: never[]) => unknown ? Key extends OperationalEvent ? Component extends {
        stateMachine: unknown;
    } ? never : Key : Key : never]: RemoteMethod<Component[Key]>;
};
