import type { Unsubscribe } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { HealthState, LifecycleState, ModuleStates, OperationalState } from './states.js';
import { after, interlock, type Layer, TRANSITIONS } from './transitions.js';

const HISTORY_LENGTH = 100;

/** One layer's move from one state to another. */
export interface StateChange {
  layer: Layer;
  from: ModuleStates[Layer];
  to: ModuleStates[Layer];
  /** All three after the change, and after what it forced. */
  states: ModuleStates;
  /** Unix milliseconds. */
  time: number;
  reason?: string;
}

/** What a {@link UnifiedStateMachine} takes. */
export interface StateMachineOptions {
  /** Names it in errors. */
  componentId?: string | undefined;
  /** Hears what a listener throws. Default: a process warning. */
  onError?: ((error: unknown) => void) | undefined;
}

/** The three layers of state, and the rules between them. It runs no hooks: see `OperationalStateMachine`. */
export class UnifiedStateMachine {
  readonly componentId: string;
  #states: ModuleStates = { lifecycle: 'uninitialized', operational: 'idle', health: 'healthy' };
  readonly #history: StateChange[] = [];
  readonly #listeners: Listeners<[StateChange]>;
  /** A listener may make a transition, whose events then wait for those that are being told. */
  readonly #untold: StateChange[] = [];

  constructor({ componentId = 'component', onError }: StateMachineOptions = {}) {
    this.componentId = componentId;
    this.#listeners = new Listeners(onError ?? ((error) => process.emitWarning(error as Error)));
  }

  get states(): ModuleStates {
    return { ...this.#states };
  }

  get lifecycleState(): LifecycleState {
    return this.#states.lifecycle;
  }

  get operationalState(): OperationalState {
    return this.#states.operational;
  }

  get healthState(): HealthState {
    return this.#states.health;
  }

  /** The last 100 changes, oldest first. */
  get history(): StateChange[] {
    return [...this.#history];
  }

  /** Hears each change, in order. */
  onChange(listener: (change: StateChange) => void): Unsubscribe {
    return this.#listeners.add(listener);
  }

  /** Decommissioning stops operation. */
  async transitionLifecycle(to: LifecycleState, reason?: string): Promise<ModuleStates> {
    return this.move('lifecycle', to, reason);
  }

  /** Any state but STOPPED needs the lifecycle READY and a health that has not failed. */
  async transitionOperational(to: OperationalState, reason?: string): Promise<ModuleStates> {
    return this.move('operational', to, reason);
  }

  /** A failure stops operation. */
  async transitionHealth(to: HealthState, reason?: string): Promise<ModuleStates> {
    return this.move('health', to, reason);
  }

  /** A transition that takes effect at once. An illegal one throws and changes nothing. @internal */
  move<L extends Layer>(layer: L, to: ModuleStates[L], reason?: string): ModuleStates {
    const before = this.#states;
    const listed = (TRANSITIONS[layer] as Record<string, readonly string[]>)[before[layer]] ?? [];
    const blocked = (state: string): string | undefined =>
      layer === 'operational' ? interlock(before, state as OperationalState) : undefined;
    const allowed = listed.filter((state) => !blocked(state));
    if (!allowed.includes(to)) {
      const cause = listed.includes(to) ? `: ${blocked(to)}` : '';
      throw new VyraError(
        'INVALID_TRANSITION',
        `The ${layer} state of '${this.componentId}' cannot go from ${before[layer]} to ${to}${cause}. Allowed: ${allowed.join(', ') || 'none'}.`,
      );
    }
    const states = after(before, layer, to);
    this.#states = states;
    const telling = this.#untold.length > 0;
    for (const moved of new Set<Layer>([layer, 'operational'])) {
      if (before[moved] === states[moved]) continue;
      const change = {
        layer: moved,
        from: before[moved],
        to: states[moved],
        states: { ...states },
        time: Date.now(),
      };
      const explained = reason === undefined ? change : { ...change, reason };
      this.#untold.push(explained);
      if (this.#history.push(explained) > HISTORY_LENGTH) this.#history.shift();
    }
    while (!telling && this.#untold[0]) {
      this.#listeners.emit(this.#untold[0]);
      this.#untold.shift();
    }
    return { ...states };
  }
}
