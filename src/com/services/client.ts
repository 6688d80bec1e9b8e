import { decodePacket, type Payload } from '../../base/codec.js';
import type { VyraError } from '../../base/errors.js';
import type { WaitOptions } from '../../base/waiting.js';
import { badValue, outgoing } from '../failures.js';
import { Interface } from '../interface.js';
import type { InterfaceUse } from '../manifest.js';
import type { CallOptions, ClientOptions } from '../options.js';
import type { ProtocolType } from '../protocol-type.js';
import type { Spec } from '../spec.js';
import { Locator } from './locator.js';
import { Requester } from './requester.js';

/** Calls one service. */
export class ServiceClient<Request = unknown, Response = unknown> extends Interface {
  readonly #locator = new Locator();
  readonly #requester: Requester;
  readonly #options: ClientOptions<Request, Response>;
  #lastProtocol: ProtocolType | undefined;

  /** @internal */
  constructor(spec: Spec, options: ClientOptions<Request, Response>) {
    super(spec, 'client', `${Locator.prefixOf(spec, options)}/${spec.name}`);
    const { host, name, selection, info, policy, format } = spec;
    const { idempotent, timeoutMs } = options;
    this.#options = options;
    this.#requester = new Requester(
      host,
      {
        ...{ name, selection, info, policy, format, idempotent, timeoutMs },
        label: this.key,
        counters: this.counters,
        uses: (provider) => spec.carriedBy(provider),
        read: ({ packet }) => this.#read(packet),
      },
      this.#locator,
    );
    this.#requester.changes.add(() => {
      if (this.#lastProtocol === this.protocol) return;
      this.#lastProtocol = this.protocol;
      this.changed();
    });
  }

  /** The protocol that a call would take now. Nothing while no server is reachable. */
  get protocol(): ProtocolType | undefined {
    return this.#requester.protocol;
  }

  get reachable(): boolean {
    return this.#requester.route !== undefined;
  }

  /** Waits for a server, then for its answer. A `VyraError`'s `outcome` says whether the call ran. */
  call(request?: Request, options?: CallOptions): Promise<Response> {
    const value = request === undefined ? {} : request;
    const { request: schema } = this.spec.parts;
    if (!schema) return this.#send(value, options);
    try {
      const checked = schema.check(value);
      return checked instanceof Promise
        ? checked.then(
            () => this.#send(value, options),
            (error) => this.#refuse(error),
          )
        : this.#send(value, options);
    } catch (error) {
      return this.#refuse(error);
    }
  }

  /** Resolves once a server is reachable. A call does not need this: it waits by itself. */
  async waitForServer(options: WaitOptions = {}): Promise<void> {
    await this.#requester.waitForRoute(options);
  }

  /** @internal */
  protected async declare(): Promise<void> {
    await (await this.hold(this.#locator)).open(this.spec, this.#options);
    await this.hold(this.#requester.open());
  }

  /** @internal */
  protected describe(): InterfaceUse {
    const { protocol } = this;
    return {
      kind: 'service',
      key: this.#requester.route?.key.slice(this.spec.host.domainPrefix.length) ?? this.key,
      ...(protocol ? { protocol } : {}),
    };
  }

  #send(request: unknown, options: CallOptions | undefined): Promise<Response> {
    return this.#requester.call(request, options) as Promise<Response>;
  }

  #badResponse(cause: unknown): VyraError {
    return outgoing(badValue(`The response of ${this.key}`, cause, 'INVALID_RESPONSE', 'unknown'));
  }

  #refuse(cause: unknown): Promise<never> {
    this.counters.errors++;
    return Promise.reject(outgoing(badValue(`The request to ${this.key}`, cause, 'INVALID_REQUEST')));
  }

  #read(packet: Payload): unknown {
    try {
      const value = decodePacket(packet);
      const { response: schema } = this.spec.parts;
      const response = schema ? schema.parse(value) : value;
      return response instanceof Promise
        ? response.catch((error) => Promise.reject(this.#badResponse(error)))
        : response;
    } catch (error) {
      throw this.#badResponse(error);
    }
  }
}
