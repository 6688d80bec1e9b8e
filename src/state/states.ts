/** A module's existence, from start to shutdown. */
export const LifecycleState = {
  UNINITIALIZED: 'uninitialized',
  INITIALIZING: 'initializing',
  READY: 'ready',
  DECOMMISSIONING: 'decommissioning',
  DECOMMISSIONED: 'decommissioned',
} as const;
/** One of the {@link LifecycleState} values. */
export type LifecycleState = (typeof LifecycleState)[keyof typeof LifecycleState];

/** Whether a module takes commands. */
export const OperationalState = {
  IDLE: 'idle',
  RUNNING: 'running',
  PAUSED: 'paused',
  STOPPED: 'stopped',
} as const;
/** One of the {@link OperationalState} values. */
export type OperationalState = (typeof OperationalState)[keyof typeof OperationalState];

/** How well a module is. */
export const HealthState = {
  HEALTHY: 'healthy',
  DEGRADED: 'degraded',
  FAILED: 'failed',
  CRITICAL_FAILURE: 'critical_failure',
} as const;
/** One of the {@link HealthState} values. */
export type HealthState = (typeof HealthState)[keyof typeof HealthState];

/** The state of each of the three layers. */
export interface ModuleStates {
  lifecycle: LifecycleState;
  operational: OperationalState;
  health: HealthState;
}
