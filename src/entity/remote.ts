import { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { didYouMean } from '../base/near-match.js';
import { DEFAULT_TIMEOUT_MS, waitFor } from '../base/waiting.js';
import type { SendGoalOptions } from '../com/actions/action-client.js';
import type { GoalHandle } from '../com/actions/goal-handle.js';
import type { SentGoal } from '../com/actions/sent-goal.js';
import { clockNow } from '../com/clock.js';
import { outgoing } from '../com/failures.js';
import type { InterfaceDescription, Manifest } from '../com/manifest.js';
import type { CallOptions } from '../com/options.js';
import type { OperationalEvent } from '../state/transitions.js';
import type { Discovery } from './discovery.js';

/** How long a running module that lacks a method gets to declare it, in case it has only just started. */
const DECLARE_GRACE_MS = 1000;

/** A value as it arrives with no schema to say more: a `Date` is text, and a small `bigint` a number. */
export type Wire<T> = T extends Uint8Array | string | number | boolean | null | undefined
  ? T
  : T extends Date
    ? string
    : T extends bigint
      ? bigint | number
      : T extends object
        ? { [Key in keyof T]: Wire<T[Key]> }
        : T;

// biome-ignore lint/suspicious/noConfusingVoidType: it matches methods that return nothing
type Answer<T> = [Awaited<T>] extends [void] ? null : Wire<Awaited<T>>;

type RemoteMethod<Method> = Method extends (...args: infer Args) => infer Returned
  ? Args extends [GoalHandle<infer Goal, infer Feedback, infer _Result>, ...unknown[]]
    ? (goal: Goal, options?: SendGoalOptions<Wire<Feedback>>) => Promise<SentGoal<Wire<Awaited<Returned>>>>
    : Args extends [infer Request, ...unknown[]]
      ? (request: Request, options?: CallOptions) => Promise<Answer<Returned>>
      : (
          request?: Args extends [] ? Record<string, never> : Args[0],
          options?: CallOptions,
        ) => Promise<Answer<Returned>>
  : never;

/** A component's services and actions, as seen from another module. A `GoalHandle` method sends a goal. */
export type Remote<Component> = {
  readonly [Key in keyof Component as Component[Key] extends (...args: never[]) => unknown
    ? Key extends OperationalEvent
      ? Component extends { stateMachine: unknown }
        ? never
        : Key
      : Key
    : never]: RemoteMethod<Component[Key]>;
};

type Invoke = (request: unknown, options: CallOptions | undefined) => Promise<unknown>;

/** The way to one method. One call at a time looks it up, within its own limits, and the others wait within theirs. */
class Line {
  #invoke: Invoke | undefined;
  #connecting = false;
  readonly #changes = new Listeners();

  constructor(
    private readonly discovery: Discovery,
    private readonly moduleId: string,
    private readonly method: string,
  ) {}

  async call(request: unknown, options: CallOptions = {}): Promise<unknown> {
    const { discovery, moduleId, method } = this;
    const { timeoutMs = DEFAULT_TIMEOUT_MS } = options;
    const deadline = clockNow() + timeoutMs;
    const left = (): CallOptions => ({ ...options, timeoutMs: deadline - clockNow() });
    try {
      while (this.#connecting) {
        const message = `The method '${method}' of '${moduleId}' was not found within ${timeoutMs} ms. Check that its module runs, in the same domain.`;
        const free = (): true | undefined => !this.#connecting || undefined;
        await waitFor(this.#changes, free, left(), () => new VyraError('UNAVAILABLE', message));
      }
      if (!this.#invoke) {
        this.#connecting = true;
        try {
          this.#invoke = await connect(discovery, moduleId, method, left());
        } finally {
          this.#connecting = false;
          this.#changes.emit();
        }
      }
    } catch (cause) {
      const { code, message } = cause as VyraError;
      // Nothing was sent, whatever became of the question for the manifest.
      throw outgoing(new VyraError(code, message, { cause }));
    }
    return this.#invoke(request, left());
  }
}

export function remoteProxy<Component>(discovery: Discovery, moduleId: string): Remote<Component> {
  const lines = new Map<string, Line>();
  const call = (method: string, request: unknown, options?: CallOptions): Promise<unknown> => {
    const line = lines.get(method) ?? new Line(discovery, moduleId, method);
    lines.set(method, line);
    return line.call(request, options);
  };
  return new Proxy({} as Remote<Component>, {
    // Neither `await` nor a logger may take the proxy for something that it is not.
    get: (_target, method) =>
      typeof method !== 'string' || method === 'then' || method === 'toJSON'
        ? undefined
        : (request: unknown, options?: CallOptions) => call(method, request, options),
  });
}

async function connect(
  discovery: Discovery,
  moduleId: string,
  method: string,
  options: CallOptions,
): Promise<Invoke> {
  const { kind, name, securityLevel } = await describeMethod(discovery, moduleId, method, options);
  const { factory, host } = discovery;
  const target = { moduleId, ...(host.guard && securityLevel > host.level ? { securityLevel } : {}) };
  if (kind === 'action') {
    const client = await factory.createActionClient(name, target);
    return (goal, sending) => client.sendGoal(goal, sending);
  }
  const client = await factory.createClient(name, target);
  return (request, calling) => client.call(request, calling);
}

async function describeMethod(
  discovery: Discovery,
  moduleId: string,
  method: string,
  { timeoutMs = DEFAULT_TIMEOUT_MS, signal }: CallOptions,
): Promise<InterfaceDescription> {
  const deadline = clockNow() + timeoutMs;
  const callable = ({ interfaces }: Manifest): InterfaceDescription[] =>
    interfaces.filter(({ kind }) => kind !== 'topic');
  const nameOf = (each: InterfaceDescription): string => each.method ?? each.name;
  let manifest = await discovery.manifestOf(moduleId, { timeoutMs, signal });
  const find = (): InterfaceDescription | undefined =>
    callable(manifest).find((each) => nameOf(each) === method);
  const found = find();
  if (found) return found;

  const changes = new Listeners();
  const onEvent = (event: { manifest: Manifest }): void => {
    ({ manifest } = event);
    changes.emit();
  };
  await using _watch = await discovery.watch(onEvent, { moduleId, moduleName: '*' });
  const isSettled = manifest.states.operational === 'running' && callable(manifest).length > 0;
  const waitMs = Math.min(deadline - clockNow(), isSettled ? DECLARE_GRACE_MS : Number.POSITIVE_INFINITY);
  return await waitFor(changes, find, { timeoutMs: waitMs, signal }, () => {
    const hint = didYouMean(method, callable(manifest).map(nameOf));
    const remedy = hint || ' Mark it with @remoteService or @remoteActionServer.execute.';
    return new VyraError('NOT_FOUND', `'${moduleId}' exposes no method '${method}'.${remedy}`);
  });
}
