import { decodePacket, encodeValue, type Payload, type WriteFormat } from '../../base/codec.js';
import { asVyraError } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { type Header, parseHeader } from '../../base/header.js';
import { isThenable } from '../../base/waiting.js';
import type { AccessPolicy } from '../../security/access.js';
import { SecurityLevel } from '../../security/levels.js';
import { clockNow } from '../clock.js';
import { badValue, checkSize, handlerFailure } from '../failures.js';
import type { Host } from '../host.js';
import type { Origin } from '../local-module.js';
import type { ProtocolType } from '../protocol-type.js';
import type { IncomingRequest } from '../provider.js';
import type { PartSchema } from '../schema.js';
import type { Counters } from '../stats.js';
import { inTrace } from '../tracing.js';
import { admitOrigin, admitRequest, type Bounce } from './admission.js';
import { CallContext } from './call-context.js';
import { answerHeader, type Greeting, requestId, writeRefusal } from './envelope.js';

const DEFAULT_CONCURRENCY = 65_536;

/** One thing that answers requests: a service, or one of an action's keys. */
export interface EndpointSpec {
  /** Without the domain, for messages. */
  readonly key: string;
  readonly policy: AccessPolicy;
  readonly counters: Counters;
  readonly format: WriteFormat;
  /** It answers outside RUNNING too. */
  readonly anyState: boolean;
  /** The handler is the framework's, so the outcomes of its errors are true. */
  readonly builtIn: boolean;
  readonly idempotent?: boolean | undefined;
  readonly concurrency?: number | undefined;
  readonly request?: PartSchema | undefined;
  readonly response?: PartSchema | undefined;
  handle(request: unknown, context: CallContext): unknown;
}

/** A response that is encoded already, with header fields of its own. */
export class EncodedResponse {
  constructor(
    readonly payload: Payload,
    readonly header?: string,
  ) {}
}

/** Where the end of one call goes. */
interface Answer {
  /** It may throw if the response cannot be sent. */
  respond(response: unknown): void;
  refuse(error: VyraError): void;
}

/** Takes requests from any protocol, and runs the handler for those that pass every check. */
export class Endpoint {
  #running = 0;

  constructor(
    private readonly host: Host,
    readonly spec: EndpointSpec,
  ) {
    host.stalls.start();
  }

  /** `key` is the one on the wire. */
  take(request: IncomingRequest, key: string, protocol: ProtocolType): void {
    const { host, spec } = this;
    const now = clockNow();
    const header = parseHeader(request.packet.header);
    const answer = new WireAnswer(host, spec, request, header, key);
    const context = new CallContext(protocol);
    let value: unknown;
    try {
      const bounce = admitRequest(host, spec.policy, key, request, header, context, now);
      if (bounce) {
        this.#bounce(bounce, answer, now);
        return;
      }
      this.checkTurn(context, now);
      value = this.#decode(request.packet);
    } catch (error) {
      this.#refuse(answer, error);
      return;
    }
    this.#validate(value, context, answer, now);
  }

  /** Serves a gateway that has a value instead of a packet. */
  invoke(value: unknown, origin: Origin): Promise<unknown> {
    return new Promise((respond, refuse) => {
      const now = clockNow();
      const context = new CallContext(origin.protocol);
      const { timeoutMs = Number.POSITIVE_INFINITY } = origin;
      context.deadline = now + timeoutMs - this.host.stalls.unreadMs(now);
      try {
        context.caller = admitOrigin(this.host, this.spec.policy, this.spec.key, origin);
        this.checkTurn(context, now);
      } catch (error) {
        this.#refuse({ respond, refuse }, error);
        return;
      }
      this.#validate(value ?? {}, context, { respond, refuse }, now);
    });
  }

  /** Throws unless the call may start now. It is asked again after anything that took time. */
  checkTurn(context: CallContext, now: number): void {
    const { host, spec } = this;
    if (now >= context.deadline) throw lateError(spec.key);
    if (!spec.builtIn) host.checkUncontested();
    if (host.halted !== undefined && !spec.anyState) {
      throw new VyraError('REJECTED', `${spec.key} is refused: '${host.moduleId}' ${host.halted}.`);
    }
    if (this.#running >= (spec.concurrency ?? DEFAULT_CONCURRENCY)) {
      throw new VyraError(
        'OVERLOADED',
        `${spec.key} is running ${this.#running} calls already. Try again later.`,
      );
    }
  }

