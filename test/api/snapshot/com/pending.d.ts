export type PendingInterface = ServiceServer | Subscriber | ActionServer;
export type PendingCallback = ServiceHandler<never> | MessageCallback<never> | Partial<ActionHandlers<never, never, unknown>>;
