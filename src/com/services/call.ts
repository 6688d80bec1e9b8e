import { backoffMs } from '../../base/backoff.js';
import type { Payload } from '../../base/codec.js';
import { messageOf, type Outcome, VyraError } from '../../base/errors.js';
import { type Header, parseHeader } from '../../base/header.js';
import type { Packet } from '../../base/packet.js';
import type { Guard } from '../../security/guard.js';
import { SecurityLevel } from '../../security/levels.js';
import { clockNow } from '../clock.js';
import type { Expiring } from '../deadlines.js';
import { outgoing } from '../failures.js';
import type { ProtocolType } from '../protocol-type.js';
import type { PendingRequest, ReplySink } from '../provider.js';
import { readRefusal, requestId } from './envelope.js';
import type { Requester } from './requester.js';
import type { CallerPath, Peer, Route } from './route.js';

/** One sending of a call. It hears its own answer only, so that a late one cannot be taken for a later one's. */
class Attempt implements ReplySink {
  pending: PendingRequest | undefined;

  constructor(
    private readonly call: Call,
    readonly route: Route,
    readonly path: CallerPath,
    readonly peer: Peer,
    readonly packet: Packet,
    readonly counter: number,
    readonly sentAt: number,
  ) {}

  onReply(packet: Packet): void {
    if (this.call.land(this)) this.call.takeReply(this, packet);
  }

  onError(body: string): void {
    if (this.call.land(this)) this.call.takeError(this, body);
  }

  onFailure(code: VyraError['code'], outcome: Outcome, reason: string): void {
    if (this.call.land(this)) this.call.takeFailure(this, code, outcome, reason);
  }
}

/** A reply that passed its checks. */
export interface Reply {
  readonly packet: Packet;
  readonly header: Header | undefined;
  readonly sender: string | undefined;
  readonly protocol: ProtocolType;
}

/** One call, from the caller's side. It is sent again only when that cannot make it run twice. */
export class Call implements Expiring {
  slot = -1;
  /** Not to be sent before this time, after a protocol failed to take it. */
  notBefore = 0;
  avoid: ProtocolType | undefined;
  ended = false;
  headerFields = '';
  #attempt: Attempt | undefined;
  #failures = 0;
  #lastFailure: VyraError | undefined;
  /** An idempotent call that may have run is never reported as not run. */
  #mayHaveRun = false;
  #stopListening: (() => void) | undefined;

  constructor(
    readonly requester: Requester,
    readonly order: number,
    private readonly value: unknown,
    private readonly payload: Payload,
    readonly startedAt: number,
    readonly deadline: number,
    private readonly resolve: (response: unknown) => void,
    private readonly reject: (error: VyraError) => void,
  ) {}

  listenTo(signal: AbortSignal): void {
    const abort = (): void => this.giveUp('CANCELED', 'was canceled', signal.reason);
    signal.addEventListener('abort', abort);
    this.#stopListening = () => signal.removeEventListener('abort', abort);
  }

  send(route: Route, path: CallerPath, now: number): void {
    const { guard } = this.requester.host;
    const { payload } = this;
    let packet: Packet;
    if (path.declared.native) packet = { body: '', encoding: 'value', header: undefined, value: this.value };
    else {
      let header = route.nextHeader(this.deadline, now) + this.headerFields;
      if (guard) header = guard.seal({ kind: 'request', key: route.key }, header, payload);
      packet = { body: payload.body, encoding: payload.encoding, header };
    }
    const attempt = new Attempt(this, route, path, route.peer, packet, route.counter, now);
    this.#attempt = attempt;
    attempt.peer.inFlight++;
    try {
      attempt.pending = path.declared.caller.request(packet, Math.ceil(this.deadline - now), attempt);
    } catch (error) {
      const known = error instanceof VyraError ? error : undefined;
      attempt.onFailure(known?.code ?? 'LOST', known?.outcome ?? 'unknown', messageOf(error));
    }
  }

