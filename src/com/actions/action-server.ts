import { VyraError } from '../../base/errors.js';
import { settlesWithin } from '../../base/waiting.js';
import { AccessLevel } from '../../security/levels.js';
import { clockNow } from '../clock.js';
import { closedError } from '../failures.js';
import { BindableInterface } from '../interface.js';
import type { ActionEndpoint, Origin } from '../local-module.js';
import type { InterfaceDescription } from '../manifest.js';
import { isId } from '../names.js';
import type { ActionServerOptions } from '../options.js';
import { Paths } from '../paths.js';
import type { Declaration, Provider } from '../provider.js';
import { admitOrigin } from '../services/admission.js';
import type { CallContext } from '../services/call-context.js';
import { EncodedResponse, Endpoint, type EndpointSpec } from '../services/endpoint.js';
import { claimNamespace, offeredKeys } from '../services/namespace-claim.js';
import type { Spec } from '../spec.js';
import { Counters } from '../stats.js';
import { type ActionHandlers, GoalKeeper } from './goal-keeper.js';
import type { GoalAnswer, GoalObserver } from './goal-status.js';

/** How long closing an action waits for its canceled goals. */
const CLOSE_WAIT_MS = 5000;

/** What a gateway sends to the goal endpoint, where a wire request has only JSON. */
class GatewayGoal {
  constructor(
    readonly goal: unknown,
    readonly goal_id: string | undefined,
    readonly observer: GoalObserver | undefined,
  ) {}
}

/** An action that this module offers. */
export class ActionServer<Goal = unknown, Feedback = unknown, Result = unknown> extends BindableInterface<
  ActionHandlers<Goal, Feedback, Result>
