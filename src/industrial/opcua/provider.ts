import type { ActionEndpoint } from '../../com/local-module.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type {
  Declaration,
  InterfaceInfo,
  Provider,
  ProviderCaller,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { SecurityLevel } from '../../security/levels.js';
import { NOTHING, passivePublisher, serverOnly } from '../gateway.js';
import { namesLoopback } from '../loopback.js';
import { checkSettings } from '../settings.js';
import { type Server, startServer } from './server.js';
import { type OpcUaOptions, serverOptionsSchema } from './server-options.js';

/** An OPC UA server: a module as an object, with its topics and parameters as variables and its services as methods. */
export class OpcUaProvider implements Provider {
  readonly protocol: ProtocolType = ProtocolType.OPCUA;
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: false };
  private server: Server | undefined;

  constructor(private readonly options: OpcUaOptions = {}) {
    checkSettings('opcua', serverOptionsSchema, options);
  }

  /** Once it listens. */
  get port(): number | undefined {
    return this.server?.port;
  }

  /** Once it listens. */
  get url(): string | undefined {
    return this.server?.url;
  }

  /** The certificate that clients must trust. */
  get certificateFile(): string | undefined {
    return this.server?.certificateFile;
  }

  async initialize(context: ProviderContext): Promise<void> {
    const { host = '127.0.0.1', caller } = this.options;
    this.server = await startServer(this.options, context);
    context.setStatus({ up: true, address: this.server.url, listensBeyondLoopback: !namesLoopback(host) });
    if (!caller && context.securityLevel > SecurityLevel.NONE) {
      context.logger.warn(
        'OPC UA calls and writes will be refused: above security level NONE they need opcua.caller.',
      );
    }
  }

  isNative(): boolean {
    return true;
  }

  async publisher(_key: string, { info }: ProviderPublisherOptions): Promise<ProviderPublisher> {
    return passivePublisher(info.kind === 'topic' ? this.server?.space.addTopic(info) : undefined);
  }

  async serve(_key: string, _handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    return info.kind === 'service' && this.server ? { close: this.server.space.addService(info) } : NOTHING;
  }

  async serveAction(_key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration> {
    return this.server ? { close: this.server.space.addAction(info, endpoint) } : NOTHING;
  }

  subscribe(pattern: string): Promise<Declaration> {
    return serverOnly('OPC UA', 'OpcUaClient', pattern);
  }

  caller(key: string): Promise<ProviderCaller> {
    return serverOnly('OPC UA', 'OpcUaClient', key);
  }

  async close(): Promise<void> {
    const { server } = this;
    this.server = undefined;
    await server?.close();
  }
}
