export declare class ActionServer<Goal = unknown, Feedback = unknown, Result = unknown> extends BindableInterface<ActionHandlers<Goal, Feedback, Result>> {
}
