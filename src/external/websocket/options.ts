import type { WebGatewayOptions } from '../gateway/options.js';

/** Where WebSocket listens, and where it calls. A `url` starts with `ws://` or `wss://`. */
export interface WebSocketOptions extends WebGatewayOptions {}