  expire(): void {
    const timeoutMs = Math.round(this.deadline - this.startedAt);
    if (this.#attempt || this.#mayHaveRun) this.giveUp('TIMEOUT', `got no answer within ${timeoutMs} ms`);
    else this.fail(this.#lastFailure ?? this.requester.unreachable(timeoutMs));
  }

  /** Ends the call from this side. Whether it ran depends on whether it is on its way. */
  giveUp(code: VyraError['code'], what: string, cause?: unknown): void {
    const attempt = this.#attempt;
    if (attempt && this.land(attempt)) attempt.pending?.abandon();
    const unknown = attempt !== undefined || this.#mayHaveRun;
    const advice = unknown ? 'It may have run: check before you send it again' : 'It was not sent';
    const message = `The call to ${attempt?.route.key ?? this.requester.label} ${what}. ${advice}.`;
    this.fail(new VyraError(code, message, { outcome: unknown ? 'unknown' : 'not-run', cause }));
  }

  fail(error: VyraError): void {
    if (!this.#end(true)) return;
    const hides = this.#mayHaveRun && error.outcome === 'not-run';
    this.reject(
      outgoing(
        hides ? new VyraError(error.code, error.message, { outcome: 'unknown', cause: error }) : error,
      ),
    );
  }

  /** True if this attempt is still awaited. */
  land(attempt: Attempt): boolean {
    if (this.#attempt !== attempt) return false;
    this.#attempt = undefined;
    attempt.peer.inFlight--;
    return true;
  }

  takeReply(attempt: Attempt, packet: Packet): void {
    const { requester } = this;
    const { route, path } = attempt;
    let response: unknown;
    try {
      const header = parseHeader(packet.header);
      const guard = this.#guardFor(attempt);
      let sender: string | undefined;
      if (guard) {
        const request = requestId({ stream: route.stream, counter: attempt.counter });
        sender = guard.verify(
          { kind: 'reply', key: route.key, request },
          header,
          packet,
          requester.spec.policy.level,
        );
        checkAnswerer(route, sender);
      }
      response = requester.spec.read({ packet, header, sender, protocol: path.protocol });
    } catch (error) {
      const { code = 'INVALID_RESPONSE', path: field } = error as Partial<VyraError>;
      this.fail(
        new VyraError(code, messageOf(error), {
          outcome: 'unknown',
          cause: error,
          ...(field ? { path: field } : {}),
        }),
      );
      return;
    }
    if (this.#end(false)) this.resolve(response);
  }

  takeError(attempt: Attempt, body: string): void {
    const { route, packet: request, peer } = attempt;
    const guard = this.#guardFor(attempt);
    const { level } = this.requester.spec.policy;
    const { error, greeting, sender } = readRefusal(body, route.key, guard && { guard, level, request });
    const now = clockNow();
    try {
      if (sender !== undefined) checkAnswerer(route, sender);
    } catch (denial) {
      this.fail(denial as VyraError);
      return;
    }
    if (!greeting || attempt.path.declared.native) {
      this.fail(error);
      return;
    }
    route.learn(greeting, peer, now);
    // An instance that started after we sent can have got the request only as somebody's replay.
    const replayed =
      guard &&
      peer.greeting &&
      greeting.instance !== peer.greeting.instance &&
      greeting.uptime < now - attempt.sentAt;
    if (replayed) this.takeFailure(attempt, 'LOST', 'unknown', 'its server was restarted');
    else {
      this.#lastFailure = error.code === 'TIMEOUT' ? error : undefined;
      this.requester.enqueue(this);
    }
  }

  takeFailure(attempt: Attempt, code: VyraError['code'], outcome: Outcome, reason: string): void {
    const { route, path, peer } = attempt;
    const advice = outcome === 'unknown' ? ' It may have run: check before you send it again.' : '';
    const message = `The call to ${route.key} failed on ${path.protocol}: ${reason.replace(/\.$/, '')}.${advice}`;
    const error = new VyraError(code, message, { outcome });
    const harmless =
      outcome === 'not-run' ||
      (outcome === 'unknown' && (this.requester.spec.idempotent || peer.greeting?.idempotent));
    if (!harmless || code === 'TOO_LARGE' || code === 'INVALID_REQUEST') {
      this.fail(error);
      return;
    }
    this.#mayHaveRun ||= outcome !== 'not-run';
    this.#lastFailure = error;
    // A full queue drains by itself, and another protocol would let this call overtake it.
    this.avoid = code === 'OVERLOADED' ? undefined : path.protocol;
    this.notBefore = clockNow() + backoffMs(this.#failures++, 2, 200);
    this.requester.enqueue(this);
  }

  /** The guard, if the answer to this attempt must be verified. */
  #guardFor({ path }: Attempt): Guard | undefined {
    const { level, allowUnsigned } = this.requester.spec.policy;
    return level === SecurityLevel.NONE || allowUnsigned.includes(path.protocol)
      ? undefined
      : this.requester.host.guard;
  }

  #end(failed: boolean): boolean {
    if (this.ended) return false;
    this.ended = true;
    this.#stopListening?.();
    this.requester.onEnd(this, failed);
    return true;
  }
}

function checkAnswerer({ key, place }: Route, sender: string): void {
  if (place.moduleId === undefined || place.moduleId === sender) return;
  throw new VyraError('DENIED', `The answer from ${key} is refused: it is signed by '${sender}'.`, {
    outcome: 'unknown',
  });
}
