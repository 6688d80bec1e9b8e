import { AllowedHosts } from '../../base/allowed-hosts.js';
import { InterfaceError } from '../../base/errors.js';
import type { ActionEndpoint } from '../../com/local-module.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { GatewayProvider, type Listener } from '../gateway/gateway-provider.js';
import { listenHttp } from '../gateway/http-listener.js';
import type { Wire } from '../gateway/remote.js';
import type { Dialect } from '../gateway/settings.js';
import { ForeignApi } from './foreign-api.js';
import type { RestOptions } from './options.js';
import { RestWire } from './rest-wire.js';

const DIALECT: Dialect = {
  protocol: 'rest',
  defaultPort: 8000,
  schemes: ['http', 'https'],
  ownKeys: ['allowedHosts', 'allowedOrigins'],
};

/** Services, topics and actions over HTTP, with an OpenAPI document. It also calls foreign HTTP APIs. */
export class RestProvider extends GatewayProvider<RestOptions> {
  #allowed: AllowedHosts | undefined;

  constructor(options: RestOptions = {}) {
    super(DIALECT, options);
  }

  override async initialize(context: ProviderContext): Promise<void> {
    await super.initialize(context);
    this.#allowed = new AllowedHosts('rest', this.options);
  }

  isNative({ options }: InterfaceInfo): boolean {
    return options.rest !== undefined;
  }

  override async serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    return super.serve(key, handle, this.#offered(info));
  }

  override async serveAction(
    key: string,
    endpoint: ActionEndpoint,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    return super.serveAction(key, endpoint, this.#offered(info));
  }

  override async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    this.#offered(options.info);
    return super.publisher(key, options);
  }

  override async subscribe(
    pattern: string,
    receive: MessageReceiver,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    return this.isNative(info)
      ? this.#foreign(info).subscribe(pattern, receive)
      : super.subscribe(pattern, receive, info);
  }

  override async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    return this.isNative(options.info) ? this.#foreign(options.info) : super.caller(key, options);
  }

  /** @internal */
  protected async listen(): Promise<Listener> {
    const { offers } = this;
    const { RestServer } = await import('./rest-server.js');
    return listenHttp(offers, 'http', new RestServer(offers, this.#allowed as AllowedHosts));
  }

  /** @internal */
  protected connect(url: URL): Wire {
    return new RestWire(url, this.offers);
  }

  #foreign(info: InterfaceInfo): ForeignApi {
    this.noteForeignUse();
    return new ForeignApi(DIALECT, this.offers, info);
  }

  #offered(info: InterfaceInfo): InterfaceInfo {
    if (!this.isNative(info)) return info;
    const cause = 'the rest option is for clients and subscribers. The port is a setting of the module';
    throw new InterfaceError('INVALID_CONFIG', `Cannot declare '${info.name}': ${cause}.`);
  }
}
