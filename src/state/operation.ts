import { messageOf, type Outcome, VyraError } from '../base/errors.js';
import { ignore, TaskQueue } from '../base/waiting.js';
import type { ModuleStates } from './states.js';
import { EVENTS, hasFailed, interlock, type OperationalEvent } from './transitions.js';
import type { UnifiedStateMachine } from './unified-state-machine.js';

/** What a component does at each event. Returning `false` says that it did not succeed. */
export type Hooks = Partial<Record<OperationalEvent, (...args: unknown[]) => unknown>>;

/** The module around the state machine. */
export interface Workplace {
  /** Refuses commands with this reason, such as `is pausing`, or takes them again. */
  hold(reason: string | undefined): void;
  /** Asks running goals to end. */
  cancelGoals(): void;
  /** Resolves once the work that the present state does not allow has ended, or a limit has passed. */
  settle(): Promise<void>;
  report(error: VyraError): void;
}

const NO_WORKPLACE: Workplace = { hold: ignore, cancelGoals: ignore, settle: async () => {}, report: ignore };

interface Member {
  readonly hooks: Hooks;
  /** Its `initialize` has succeeded, and it has not been stopped since. */
  started: boolean;
  /** Its `stop` has run, and it has not been reset since. */
  stopped: boolean;
}

/** The refusal of a hook that returned `false`. */
export class HookRefusal extends VyraError {}

/** Throws if whoever asked for a transition has stopped waiting. `context` is a call's, if it was a call. */
export function checkInTime(context: unknown): void {
  if (Object(context).remainingMs !== 0) return;
  throw new VyraError('TIMEOUT', 'The transition was not made: its turn came too late.', {
    outcome: 'not-run',
  });
}

/** Runs components' hooks and moves the state machine with them, one transition at a time. */
export class Operation {
  readonly #members: Member[] = [];
  #queue = new TaskQueue();
  /** Operation has stopped, and the stop hooks have not had their turn. */
  #stopIsDue = false;

  constructor(
    readonly machine: UnifiedStateMachine,
    private readonly workplace: Workplace = NO_WORKPLACE,
  ) {
    // A failure or a shutdown stops operation without an event, and the components must still stop.
    machine.onChange(({ layer, to }) => {
      if (layer !== 'operational' || to !== 'stopped') return;
      this.#stopIsDue = true;
      this.#planStop();
    });
  }

  add(hooks: Hooks, started = hooks.initialize === undefined): void {
    this.#members.push({ hooks, started, stopped: false });
  }

