import { InterfaceError } from '../base/errors.js';
import { checkInTime, HookRefusal, type Hooks, Operation } from './operation.js';
import type { HealthState, LifecycleState, OperationalState } from './states.js';
import { EVENTS, type OperationalEvent } from './transitions.js';
import { UnifiedStateMachine } from './unified-state-machine.js';

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that returns nothing must fit
type HookResult = boolean | void | Promise<boolean | void>;

interface Attachment {
  readonly hooks: Hooks;
  operation: Operation;
  /** It still has a state machine of its own, not a module's. */
  alone: boolean;
}

const attachments = new WeakMap<object, Attachment>();

/**
 * A component with a life. Override the hooks that you need, as methods. Calling one, here or from another
 * module, runs it and moves the state, so nobody sets a state by hand. A hook that returns `false` leaves the
 * state as it was, except `stop`; one that throws makes the health FAILED. A hook must not await another.
 */
export class OperationalStateMachine {
  constructor() {
    const hooks: Hooks = {};
    for (const event of Object.keys(EVENTS) as OperationalEvent[]) {
      const hook = this[event] as (...args: unknown[]) => unknown;
      if (hook !== OperationalStateMachine.prototype[event]) hooks[event] = hook.bind(this);
      const drive = (...args: unknown[]): Promise<boolean> =>
        attachmentOf(this)
          .operation.run(event, args, () => checkInTime(args[1]))
          .then(
            () => true,
            (error) => (error instanceof HookRefusal ? false : Promise.reject(error)),
          );
      Object.defineProperty(this, event, { value: drive });
    }
    const machine = new UnifiedStateMachine({ componentId: new.target.name });
    machine.move('lifecycle', 'ready');
    const operation = new Operation(machine);
    operation.add(hooks);
    attachments.set(this, { hooks, operation, alone: true });
  }

  /** Its own at first, and its module's after `setInterfaces`. */
  get stateMachine(): UnifiedStateMachine {
    return attachmentOf(this).operation.machine;
  }

  get lifecycleState(): LifecycleState {
    return this.stateMachine.lifecycleState;
  }

  get operationalState(): OperationalState {
    return this.stateMachine.operationalState;
  }

  get healthState(): HealthState {
    return this.stateMachine.healthState;
  }

  /** IDLE to RUNNING. `setInterfaces` calls it, once the component's publishers work. */
  initialize(): HookResult {}

  /** RUNNING to PAUSED. Commands are refused from before it runs, and goals are canceled after. */
  pause(): HookResult {}

  /** PAUSED to RUNNING. */
  resume(): HookResult {}

  /** To STOPPED, also on a failure and at shutdown. It runs once calls and goals have ended, or had their time. */
  stop(): HookResult {}

  /** STOPPED to IDLE. It clears a FAILED health. */
  reset(): HookResult {}
}

function attachmentOf(component: OperationalStateMachine): Attachment {
  return attachments.get(component) as Attachment;
}

/**
 * Puts a component's hooks under a module's control. For a plain object these are the methods with a hook's
 * name, but not those in `exceptions`, which are interfaces.
 */
export function enlist(component: object, operation: Operation, exceptions: readonly string[]): void {
  const attachment = attachments.get(component);
  if (attachment) {
    if (!attachment.alone) throw new InterfaceError('CONFLICT', 'The component belongs to a module already.');
    const running = attachment.operation.machine.operationalState === 'running';
    Object.assign(attachment, { operation, alone: false });
    operation.add(attachment.hooks, running || undefined);
    return;
  }
  const hooks: Hooks = {};
  for (const event of Object.keys(EVENTS) as OperationalEvent[]) {
    const hook = (component as Hooks)[event];
    if (typeof hook === 'function' && !exceptions.includes(event)) hooks[event] = hook.bind(component);
  }
  operation.add(hooks);
}
