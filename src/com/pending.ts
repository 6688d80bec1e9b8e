import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import { ActionServer } from './actions/action-server.js';
import type { ActionHandlers } from './actions/goal-keeper.js';
import type { ServiceHandler, ServiceServer } from './services/server.js';
import type { MessageCallback, Subscriber } from './topics/subscriber.js';

/** An interface that can be made before its callback exists. */
export type PendingInterface = ServiceServer | Subscriber | ActionServer;

/** A callback for a pending interface. An action's may come one at a time: it goes live with `execute`. */
export type PendingCallback =
  ServiceHandler<never> | MessageCallback<never> | Partial<ActionHandlers<never, never, unknown>>;

/** The interfaces of one factory that wait for a callback. */
export class PendingInterfaces {
  /** With the callbacks that an action has been given so far. */
  readonly #waiting = new Map<PendingInterface, Partial<ActionHandlers>>();
  readonly #goingLive = new Map<string, Promise<boolean>>();

  constructor(private readonly logger: Logger) {}

  get names(): string[] {
    for (const each of this.#waiting.keys()) if (!each.pending) this.#waiting.delete(each);
    return [...this.#waiting.keys()].map(({ name }) => name);
  }

  add(pending: PendingInterface, handlers: Partial<ActionHandlers> = {}): void {
    if (pending.pending) this.#waiting.set(pending, handlers);
  }

  async bind(name: string, callback: PendingCallback): Promise<PendingInterface | undefined> {
    const found = [...this.#waiting].find(([each]) => each.pending && each.name === name.replace(/^\//, ''));
    if (!found) return undefined;
    const [pending, earlier] = found;
    if (!(pending instanceof ActionServer)) return pending.bind(callback as never);
    const given = typeof callback === 'function' ? { execute: callback } : callback;
    const handlers = Object.assign(
      earlier,
      Object.fromEntries(Object.entries(given).filter(([, each]) => each)),
    );
    return handlers.execute ? pending.bind(handlers as ActionHandlers) : pending;
  }

  /** Binds for a blueprint, whose `bindCallback` cannot wait or fail. */
  bindInBackground(pending: PendingInterface, callback: unknown): void {
    if (!pending.pending) return;
    const failed = (error: unknown): false => {
      this.logger.error(`${pending.key} did not go live: ${messageOf(error)}`);
      return false;
    };
    this.#goingLive.set(
      pending.name,
      (pending as ServiceServer).bind(callback as never).then(() => true, failed),
    );
  }

  /** For each name: whether it has gone live since the last time this was asked. */
  async settle(): Promise<Record<string, boolean>> {
    const going = [...this.#goingLive];
    this.#goingLive.clear();
    const results = await Promise.all(going.map(async ([name, live]) => [name, await live]));
    return Object.fromEntries([...this.names.map((name) => [name, false]), ...results]);
  }
}
