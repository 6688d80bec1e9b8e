import type { GatewayOptions } from '../gateway/options.js';

/** Where gRPC listens, and where it calls. A `url` is `grpc://host:port`, `grpcs://host:port` or `unix:///path`. */
export interface GrpcOptions extends GatewayOptions {
  /** A Unix socket to listen on. TCP is then off, unless `port` is given too. */
  socket?: string | undefined;
}

/** Ties a service or topic to a method of your own .proto file. */
export interface GrpcInterfaceOptions {
  /** The path of the file. */
  proto: string;
  /** Such as `bakery.Oven/GetStatus`: unary for a service, and server-streaming for a topic. */
  method: string;
  /** Where its imports are, besides its own directory. */
  includeDirs?: readonly string[] | undefined;
  /** For a client or subscriber: its server, if not the one in the module's settings. */
  url?: string | undefined;
  /** For a client or subscriber: sent with each call. */
  metadata?: Readonly<Record<string, string>> | undefined;
  /** For a subscriber: the request that opens the stream. Default `{}`. */
  request?: object | undefined;
}

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    /** Settings for gRPC. */
    grpc?: GrpcInterfaceOptions;
  }
}
