import { encodeValue, type Payload, type WriteFormat } from '../../base/codec.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import { MAX_TIMER_MS } from '../../base/settings.js';
import { DEFAULT_TIMEOUT_MS, ignore, type WaitOptions, waitFor } from '../../base/waiting.js';
import type { AccessPolicy } from '../../security/access.js';
import { clockNow } from '../clock.js';
import { badValue, checkSize, closedError, outgoing } from '../failures.js';
import type { Host } from '../host.js';
import type { CallOptions } from '../options.js';
import type { ProtocolType } from '../protocol-type.js';
import type { Counters } from '../stats.js';
import { activeTraceparent } from '../tracing.js';
import { Call, type Reply } from './call.js';
import type { Locator, Place } from './locator.js';
import { Route, type RouteSpec } from './route.js';

const MAX_OPEN_CALLS = 100_000;
const RETRY_MS = 10;

/** One thing that sends requests: a client, or one of an action's keys. */
export interface RequesterSpec extends RouteSpec {
  /** Below each place. Empty if the place is the whole key. */
  readonly name: string;
  /** The key as the user named it, for messages. */
  readonly label: string;
  readonly policy: AccessPolicy;
  readonly format: WriteFormat;
  readonly counters?: Counters | undefined;
  readonly idempotent?: boolean | undefined;
  readonly timeoutMs?: number | undefined;
  /** Added to each header. */
  readonly headerFields?: string | undefined;
  /** Turns a reply into the call's result, or a promise of it. */
  read(reply: Reply): unknown;
}

/** Sends calls to wherever their server is reachable, and holds them, in order, while it is not. */
export class Requester {
  /** The server became reachable or unreachable, or the protocol in use changed. */
  readonly changes = new Listeners();
  readonly #routes = new Map<string, Route>();
  #stopLocating = ignore;
  #preferred: Route[] = [];
  #fallback: Route | undefined;
  #waiting: Call[] = [];
  #retry: NodeJS.Timeout | undefined;
  #flushPlanned = false;
  #calls = 0;
  #open = 0;
  #turn = 0;
  #closed = false;

  constructor(
    readonly host: Host,
    readonly spec: RequesterSpec,
    private readonly locator: Locator,
  ) {}

  get label(): string {
    return this.spec.label;
  }

  /** The route that a call would take now. */
  get route(): Route | undefined {
    return this.locator.whereabouts.problem ? undefined : this.#pick(0);
  }

  get protocol(): ProtocolType | undefined {
    return this.route?.bestPath()?.protocol;
  }

