export type { GatewayTlsOptions } from '../gateway/options.js';
export { GrpcProvider } from './grpc-provider.js';
export type { GrpcInterfaceOptions, GrpcOptions } from './options.js';
