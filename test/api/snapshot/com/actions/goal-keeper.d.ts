export interface ActionHandlers<Goal = unknown, Feedback = unknown, Result = unknown> {
    onGoal?: ((goal: Goal, context: CallContext) => boolean | string | PromiseLike<boolean | string>) | undefined;
    onCancel?: ((handle: GoalHandle<Goal, Feedback, Result>) => boolean | PromiseLike<boolean>) | undefined;
    execute: (handle: GoalHandle<Goal, Feedback, Result>) => Result | void | PromiseLike<Result | void>;
}
