export type { GatewayTlsOptions } from '../gateway/options.js';
export type { RestInterfaceOptions, RestOptions } from './options.js';
export { RestProvider } from './rest-provider.js';
