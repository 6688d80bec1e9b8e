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
import type { Wire } from '../gateway/remote.js';
import { type Dialect, invalid, readUrl } from '../gateway/settings.js';
import { Channel, GrpcWire } from './channel.js';
import { serveGeneric } from './generic-service.js';
import { GrpcServer } from './grpc-server.js';
import { type Library, loadLibrary } from './library.js';
import type { GrpcOptions } from './options.js';
import { typedCaller, typedPublisher, typedService, typedSubscriber } from './typed-interfaces.js';
import { TypedMethod } from './typed-method.js';

const DIALECT: Dialect = {
  protocol: 'grpc',
  defaultPort: 50_051,
  schemes: ['grpc', 'grpcs', 'unix'],
  ownKeys: ['socket'],
};

/** Services, topics and actions over gRPC: through one generic service, or the methods of your own .proto file. */
export class GrpcProvider extends GatewayProvider<GrpcOptions> {
  #library!: Library;
  #madeServer: GrpcServer | undefined;

  constructor(options: GrpcOptions = {}) {
    super(DIALECT, options);
  }

  override async initialize(context: ProviderContext): Promise<void> {
    await super.initialize(context);
    const { socket } = this.options;
    if (socket !== undefined && (typeof socket !== 'string' || socket === ''))
      throw invalid('grpc: socket must be a path');
    this.#library = await loadLibrary();
  }

  isNative({ options }: InterfaceInfo): boolean {
    return options.grpc !== undefined;
  }

  override async serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    if (!this.isNative(info)) return super.serve(key, handle, info);
    // A method has one address, so a namespace adds none.
    const { domain, moduleId } = this.offers.context;
    if (key !== `${domain === undefined ? '' : `${domain}/`}${moduleId}/${info.name}`) return { close() {} };
    return this.#offerTyped(info, (typed) => typedService(this.#server, typed, key, handle));
  }

  override async serveAction(
    key: string,
    endpoint: ActionEndpoint,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    if (!this.isNative(info)) return super.serveAction(key, endpoint, info);
    const cause = 'an action uses the generic service. Leave out its grpc option';
    throw new InterfaceError('UNSUPPORTED', `Cannot declare the action '${info.name}' over grpc: ${cause}.`);
  }

  override async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    if (!this.isNative(options.info)) return super.publisher(key, options);
    return this.#offerTyped(options.info, (typed) =>
      typedPublisher(this.#server, typed, this.offers, key, options),
    );
  }

  override async subscribe(
    pattern: string,
    receive: MessageReceiver,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    if (!this.isNative(info)) return super.subscribe(pattern, receive, info);
    const typed = new TypedMethod(this.#library, info);
    return typedSubscriber(() => this.#channel(pattern, typed), typed, this.offers.context, pattern, receive);
  }

  override async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    if (!this.isNative(options.info)) return super.caller(key, options);
    const typed = new TypedMethod(this.#library, options.info);
    return typedCaller(this.#channel(key, typed), typed, options.onChange);
  }

  /** @internal */
  protected async listen(): Promise<Listener> {
    const { socket, port } = this.options;
    return this.#server.listen(socket, socket === undefined || port !== undefined);
  }

  /** @internal */
  protected connect(url: URL): Wire {
    return new GrpcWire(this.#library, this.offers, url);
  }

  get #server(): GrpcServer {
    if (!this.#madeServer) {
      this.#madeServer = new GrpcServer(this.#library, this.offers);
      serveGeneric(this.#madeServer, this.#library, this.offers);
      this.#madeServer.reflect();
    }
    return this.#madeServer;
  }

  #offerTyped<T extends Declaration>(info: InterfaceInfo, declare: (typed: TypedMethod) => T): Promise<T> {
    const typed = new TypedMethod(this.#library, info);
    return this.offer(() => {
      const declaration = declare(typed);
      this.#server.reflect(typed.proto, typed.includeDirs);
      return declaration;
    });
  }

  /** The module's token goes only to the servers in the module's settings. */
  #channel(key: string, { options: { url: given, metadata, method } }: TypedMethod): Channel {
    const url = given === undefined ? (this.urlsOf(key)[0] ?? this.settings.url) : readUrl(DIALECT, given);
    if (!url) throw invalid(`grpc: ${method} has no server. Give its grpc option a url`);
    this.noteForeignUse();
    const credentials = given === undefined ? this.settings.credentials : {};
    return new Channel(this.#library, this.offers, url, { ...credentials, ...metadata });
  }
}