  /** Initializes the components that were just added. The module is IDLE meanwhile, and stays so if one refuses. */
  initializeNew(): Promise<void> {
    return this.#queue.run(async () => {
      const { operationalState } = this.machine;
      if (this.#members.every(({ started }) => started) || !['idle', 'running'].includes(operationalState))
        return;
      if (operationalState === 'running') this.machine.move('operational', 'idle', 'initializing');
      await this.#apply('initialize', []).catch((error) => {
        if (!(error instanceof HookRefusal)) throw error;
        this.workplace.report(error);
      });
    });
  }

  /**
   * Waits for its turn. An event that the state then does not allow is refused, and changes nothing. A stop
   * begins at once, so that a slow hook ahead of it can neither keep goals running nor make it too late.
   */
  async run(
    event: OperationalEvent,
    args: unknown[] = [],
    checkTurn: () => void = ignore,
  ): Promise<ModuleStates> {
    if (event === 'stop') {
      checkTurn();
      this.workplace.cancelGoals();
    }
    return this.#queue.run(async () => {
      if (event !== 'stop') checkTurn();
      this.#checkAllowed(event);
      await this.#apply(event, args);
      return this.machine.states;
    });
  }

  /** Resolves once every transition that has been asked for is over. */
  idle(): Promise<void> {
    return this.#queue.run(ignore);
  }

  /** For the end of a shutdown: the stop hooks no longer wait for another hook that hangs. */
  forceStop(): void {
    if (!this.#stopIsDue) return;
    this.#queue = new TaskQueue();
    this.#planStop();
  }

  #planStop(): void {
    this.#queue
      .run(() => (this.machine.operationalState === 'stopped' ? this.#stopMembers([]) : undefined))
      .catch(ignore);
  }

  #checkAllowed(event: OperationalEvent, outcome?: Outcome): void {
    const { states, componentId } = this.machine;
    // A reset is what clears a failure.
    const allows = (each: OperationalEvent): boolean => {
      const cleared =
        each === 'reset' && states.health === 'failed' ? { ...states, health: 'healthy' as const } : states;
      return EVENTS[each].from.includes(states.operational) && !interlock(cleared, EVENTS[each].to);
    };
    if (Object.hasOwn(EVENTS, event) && allows(event)) return;
    const allowed = (Object.keys(EVENTS) as OperationalEvent[]).filter(allows);
    throw new VyraError(
      'INVALID_TRANSITION',
      `'${componentId}' cannot ${String(event).slice(0, 40)} while it is ${Object.values(states).join(', ')}. Allowed: ${allowed.join(', ') || 'nothing'}.`,
      outcome && { outcome },
    );
  }

  async #apply(event: OperationalEvent, args: unknown[]): Promise<void> {
    const { machine, workplace } = this;
    if (event === 'stop') {
      machine.move('operational', 'stopped');
      await this.#stopMembers(args);
      return;
    }
    if (event === 'reset' && this.#stopIsDue) await this.#stopMembers([]);
    if (event === 'pause') workplace.hold('is pausing');
    try {
      await this.#moveMembers(event, args);
      if (event === 'reset' && hasFailed(machine.states)) machine.move('health', 'healthy', 'reset');
      machine.move('operational', EVENTS[event].to);
    } finally {
      if (event === 'pause') workplace.hold(undefined);
    }
    if (event === 'pause') await workplace.settle();
  }

  async #moveMembers(event: OperationalEvent, args: unknown[]): Promise<void> {
    const moved: Member[] = [];
    for (const member of event === 'pause' ? this.#members.toReversed() : this.#members) {
      if (event === 'initialize' && member.started) continue;
      // One that joined during the pause has nothing to resume.
      const joins = event === 'resume' && !member.started;
      try {
        await (joins ? this.#runHook(member, 'initialize', []) : this.#runHook(member, event, args));
      } catch (error) {
        if (error instanceof HookRefusal) await this.#takeBack(moved, event);
        throw error;
      }
      moved.unshift(member);
      if (event === 'initialize' || joins) member.started = true;
      if (event === 'reset') member.stopped = false;
      // The module may have failed, or begun to shut down, while the hook ran.
      this.#checkAllowed(event, 'failed');
    }
  }

  /** The state stays as it was, so no component may be left running in a paused module, or the reverse. */
  async #takeBack(members: Member[], event: OperationalEvent): Promise<void> {
    if (event !== 'pause' && event !== 'resume') return;
    try {
      for (const member of members) {
        if (this.machine.operationalState === 'stopped') return;
        await this.#runHook(member, event === 'pause' ? 'resume' : 'pause', []);
      }
    } catch (error) {
      if (!hasFailed(this.machine.states)) this.machine.move('health', 'failed', messageOf(error));
    }
  }

  /** Nothing can veto a stop, and one component's failure does not keep the others running. */
  async #stopMembers(args: unknown[]): Promise<void> {
    const members = this.#members.filter(({ stopped }) => !stopped).reverse();
    this.#stopIsDue = false;
    if (members.length === 0) return;
    await this.workplace.settle();
    const failures: unknown[] = [];
    for (const member of members) {
      Object.assign(member, { started: false, stopped: true });
      await this.#runHook(member, 'stop', args).catch((error) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }

  async #runHook({ hooks }: Member, event: OperationalEvent, args: unknown[]): Promise<void> {
    const what = `The ${event} hook of '${this.machine.componentId}'`;
    let refusal: VyraError;
    try {
      if ((await hooks[event]?.(...args)) !== false) return;
      refusal = new HookRefusal('REJECTED', `${what} returned false.`, { outcome: 'failed' });
    } catch (cause) {
      refusal = new VyraError('REMOTE_ERROR', `${what} failed: ${messageOf(cause)}`, {
        outcome: 'failed',
        cause,
      });
    }
    if (event === 'stop' || !(refusal instanceof HookRefusal)) {
      this.workplace.report(refusal);
      if (!hasFailed(this.machine.states)) this.machine.move('health', 'failed', refusal.message);
    }
    throw refusal;
  }
}
