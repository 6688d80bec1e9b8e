import { AllowedHosts } from '../../base/allowed-hosts.js';
import type { ProviderContext } from '../../com/provider.js';
import { GatewayProvider, type Listener } from '../gateway/gateway-provider.js';
import { listenHttp } from '../gateway/http-listener.js';
import type { Wire } from '../gateway/remote.js';
import type { Dialect } from '../gateway/settings.js';
import type { WebSocketOptions } from './options.js';
import { WebSocketGateway } from './websocket-gateway.js';
import { WebSocketWire } from './websocket-wire.js';

const DIALECT: Dialect = {
  protocol: 'websocket',
  defaultPort: 8000,
  schemes: ['ws', 'wss'],
  ownKeys: ['allowedHosts', 'allowedOrigins'],
};

/** Services, topics and actions as JSON-RPC 2.0 over WebSocket. */
export class WebSocketProvider extends GatewayProvider<WebSocketOptions> {
  #allowed: AllowedHosts | undefined;

  constructor(options: WebSocketOptions = {}) {
    super(DIALECT, options);
  }

  override async initialize(context: ProviderContext): Promise<void> {
    await super.initialize(context);
    this.#allowed = new AllowedHosts('websocket', this.options);
  }

  /** @internal */
  protected async listen(): Promise<Listener> {
    return listenHttp(this.offers, 'ws', new WebSocketGateway(this.offers, this.#allowed as AllowedHosts));
  }

  /** @internal */
  protected connect(url: URL): Wire {
    return new WebSocketWire(url, this.offers);
  }
}
