export interface StateChange {
    layer: Layer;
    from: ModuleStates[Layer];
    to: ModuleStates[Layer];
    states: ModuleStates;
    time: number;
    reason?: string;
}
export interface StateMachineOptions {
    componentId?: string | undefined;
    onError?: ((error: unknown) => void) | undefined;
}
export declare class UnifiedStateMachine {
    readonly componentId: string;
    constructor({ componentId, onError }?: StateMachineOptions);
    get states(): ModuleStates;
    get lifecycleState(): LifecycleState;
    get operationalState(): OperationalState;
    get healthState(): HealthState;
    get history(): StateChange[];
    onChange(listener: (change: StateChange) => void): Unsubscribe;
    transitionLifecycle(to: LifecycleState, reason?: string): Promise<ModuleStates>;
    transitionOperational(to: OperationalState, reason?: string): Promise<ModuleStates>;
    transitionHealth(to: HealthState, reason?: string): Promise<ModuleStates>;
}