  #decode(packet: Payload): unknown {
    try {
      return decodePacket(checkSize(packet, this.host.settings.maxMessageBytes));
    } catch (error) {
      throw this.#badRequest(error);
    }
  }

  #validate(value: unknown, context: CallContext, answer: Answer, startedAt: number): void {
    let request = value;
    try {
      if (this.spec.request) request = this.spec.request.parse(value);
    } catch (error) {
      this.#refuse(answer, this.#badRequest(error));
      return;
    }
    if (!(request instanceof Promise)) {
      this.#run(request, context, answer, startedAt);
      return;
    }
    request
      .then(
        (checked) => {
          this.checkTurn(context, clockNow());
          this.#run(checked, context, answer, startedAt);
        },
        (error) => Promise.reject(this.#badRequest(error)),
      )
      .catch((error) => this.#refuse(answer, error));
  }

  #run(request: unknown, context: CallContext, answer: Answer, startedAt: number): void {
    const { spec } = this;
    // Verifying, decoding and validating a large request take time.
    if (clockNow() >= context.deadline) {
      this.#refuse(answer, lateError(spec.key));
      return;
    }
    this.#running++;
    if (!spec.anyState) this.host.work.calls++;
    else this.host.work.otherCalls++;
    let response: unknown;
    try {
      response = context.traceparent
        ? inTrace(context.traceparent, () => spec.handle(request, context))
        : spec.handle(request, context);
    } catch (error) {
      this.#fail(error, context, answer, startedAt);
      return;
    }
    if (!isThenable(response)) this.#respond(response, context, answer, startedAt);
    else {
      Promise.resolve(response).then(
        (settled) => this.#respond(settled, context, answer, startedAt),
        (error) => this.#fail(error, context, answer, startedAt),
      );
    }
  }

  #respond(
    response: unknown,
    context: CallContext,
    answer: Answer,
    startedAt: number,
    checked = false,
  ): void {
    try {
      const check = checked ? undefined : this.spec.response?.check(response);
      if (check instanceof Promise) {
        check.then(
          () => this.#respond(response, context, answer, startedAt, true),
          (error) => this.#failResponse(error, context, answer, startedAt),
        );
        return;
      }
      answer.respond(response);
    } catch (error) {
      this.#failResponse(error, context, answer, startedAt);
      return;
    }
    this.#end(context, startedAt);
  }

  #failResponse(cause: unknown, context: CallContext, answer: Answer, startedAt: number): void {
    const error = badValue(`${this.spec.key} ran, but its response`, cause, 'INVALID_RESPONSE', 'failed');
    this.host.settings.report(error);
    this.#fail(error, context, answer, startedAt);
  }

  #fail(thrown: unknown, context: CallContext, answer: Answer, startedAt: number): void {
    const { spec } = this;
    const error = spec.builtIn && thrown instanceof VyraError ? thrown : handlerFailure(spec.key, thrown);
    if (error.code === 'REMOTE_ERROR' || (spec.builtIn && error.code === 'DENIED'))
      this.host.settings.report(error);
    if (error.code === 'DENIED') spec.counters.denied++;
    else spec.counters.errors++;
    answer.refuse(error);
    this.#end(context, startedAt);
  }

  #end(context: CallContext, startedAt: number): void {
    const { counters } = this.spec;
    const { work } = this.host;
    context.end();
    counters.count++;
    counters.observe(clockNow() - startedAt);
    this.#running--;
    if ((this.spec.anyState ? --work.otherCalls : --work.calls) === 0) work.ended.emit();
  }

  #refuse(answer: Answer, thrown: unknown): void {
    const error = asVyraError(thrown, 'REMOTE_ERROR', 'not-run');
    this.#countRefusal(error);
    answer.refuse(error);
  }

  #countRefusal(error: VyraError): void {
    if (error.code === 'DENIED') {
      this.spec.counters.denied++;
      this.host.settings.report(error);
    } else this.spec.counters.errors++;
  }

  #bounce(bounce: Bounce, answer: WireAnswer, now: number): void {
    const { host, spec } = this;
    const secured = spec.policy.level > SecurityLevel.NONE;
    const error =
      bounce === 'late'
        ? lateError(spec.key)
        : new VyraError(
            secured ? 'DENIED' : 'UNAVAILABLE',
            `${spec.key} refuses a request that does not name its instance. Send it again with to=${host.instanceId}.`,
          );
    // Each client's first request is unaddressed, so that is no fault.
    if (bounce === 'late' || (bounce === 'misaddressed' && secured)) this.#countRefusal(error);
    answer.refuse(error, {
      module_id: host.moduleId,
      instance: host.instanceId,
      clock: Math.floor(now),
      uptime: Math.floor(now - host.startedAt),
      idempotent: spec.idempotent === true,
    });
  }

  #badRequest(cause: unknown): VyraError {
    return badValue(`The request to ${this.spec.key}`, cause, 'INVALID_REQUEST');
  }
}

function lateError(key: string): VyraError {
  return new VyraError('TIMEOUT', `${key} was not run: the request arrived after its deadline.`);
}

class WireAnswer implements Answer {
  constructor(
    private readonly host: Host,
    private readonly spec: EndpointSpec,
    private readonly request: IncomingRequest,
    private readonly header: Header | undefined,
    private readonly key: string,
  ) {}

  respond(response: unknown): void {
    const { host, header, request } = this;
    if (request.packet.encoding === 'value') {
      request.reply({ body: '', encoding: 'value', header: undefined, value: response });
      return;
    }
    const encoded = response instanceof EncodedResponse ? response : undefined;
    const payload = encoded?.payload ?? encodeValue(response, this.spec.format);
    checkSize(payload, host.settings.maxMessageBytes);
    let text = encoded?.header;
    if (host.guard && header?.from !== undefined && header.level > SecurityLevel.NONE) {
      const binding = { kind: 'reply', key: this.key, request: requestId(header) } as const;
      text = host.guard.seal(binding, text ?? answerHeader(host.instanceId), payload);
    }
    request.reply({ body: payload.body, encoding: payload.encoding, header: text });
  }

  refuse(error: VyraError, greeting?: Greeting): void {
    const { guard, instanceId } = this.host;
    const signs = guard && this.header !== undefined && this.header.level > SecurityLevel.NONE;
    const signing = signs ? { guard, instanceId, key: this.key, request: this.request.packet } : undefined;
    this.request.fail(writeRefusal(greeting ? { error, greeting } : { error }, signing), error);
  }
}
