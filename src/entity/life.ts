import { messageOf, type VyraError } from '../base/errors.js';
import { ignore, waitFor } from '../base/waiting.js';
import { clockNow } from '../com/clock.js';
import type { Host } from '../com/host.js';
import type { ProviderStatus } from '../com/provider.js';
import type { Slot } from '../com/provider-set.js';
import { SecurityLevel } from '../security/levels.js';
import { Operation } from '../state/operation.js';
import { hasFailed } from '../state/transitions.js';
import { type StateChange, UnifiedStateMachine } from '../state/unified-state-machine.js';

/** A stop hook must run soon, also if a goal is slow to end or is itself waiting for the stop. */
const PROMPT_STOP_MS = 1000;

/** Ties a module's states to its interfaces: what it refuses, which goals it ends, and when it is degraded. */
export class Life {
  readonly machine: UnifiedStateMachine;
  readonly operation: Operation;
  readonly #degradations = new Map<string, string>();
  #held: string | undefined;
  #degradedByUs = false;
  #settleBy = Number.POSITIVE_INFINITY;

  /** `settleMs` limits the wait for calls and goals at shutdown. */
  constructor(
    private readonly host: Host,
    private readonly settleMs: number,
    report: (error: VyraError) => void,
  ) {
    const { moduleId, logger } = host;
    this.machine = new UnifiedStateMachine({
      componentId: moduleId,
      onError: (error) => logger.error(`A state listener failed: ${messageOf(error)}`),
    });
    this.machine.onChange((change) => this.#onChange(change));
    this.operation = new Operation(this.machine, {
      hold: (reason) => this.hold(reason),
      cancelGoals: () => host.interruptions.emit('stop'),
      settle: () => this.settle(),
      report,
    });
    this.#updateGate();
    host.providers.changes.add((slot, before) => this.#onProtocol(slot, before));
  }

  /** Refuses commands whatever the state. */
  hold(reason: string | undefined): void {
    this.#held = reason;
    this.#updateGate();
  }

  setDegraded(cause: string, reason: string | undefined): void {
    if (reason === undefined) this.#degradations.delete(cause);
    else this.#degradations.set(cause, reason);
    this.#updateHealth();
  }

  /** Stops operation for good. The wait for calls and goals then has one limit, however often it is asked for. */
  shutDown(askedAt: number): void {
    this.#settleBy = askedAt + this.settleMs;
    const { lifecycleState } = this.machine;
    if (!lifecycleState.startsWith('decommission')) this.machine.move('lifecycle', 'decommissioning');
  }

  /** Waits for the work that the present state does not allow, or for all. */
  async settle(everything = false): Promise<void> {
    const { work, logger, closing } = this.host;
    // A pause lets calls finish in their own time.
    const left = (): number =>
      this.machine.operationalState === 'paused'
        ? work.goals - work.pausableGoals
        : work.goals + work.calls + (everything ? work.otherCalls : 0);
    const limitMs = closing ? this.settleMs : PROMPT_STOP_MS;
    const timeoutMs = Math.min(limitMs, this.#settleBy - clockNow());
    if (timeoutMs <= 0) return;
    const overdue = (): Error => new Error(`${left()} calls or goals have not ended within ${limitMs} ms.`);
    await waitFor(work.ended, () => left() === 0 || undefined, { timeoutMs }, overdue).catch((error) =>
      logger[closing ? 'warn' : 'info'](messageOf(error)),
    );
  }

  #onChange({ layer, to, states }: StateChange): void {
    this.#updateGate();
    if (layer === 'health' && hasFailed(states)) this.host.interruptions.emit('failure');
    else if (to === 'stopped') this.host.interruptions.emit(hasFailed(states) ? 'failure' : 'stop');
    else if (to === 'paused') this.host.interruptions.emit('pause');
    if (layer === 'health') {
      if (to !== 'degraded') this.#degradedByUs = false;
      // A reset does not cure a protocol that is still down.
      Promise.resolve().then(() => this.#updateHealth(), ignore);
    }
  }

  #updateGate(): void {
    const { host } = this;
    const { states } = this.machine;
    let state: string | undefined;
    if (host.closing) state = 'is shutting down';
    else if (hasFailed(states)) state = 'has failed. Reset and initialize it';
    else if (states.operational !== 'running') state = `is ${states.operational}, not running`;
    host.halted = state ?? this.#held;
    host.haltChanges.emit();
  }

  #updateHealth(): void {
    const { machine } = this;
    const reasons = [...this.#degradations.values()];
    if (this.host.closing) return;
    if (reasons.length > 0 && machine.healthState === 'healthy') {
      machine.move('health', 'degraded', reasons.join(' '));
      this.#degradedByUs = true;
    } else if (reasons.length === 0 && this.#degradedByUs) machine.move('health', 'healthy', 'recovered');
  }

  #onProtocol({ protocol, provider, status }: Slot, before: ProviderStatus): void {
    const { host } = this;
    const why = `${protocol} is ${provider ? 'down' : 'unavailable'}: ${host.providers.whyDown(protocol)}.`;
    if (before.up && !status.up) host.logger.warn(why);
    if (!before.up && status.up) host.logger.info(`${protocol} is up.`);
    // A protocol that cannot work at all is no passing fault.
    this.setDegraded(`protocol ${protocol}`, provider && !status.up ? why : undefined);
    if (status.listensBeyondLoopback && host.level < SecurityLevel.HMAC) {
      const message = `${protocol} listens beyond loopback below security level HMAC: whoever can reach it can send commands.`;
      host.warnOnce(message, 'exposure');
    }
  }
}
