import type { TlsFiles } from '../../base/tls-files.js';

/** With a certificate the listener speaks TLS, and calls present it if they are asked. */
export interface GatewayTlsOptions extends TlsFiles {
  /** The listener admits only clients with a certificate from `caFile`. */
  mutual?: boolean | undefined;
}

/** What REST, WebSocket and gRPC have in common. A module listens once it offers something over the protocol. */
export interface GatewayOptions {
  /** Default 8000 for REST and WebSocket, which share a port that they both name, and 50051 for gRPC. 0 takes a free one. */
  port?: number | undefined;
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string | undefined;
  tls?: GatewayTlsOptions | undefined;
  /** Each caller's bearer token, as `{ hmi: '…' }`. If there are any, every client needs one. */
  tokens?: Readonly<Record<string, string>> | undefined;
  /** What may wait for one client before messages are dropped for it. Default 8 MiB. */
  queueBytes?: number | undefined;
  /** Where the modules that this one calls and hears are listening. */
  url?: string | undefined;
  /** The same for single modules or namespaces, as `{ oven_1: url }`. */
  urls?: Readonly<Record<string, string>> | undefined;
  /** The bearer token that this module presents at `url` and `urls`. */
  token?: string | undefined;
}

/** A gateway that browsers can reach. */
export interface WebGatewayOptions extends GatewayOptions {
  /** Names of this server besides loopback and `host`, such as `cell-3.plant.example`. */
  allowedHosts?: readonly string[] | undefined;
  /** Other sites whose pages may use it, such as `http://localhost:5173`. */
  allowedOrigins?: readonly string[] | undefined;
}