  async open(): Promise<this> {
    this.#stopLocating = this.locator.changes.add(() => {
      this.#follow().catch((error) =>
        this.host.logger.warn(`Cannot reach ${this.label}: ${messageOf(error)}`),
      );
    });
    try {
      await this.#follow();
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  call(request: unknown, options?: CallOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { host, spec } = this;
      const now = clockNow();
      const parent = options?.parent;
      let call: Call;
      try {
        const limit = this.#checkCall(options);
        const deadline = parent ? Math.min(now + limit, parent.deadline) : now + limit;
        if (deadline <= now)
          throw new VyraError('TIMEOUT', `The call to ${this.label} was not sent: its time was up.`);
        call = new Call(this, ++this.#calls, request, this.#encode(request), now, deadline, resolve, reject);
      } catch (error) {
        if (spec.counters) spec.counters.errors++;
        throw outgoing(error as VyraError);
      }
      const traceparent = activeTraceparent() ?? parent?.traceparent;
      call.headerFields = (spec.headerFields ?? '') + (traceparent ? `;tp=${traceparent}` : '');
      if (options?.signal) call.listenTo(options.signal);
      this.#open++;
      host.deadlines.add(call, now);
      if (this.#waiting.length > 0 || !this.#dispatch(call, now)) this.enqueue(call);
    });
  }

  /** Resolves with the route once the server is reachable. */
  waitForRoute(options: WaitOptions): Promise<Route> {
    return waitFor(
      this.changes,
      () => this.routeOrThrow(),
      options,
      (timeoutMs) => this.unreachable(timeoutMs),
    );
  }

  /** As `route`, but throws if waiting is of no use. */
  routeOrThrow(): Route | undefined {
    if (this.#closed) throw closedError(`The client of ${this.label}`);
    const { problem } = this.locator.whereabouts;
    if (problem) throw problem();
    return this.route;
  }

  unreachable(timeoutMs: number): VyraError {
    return this.host.providers.unavailable(
      `No server of ${this.label} was found within ${timeoutMs} ms. Check that its module runs, in the same domain`,
      this.spec.selection.chain,
      'up, but nothing serves that key',
    );
  }

  enqueue(call: Call): void {
    this.#waiting.push(call);
    this.#planFlush();
  }

  onEnd(call: Call, failed: boolean): void {
    const { counters } = this.spec;
    this.#open--;
    this.host.deadlines.delete(call);
    if (this.#waiting.length > 0) this.#planFlush();
    if (!counters) return;
    counters.count++;
    if (failed) counters.errors++;
    else counters.observe(clockNow() - call.startedAt);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#stopLocating();
    for (const call of this.#open > 0 ? this.host.deadlines.pending() : []) {
      if (call instanceof Call && call.requester === this)
        call.giveUp('CLOSED', 'ended because its client was closed');
    }
    clearTimeout(this.#retry);
    this.changes.emit();
    await Promise.all([...this.#routes.values()].map(({ paths }) => paths.close()));
  }

  /** Returns the call's time limit. */
  #checkCall(options: CallOptions | undefined): number {
    const timeoutMs = options?.timeoutMs ?? this.spec.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    if (this.#closed) throw closedError(`The client of ${this.label}`);
    if (typeof timeoutMs !== 'number' || Number.isNaN(timeoutMs)) {
      throw new VyraError('INVALID_CONFIG', `The timeoutMs of a call to ${this.label} must be a number.`);
    }
    if (options?.signal?.aborted) {
      throw new VyraError('CANCELED', `The call to ${this.label} was canceled. It was not sent.`, {
        cause: options.signal.reason,
      });
    }
    if (this.#open >= MAX_OPEN_CALLS) {
      throw new VyraError(
        'OVERLOADED',
        `${MAX_OPEN_CALLS} calls to ${this.label} are open. Await some first.`,
      );
    }
    return Math.min(timeoutMs, MAX_TIMER_MS);
  }

  #encode(request: unknown): Payload {
    try {
      const payload = encodeValue(request, this.spec.format);
      checkSize(payload, this.host.settings.maxMessageBytes);
      // A call may wait or be sent again, and the caller may reuse its buffer meanwhile.
      return payload.encoding === 'bytes' ? { body: Buffer.from(payload.body), encoding: 'bytes' } : payload;
    } catch (error) {
      throw badValue(`The request to ${this.label}`, error, 'INVALID_REQUEST');
    }
  }

  /** False if the call has to wait. */
  #dispatch(call: Call, now: number): boolean {
    const { problem } = this.locator.whereabouts;
    if (problem) {
      call.fail(problem());
      return true;
    }
    const route = this.#pick(this.#turn++);
    const path = route?.bestPath(call.avoid);
    if (!route || !path || route.isHeld(now)) return false;
    if (route.noteUse(path)) this.changes.emit();
    call.send(route, path, now);
    return true;
  }

  /** Replicas take turns. */
  #pick(turn: number): Route | undefined {
    const routes = this.#preferred;
    for (let step = 0; step < routes.length; step++) {
      const route = routes[(turn + step) % routes.length] as Route;
      if (route.bestPath()) return route;
    }
    return routes.length === 0 && this.#fallback?.bestPath() ? this.#fallback : undefined;
  }

  #planFlush(): void {
    if (this.#flushPlanned) return;
    this.#flushPlanned = true;
    setImmediate(() => this.#flush());
  }

  #flush(): void {
    this.#flushPlanned = false;
    clearTimeout(this.#retry);
    const calls = this.#waiting.filter(({ ended }) => !ended).sort((a, b) => a.order - b.order);
    this.#waiting = [];
    let sent = 0;
    for (const call of calls) {
      const now = clockNow();
      if (now >= call.deadline) call.expire();
      else if (!call.ended && (now < call.notBefore || !this.#dispatch(call, now))) break;
      sent++;
    }
    this.#waiting = this.#waiting.concat(calls.slice(sent));
    if (this.#waiting.length > 0 && this.route && !this.#closed)
      this.#retry = setTimeout(() => this.#flush(), RETRY_MS);
  }

  async #follow(): Promise<void> {
    if (this.#closed) return;
    const { places, fallback } = this.locator.whereabouts;
    const opening: Array<Promise<unknown>> = [];
    const routeTo = (place: Place): Route => {
      const id = `${place.prefix} ${place.moduleId}`;
      let route = this.#routes.get(id);
      if (!route) {
        route = new Route(this.host, this.spec, place, this.spec.name, () => this.#onChange());
        this.#routes.set(id, route);
        opening.push(route.paths.open());
      }
      return route;
    };
    this.#preferred = places.map(routeTo);
    this.#fallback = fallback && routeTo(fallback);
    for (const [id, route] of this.#routes) {
      // A server that left may still answer what it took.
      if (this.#preferred.includes(route) || route === this.#fallback || route.peer.inFlight > 0) continue;
      this.#routes.delete(id);
      opening.push(route.paths.close());
    }
    this.#onChange();
    await Promise.all(opening);
  }

  #onChange(): void {
    if (this.#waiting.length > 0) this.#planFlush();
    this.changes.emit();
  }
}
