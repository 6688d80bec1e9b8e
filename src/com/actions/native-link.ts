import { VyraError } from '../../base/errors.js';
import type { Listeners } from '../../base/listeners.js';
import { waitFor } from '../../base/waiting.js';
import type { NativeActionCaller } from '../local-module.js';
import type { Declaration } from '../provider.js';
import type { ActionLink } from './action-link.js';
import type { GoalAnswer, GoalObserver, GoalReport } from './goal-status.js';

/** An action in a protocol's own idiom, for one goal. */
export class NativeLink implements ActionLink {
  #observer: GoalObserver | undefined;

  constructor(
    private readonly caller: NativeActionCaller,
    private readonly key: string,
    readonly changes: Listeners,
  ) {}

  async listen(_goalId: string, observer: GoalObserver): Promise<Declaration> {
    this.#observer = observer;
    return { close: () => {} };
  }

  submit(goal: unknown, goalId: string, timeoutMs: number): Promise<GoalAnswer> {
    return this.caller.submit(goal, goalId, this.#observer as GoalObserver, timeoutMs);
  }

  attach(goalId: string): void {
    this.caller.follow(goalId, this.#observer as GoalObserver);
  }

  cancel(goalId: string, timeoutMs: number): Promise<boolean> {
    return this.caller.cancel(goalId, timeoutMs);
  }

  /** The protocol delivers the result itself, so all that is left to tell is whether the server lives. */
  async report(_goalId: string, timeoutMs: number): Promise<GoalReport> {
    const gone = (): VyraError => new VyraError('UNAVAILABLE', `The server of ${this.key} is gone.`);
    await waitFor(this.changes, () => this.caller.reachable || undefined, { timeoutMs }, gone);
    return { status: 'running' };
  }
}
