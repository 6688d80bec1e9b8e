import type { WebGatewayOptions } from '../gateway/options.js';

/** Where REST listens, and where it calls. A `url` starts with `http://` or `https://`. */
export interface RestOptions extends WebGatewayOptions {}

/** Points a client at a foreign HTTP API, or a subscriber at foreign server-sent events. */
export interface RestInterfaceOptions {
  /** `{name}` in its path is filled from that field of the request. */
  url: string;
  /** Default POST. GET and DELETE send the request as a query. */
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | undefined;
  headers?: Readonly<Record<string, string>> | undefined;
}

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    /** Settings for REST. */
    rest?: RestInterfaceOptions;
  }
}
