import type { Unsubscribe } from '../base/closeable.js';
import type { GoalAnswer, GoalObserver, GoalReport } from './actions/goal-status.js';
import type { Manifest } from './manifest.js';
import type { ProtocolType } from './protocol-type.js';
import type { Declaration } from './provider.js';

/** Who is behind a request that a gateway took. Security and access levels are checked against it. */
export interface Origin {
  readonly protocol: ProtocolType;
  /** An identity that the gateway verified, or was configured with. Needed above security level NONE. */
  readonly caller?: string | undefined;
  readonly timeoutMs?: number | undefined;
}

/**
 * A module's own interfaces, as values, for a gateway that has no packets to carry. Names are as
 * declared, and built-in ones such as `_vyra/parameters/set` work too. The gateway decides what it exposes.
 */
export interface LocalModule {
  manifest(): Manifest;
  /** An interface or parameter came or went, or a state changed. */
  onChange(listener: () => void): Unsubscribe;
  /** Runs a service with every check that a remote call gets. Rejects with a `VyraError`. */
  call(name: string, request: unknown, origin: Origin): Promise<unknown>;
  /** Hears a topic of this module, also one declared later, starting with its kept value. */
  listen(name: string, listener: (message: unknown, publishedAt: number) => void): Unsubscribe;
}

/** One action of this module, as values. Each method throws or rejects with a `VyraError` when refused. */
export interface ActionEndpoint {
  /** `observer` hears the goal from its start, and only after the answer has settled. */
  submit(
    goal: unknown,
    origin: Origin,
    options?: { goalId?: string | undefined; observer?: GoalObserver | undefined },
  ): Promise<GoalAnswer>;
  cancel(goalId: string, origin: Origin): Promise<boolean>;
  report(goalId: string, origin: Origin): GoalReport;
  /** Hears the rest of a running goal. For any other it gives the report at once. */
  follow(goalId: string, origin: Origin, observer: GoalObserver): Unsubscribe;
}

/** Reaches an action in a protocol's own idiom. Each method rejects with a `VyraError`. */
export interface NativeActionCaller extends Declaration {
  readonly reachable: boolean;
  /** Sends the goal once. After acceptance `observer` hears its feedback, then its one result. */
  submit(goal: unknown, goalId: string, observer: GoalObserver, timeoutMs: number): Promise<GoalAnswer>;
  cancel(goalId: string, timeoutMs: number): Promise<boolean>;
  /** Follows a goal that was sent earlier, to a result that is `unknown` if the server does not know it. */
  follow(goalId: string, observer: GoalObserver): void;
}
