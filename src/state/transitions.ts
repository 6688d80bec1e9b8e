import type { HealthState, LifecycleState, ModuleStates, OperationalState } from './states.js';

/** One of the three layers. */
export type Layer = keyof ModuleStates;

/** For each layer and state, the states that may follow it. */
export const TRANSITIONS: {
  lifecycle: Record<LifecycleState, readonly LifecycleState[]>;
  operational: Record<OperationalState, readonly OperationalState[]>;
  health: Record<HealthState, readonly HealthState[]>;
} = {
  lifecycle: {
    uninitialized: ['initializing', 'ready', 'decommissioning'],
    initializing: ['ready', 'decommissioning'],
    ready: ['decommissioning'],
    decommissioning: ['decommissioned'],
    decommissioned: [],
  },
  operational: {
    idle: ['running', 'stopped'],
    running: ['idle', 'paused', 'stopped'],
    paused: ['running', 'stopped'],
    stopped: ['idle'],
  },
  health: {
    healthy: ['degraded', 'failed', 'critical_failure'],
    degraded: ['healthy', 'failed', 'critical_failure'],
    failed: ['healthy', 'degraded', 'critical_failure'],
    critical_failure: [],
  },
};

/** What may be asked of a module. Each runs the hook of the same name. */
export type OperationalEvent = 'initialize' | 'pause' | 'resume' | 'stop' | 'reset';

/** For each event, the operational states that allow it and the one that it leads to. */
export const EVENTS: Record<OperationalEvent, { from: readonly OperationalState[]; to: OperationalState }> = {
  initialize: { from: ['idle'], to: 'running' },
  pause: { from: ['running'], to: 'paused' },
  resume: { from: ['paused'], to: 'running' },
  stop: { from: ['idle', 'running', 'paused'], to: 'stopped' },
  reset: { from: ['stopped'], to: 'idle' },
};

export function hasFailed({ health }: ModuleStates): boolean {
  return health === 'failed' || health === 'critical_failure';
}

/** Why the other layers forbid an operational state, if they do. */
export function interlock(states: ModuleStates, operational: OperationalState): string | undefined {
  if (operational === 'stopped') return undefined;
  if (states.lifecycle !== 'ready')
    return `that needs the lifecycle to be ready, and it is ${states.lifecycle}`;
  return hasFailed(states) ? `its health is ${states.health}` : undefined;
}

/** The states after one layer has moved, with what that forces on the operational one. */
export function after(states: ModuleStates, layer: Layer, to: string): ModuleStates {
  const next = { ...states, [layer]: to };
  const ending = next.lifecycle === 'decommissioning' || next.lifecycle === 'decommissioned';
  return ending || hasFailed(next) ? { ...next, operational: 'stopped' } : next;
}
