export declare const LifecycleState: {
    readonly UNINITIALIZED: 'uninitialized';
    readonly INITIALIZING: 'initializing';
    readonly READY: 'ready';
    readonly DECOMMISSIONING: 'decommissioning';
    readonly DECOMMISSIONED: 'decommissioned';
};
export type LifecycleState = (typeof LifecycleState)[keyof typeof LifecycleState];
export declare const OperationalState: {
    readonly IDLE: 'idle';
    readonly RUNNING: 'running';
    readonly PAUSED: 'paused';
    readonly STOPPED: 'stopped';
};
export type OperationalState = (typeof OperationalState)[keyof typeof OperationalState];
export declare const HealthState: {
    readonly HEALTHY: 'healthy';
    readonly DEGRADED: 'degraded';
    readonly FAILED: 'failed';
    readonly CRITICAL_FAILURE: 'critical_failure';
};
export type HealthState = (typeof HealthState)[keyof typeof HealthState];
export interface ModuleStates {
    lifecycle: LifecycleState;
    operational: OperationalState;
    health: HealthState;
}
