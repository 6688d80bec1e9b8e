import { BindableInterface } from '../interface.js';
import type { InterfaceDescription } from '../manifest.js';
import type { ServerOptions } from '../options.js';
import { Paths } from '../paths.js';
import type { Spec } from '../spec.js';
import type { CallContext } from './call-context.js';
import { Endpoint } from './endpoint.js';
import { claimNamespace, offeredKeys } from './namespace-claim.js';

/** Answers one request. A `VyraError` that it throws reaches the caller with its code. */
export type ServiceHandler<Request = unknown, Response = unknown> = (
  request: Request,
  context: CallContext,
) => Response | PromiseLike<Response>;

/** A service that this module offers. */
export class ServiceServer<Request = unknown, Response = unknown> extends BindableInterface<
  ServiceHandler<Request, Response>
> {
  readonly #endpoint: Endpoint;
  readonly #replicas: boolean;

  /** @internal */
  constructor(spec: Spec, options: ServerOptions<Request, Response>) {
    const { host, name, policy, format, parts, builtIn } = spec;
    super(spec, 'server', `${host.moduleId}/${name}`, {
      invoke: (request, origin) => this.#endpoint.invoke(request, origin),
    });
    this.#replicas = options.replicas === true;
    this.#endpoint = new Endpoint(host, {
      key: this.key,
      policy,
      format,
      builtIn,
      counters: this.counters,
      anyState: options.readOnly === true || options.anyState === true,
      idempotent: options.idempotent,
      concurrency: options.concurrency,
      request: parts.request,
      response: parts.response,
      handle: (request, context) => this.callback?.(request as Request, context),
    });
  }

  /** @internal */
  protected async declare(): Promise<void> {
    const { spec } = this;
    const { host } = spec;
    await this.hold(claimNamespace(spec, this.#replicas));
    for (const offered of offeredKeys(spec)) {
      const key = host.domainPrefix + offered;
      const paths = new Paths(host.providers, spec.selection, (provider) =>
        spec.carriedBy(provider)
          ? provider.serve(key, (request) => this.#endpoint.take(request, key, provider.protocol), spec.info)
          : undefined,
      );
      await this.hold(paths.open());
    }
  }

  /** @internal */
  protected describe(): InterfaceDescription | undefined {
    return this.pending ? undefined : this.spec.describe(this.key);
  }
}
