import { randomUUID } from 'node:crypto';
import { asVyraError } from '../../base/error-body.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import { DEFAULT_TIMEOUT_MS, ignore, type WaitOptions, waitFor } from '../../base/waiting.js';
import { clockNow } from '../clock.js';
import { badValue, closedError, outgoing } from '../failures.js';
import { Interface } from '../interface.js';
import type { NativeActionCaller } from '../local-module.js';
import type { InterfaceUse } from '../manifest.js';
import { checkId } from '../names.js';
import type { ActionClientOptions, CallOptions } from '../options.js';
import { type Path, Paths } from '../paths.js';
import type { ProtocolType } from '../protocol-type.js';
import { Locator } from '../services/locator.js';
import { Requester } from '../services/requester.js';
import type { Route } from '../services/route.js';
import type { Spec } from '../spec.js';
import { Token } from '../tokens.js';
import { type ActionLink, actionRequester, KeyLink } from './action-link.js';
import type { GoalReport } from './goal-status.js';
import { NativeLink } from './native-link.js';
import { GoalFollower, type GoalResult, type SentGoal } from './sent-goal.js';

/** Options of following a goal. `timeoutMs` limits the wait for the server's answer, not the goal. */
export interface FollowOptions<Feedback = unknown> extends CallOptions {
  /** If it returns a promise, the next feedback and the result wait for it. */
  onFeedback?: ((feedback: Feedback) => unknown) | undefined;
  /** Cancels the goal. */
  signal?: AbortSignal | undefined;
}

/** Options of sending a goal. */
export interface SendGoalOptions<Feedback = unknown> extends FollowOptions<Feedback> {
  /** Default: a random one. A server never runs an id that it knows a second time. */
  goalId?: string | undefined;
}

/** Sends goals to one action. */
export class ActionClient<Goal = unknown, Feedback = unknown, Result = unknown> extends Interface {
  readonly #options: ActionClientOptions<Goal, Feedback, Result>;
  readonly #locator = new Locator();
  /** Finds the server. Goals then go through a link that stays with that one. */
  readonly #finder: Requester;
  readonly #natives: Paths<NativeActionCaller>;
  readonly #links = new Map<string, Promise<KeyLink>>();
  readonly #followers = new Set<GoalFollower<Result>>();
  readonly #changes = new Listeners();
  readonly #presenceId: string;