> {
  readonly #keeper: GoalKeeper;
  readonly #endpoints: Record<'status' | 'cancel' | 'goal', Endpoint>;

  /** @internal */
  constructor(spec: Spec, options: ActionServerOptions<Goal, Feedback, Result>) {
    super(spec, 'server', `${spec.host.moduleId}/${spec.name}`);
    const handlers = (): ActionHandlers => this.callback as ActionHandlers;
    this.#keeper = new GoalKeeper(spec, this.counters, options, handlers, (context) =>
      this.#checkTurn(context),
    );
    const { policy } = spec;
    const allow = new Set([...policy.allow, ...(spec.host.guard?.operators ?? [])]);
    const withOperators = policy.accessLevel === AccessLevel.PROTECTED ? { ...policy, allow } : policy;
    this.#endpoints = {
      status: this.#endpoint({
        policy: withOperators,
        idempotent: true,
        handle: (request) => this.#status(goalIdOf(request)),
      }),
      cancel: this.#endpoint({
        policy: withOperators,
        idempotent: true,
        handle: async (request, { caller }) => ({
          accepted: await this.#keeper.cancel(goalIdOf(request), caller),
        }),
      }),
      goal: this.#endpoint({ anyState: false, handle: (request, context) => this.#submit(request, context) }),
    };
  }

  /** @internal */
  protected override isCallback(handlers: ActionHandlers<Goal, Feedback, Result>): boolean {
    return typeof handlers.execute === 'function';
  }

  /** @internal */
  protected async declare(): Promise<void> {
    const { spec } = this;
    const { host } = spec;
    await this.hold({ close: host.interruptions.add((why) => this.#keeper.interrupt(why)) });
    await this.hold(claimNamespace(spec, false));
    const paths = (declare: (provider: Provider) => Promise<Declaration> | undefined): Promise<Declaration> =>
      this.hold(new Paths(host.providers, spec.selection, declare).open());
    for (const offered of offeredKeys(spec)) {
      const base = host.domainPrefix + offered;
      await paths((provider) => (spec.usesKeysOn(provider) ? this.#serveResults(provider, base) : undefined));
      // The goal key comes last, so that whoever reaches it can reach the others.
      for (const [name, endpoint] of Object.entries(this.#endpoints)) {
        const key = `${base}/${name}`;
        await paths((provider) =>
          spec.usesKeysOn(provider)
            ? provider.serve(key, (request) => endpoint.take(request, key, provider.protocol), spec.info)
            : undefined,
        );
      }
      await paths((provider) => provider.serveAction?.(base, this.#forGateways(), spec.info));
    }
  }

  /** @internal */
  protected describe(): InterfaceDescription | undefined {
    return this.pending ? undefined : this.spec.describe(this.key);
  }

  /** @internal */
  protected override async windDown(): Promise<void> {
    this.#keeper.interrupt('stop');
    // A module that shuts down has waited already.
    await settlesWithin(this.#keeper.idle(), this.spec.host.closing ? 0 : CLOSE_WAIT_MS);
  }

  #endpoint(own: Pick<EndpointSpec, 'handle'> & Partial<EndpointSpec>): Endpoint {
    const { host, policy, format } = this.spec;
    // An action counts its goals, not the requests about them, but it does count refusals.
    const counters = Object.defineProperty(new Counters('action', 'server', this.key), 'denied', {
      get: () => this.counters.denied,
      set: (denied: number) => {
        this.counters.denied = denied;
      },
    });
    return new Endpoint(host, {
      key: this.key,
      policy,
      format,
      counters,
      anyState: true,
      builtIn: true,
      ...own,
    });
  }

  #checkTurn(context: CallContext): void {
    if (this.closed) throw closedError(this.key);
    this.spec.host.checkUncontested();
    this.#endpoints.goal.checkTurn(context, clockNow());
  }

  async #submit(request: unknown, context: CallContext): Promise<unknown> {
    const isObject = typeof request === 'object' && request !== null && !Array.isArray(request);
    const { goal = {}, goal_id, ...rest } = (isObject ? request : {}) as Record<string, unknown>;
    // A goal sent without its wrapper must not run as an empty one.
    if (!isObject || (!('goal' in request) && Object.keys(rest).length > 0)) {
      throw new VyraError('INVALID_REQUEST', `${this.key}/goal takes {"goal": …, "goal_id": …}.`, {
        path: 'goal',
      });
    }
    const observer = request instanceof GatewayGoal ? request.observer : undefined;
    const { accepted, goalId, reason } = await this.#keeper.submit(goal, goal_id, context, observer);
    return { accepted, goal_id: goalId, reason };
  }

  #status(goalId: string): unknown {
    const { report, payload } = this.#keeper.status(goalId);
    return payload ? new EncodedResponse(payload) : report;
  }

  #serveResults(provider: Provider, base: string): Promise<Declaration> | undefined {
    const { status } = this.#endpoints;
    return provider.serveMatching?.(
      `${base}/*/result`,
      (key, request) => {
        const goalId = key.slice(base.length + 1, -'/result'.length);
        this.#endpoint({ ...status.spec, handle: () => this.#status(goalId) }).take(
          request,
          key,
          provider.protocol,
        );
      },
      this.spec.info,
    );
  }

  #forGateways(): ActionEndpoint {
    const { goal, cancel, status } = this.#endpoints;
    const admit = (origin: Origin): unknown =>
      admitOrigin(this.spec.host, status.spec.policy, this.key, origin);
    return {
      submit: async (value, origin, options): Promise<GoalAnswer> => {
        const request = new GatewayGoal(value, options?.goalId, options?.observer);
        const answer = (await goal.invoke(request, origin)) as {
          accepted: boolean;
          goal_id: string;
          reason?: string;
        };
        return {
          accepted: answer.accepted,
          goalId: answer.goal_id,
          ...(answer.reason ? { reason: answer.reason } : {}),
        };
      },
      cancel: async (goalId, origin) =>
        ((await cancel.invoke({ goal_id: goalId }, origin)) as GoalAnswer).accepted,
      report: (goalId, origin) => {
        admit(origin);
        return this.#keeper.status(goalId).report;
      },
      follow: (goalId, origin, observer) => {
        admit(origin);
        return this.#keeper.follow(goalId, observer);
      },
    };
  }
}

function goalIdOf(request: unknown): string {
  const goalId = (request as { goal_id?: unknown } | null)?.goal_id;
  if (isId(goalId)) return goalId;
  throw new VyraError('INVALID_REQUEST', 'The request needs a goal_id of letters, digits, _ and -.', {
    path: 'goal_id',
  });
}
