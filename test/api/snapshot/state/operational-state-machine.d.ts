type HookResult = boolean | void | Promise<boolean | void>;
export declare class OperationalStateMachine {
    constructor();
    get stateMachine(): UnifiedStateMachine;
    get lifecycleState(): LifecycleState;
    get operationalState(): OperationalState;
    get healthState(): HealthState;
    initialize(): HookResult;
    pause(): HookResult;
    resume(): HookResult;
    stop(): HookResult;
    reset(): HookResult;
}