  /** @internal */
  constructor(spec: Spec, options: ActionClientOptions<Goal, Feedback, Result>) {
    super(spec, 'client', `${Locator.prefixOf(spec, options)}/${spec.name}`);
    const { host, info } = spec;
    const onChange = (): void => this.#changes.emit();
    this.#options = options;
    this.#presenceId = host.newStream().replace('.', '-');
    this.#finder = new Requester(host, actionRequester(spec, this.key, 'goal'), this.#locator);
    this.#finder.changes.add(onChange);
    this.#natives = new Paths(
      host.providers,
      spec.selection,
      (provider) =>
        spec.usesKeysOn(provider)
          ? undefined
          : provider.actionCaller?.(host.domainPrefix + this.key, { info, onChange }),
      onChange,
    );
  }

  /** The protocol that a goal would take now. Nothing while no server is reachable. */
  get protocol(): ProtocolType | undefined {
    const way = this.#way(this.#finder.route);
    return way && ('declared' in way ? way.protocol : way.bestPath()?.protocol);
  }

  get reachable(): boolean {
    return this.protocol !== undefined;
  }

  /** Resolves once a server is reachable. Sending a goal does not need this: it waits by itself. */
  async waitForServer(options: WaitOptions = {}): Promise<void> {
    await this.#link(options);
  }

  /** Resolves once the goal is accepted. If it is refused, it rejects with REJECTED and the reason. */
  async sendGoal(goal?: Goal, options: SendGoalOptions<Feedback> = {}): Promise<SentGoal<Result>> {
    const goalId = options.goalId === undefined ? randomUUID() : checkId('goal id', options.goalId);
    const value = goal === undefined ? {} : goal;
    try {
      await this.spec.parts.goal?.check(value);
    } catch (cause) {
      throw outgoing(badValue(`The goal for ${this.key}`, cause, 'INVALID_REQUEST'));
    }
    return this.#follow(goalId, options, async (link, timeoutMs) => {
      if (options.signal?.aborted)
        throw new VyraError('CANCELED', `The goal for ${this.key} was canceled. It was not sent.`);
      const {
        accepted,
        reason,
        goalId: givenId,
      } = await link.submit(value, goalId, timeoutMs).catch((error: VyraError) => {
        if (error.outcome === 'unknown') error.message += ` To find out, attach to goal ${goalId}.`;
        throw error;
      });
      if (!accepted)
        throw new VyraError('REJECTED', `${this.key} refused the goal: ${reason ?? 'it gave no reason.'}`);
      // A goal with a chosen id may have ended long ago.
      return {
        goalId: givenId,
        known: options.goalId === undefined && givenId === goalId ? undefined : 'ask',
      };
    });
  }

  /** Follows a goal that was sent earlier, and never starts one. One that the server does not know ends `lost`. */
  async attach(goalId: string, options: FollowOptions<Feedback> = {}): Promise<SentGoal<Result>> {
    return this.#follow(checkId('goal id', goalId), options, async (link, timeoutMs) => {
      link.attach(goalId);
      return { goalId, known: await link.report(goalId, timeoutMs) };
    });
  }

  /** Sends a goal and waits for its end. */
  async execute(goal?: Goal, options?: SendGoalOptions<Feedback>): Promise<GoalResult<Result>> {
    return (await this.sendGoal(goal, options)).result;
  }

  /** @internal */
  protected async declare(): Promise<void> {
    const { spec } = this;
    await (await this.hold(this.#locator)).open(spec, this.#options);
    await this.hold(spec.host.directory.announce(Token.caller(this.#presenceId), spec.selection));
    await Promise.all([this.hold(this.#finder.open()), this.hold(this.#natives.open())]);
  }

  /** @internal */
  protected describe(): InterfaceUse {
    const { protocol } = this;
    const prefix = this.#finder.route?.place.prefix;
    return {
      kind: 'action',
      key: prefix ? `${prefix}/${this.name}` : this.key,
      ...(protocol ? { protocol } : {}),
    };
  }

  /** @internal */
  protected override async windDown(): Promise<void> {
    const message = `The client of ${this.key} was closed. The goal may still be running.`;
    for (const follower of this.#followers)
      follower.lose(new VyraError('CLOSED', message, { outcome: 'unknown' }));
    this.#changes.emit();
  }

  async #follow(
    goalId: string,
    options: FollowOptions<Feedback>,
    begin: (
      link: ActionLink,
      timeoutMs: number,
    ) => Promise<{ goalId: string; known: GoalReport | 'ask' | undefined }>,
  ): Promise<SentGoal<Result>> {
    const { signal, parent, onFeedback = this.#options.onFeedback } = options;
    const own = options.timeoutMs ?? this.#options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const timeoutMs = Math.min(own, parent?.remainingMs ?? own);
    const deadline = clockNow() + timeoutMs;
    let follower: GoalFollower<Result> | undefined;
    const drop = (): void => {
      follower?.release();
      if (follower) this.#followers.delete(follower);
    };
    const listen = async (link: ActionLink, id: string): Promise<GoalFollower<Result>> => {
      drop();
      const following = new GoalFollower<Result>(this.spec, this.counters, link, id, onFeedback);
      follower = following;
      this.#followers.add(following);
      following.goal.result.then(() => this.#followers.delete(following), ignore);
      await following.listen();
      return following;
    };
    try {
      const link = await this.#link({ timeoutMs, signal });
      let following = await listen(link, goalId);
      const begun = await begin(link, deadline - clockNow());
      // A foreign server may give the goal an id of its own.
      if (begun.goalId !== goalId && link instanceof KeyLink) {
        following = await listen(link, begun.goalId).catch((cause) => {
          const message = `${this.key} accepted goal ${begun.goalId}, which cannot be followed: ${messageOf(cause)}`;
          throw new VyraError('LOST', message, { outcome: 'unknown', cause });
        });
      }
      following.start(signal, begun.known);
      return following.goal;
    } catch (error) {
      drop();
      this.counters.errors++;
      throw outgoing(asVyraError(error, 'LOST', 'unknown'));
    }
  }

  async #link(options: WaitOptions): Promise<ActionLink> {
    const probe = (): Route | Path<NativeActionCaller> | undefined => {
      if (this.closed) throw closedError(`The client of ${this.key}`);
      return this.#way(this.#finder.routeOrThrow());
    };
    const way = await waitFor(this.#changes, probe, options, (timeoutMs) =>
      this.#finder.unreachable(timeoutMs),
    );
    if ('declared' in way) return new NativeLink(way.declared, this.key, this.#changes);
    const { place } = way;
    let link = this.#links.get(place.prefix);
    if (!link) {
      link = this.hold(new KeyLink(this.spec, place, this.counters, this.#presenceId).open());
      this.#links.set(place.prefix, link);
      link.catch(() => this.#links.delete(place.prefix));
      this.changed();
    }
    return link;
  }

  /** Whichever comes first in the chain: the route over plain keys, or a protocol with actions of its own. */
  #way(route: Route | undefined): Route | Path<NativeActionCaller> | undefined {
    const native = this.#natives.all.find(({ declared }) => declared.reachable);
    if (!native || !route) return native ?? route;
    const { chain } = this.spec.selection;
    return chain.indexOf(native.protocol) < chain.indexOf(route.bestPath()?.protocol ?? '') ? native : route;
  }
}
