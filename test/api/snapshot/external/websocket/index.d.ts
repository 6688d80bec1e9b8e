export type { GatewayTlsOptions } from '../gateway/options.js';
export type { WebSocketOptions } from './options.js';
export { WebSocketProvider } from './websocket-provider.js';
