import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { VyraError } from '../../base/errors.js';
import { hostAndPort, isLoopback } from '../../base/hosts.js';

export type LinkProtocol = 'tcp' | 'tls' | 'unixsock-stream';

/** Stands for a socket of this session's own in the runtime directory. */
export const AUTO_PATH = 'auto';
export const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** Where to listen or dial. For a Unix socket, `host` is its path. */
export interface Endpoint {
  readonly protocol: LinkProtocol;
  readonly host: string;
  readonly port: number;
}

/** Reads a locator, and leaves out its `?metadata`. Returns nothing for one that we cannot use. */
export function parseLocator(locator: string): Endpoint | undefined {
  const path = /^unixsock-stream\/([^?#\0]+)(\?[^#]*)?$/.exec(locator)?.[1];
  if (path) {
    return Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES
      ? undefined
      : { protocol: 'unixsock-stream', host: path, port: 0 };
  }
  const [, protocol, bracketed, plain, port] =
    /^(tcp|tls)\/(?:\[([\w:.%-]+)\]|([\w.-]+)):(\d{1,5})(?:\?[^#]*)?$/.exec(locator) ?? [];
  const host = bracketed ?? plain;
  return host && Number(port) <= 0xffff
    ? { protocol: protocol as LinkProtocol, host, port: Number(port) }
    : undefined;
}

/** Reads an endpoint that a user wrote in the setting `what`. */
export function parseEndpoint(what: string, text: unknown): Endpoint {
  const endpoint = typeof text === 'string' ? parseLocator(text) : undefined;
  if (endpoint) return endpoint;
  // What follows '#' may hold a key.
  const [shown = '', options] = String(text).split('#');
  let remedy = "Write 'tcp/HOST:PORT', 'tls/HOST:PORT' or 'unixsock-stream//PATH'.";
  if (options !== undefined)
    remedy = "Options after '#' are not supported: certificates go in the tls setting.";
  else if (shown.startsWith('unixsock-stream/') && Buffer.byteLength(shown) > MAX_SOCKET_PATH_BYTES) {
    remedy = `A socket's path may have at most ${MAX_SOCKET_PATH_BYTES} bytes.`;
  }
  throw new VyraError('INVALID_CONFIG', `${what}: '${shown}' is not a Zenoh endpoint. ${remedy}`);
}

export function formatLocator({ protocol, host, port }: Endpoint): string {
  if (protocol === 'unixsock-stream') return `${protocol}/${host}`;
  return `${protocol}/${hostAndPort(host, port)}`;
}

/** Only this host can use it. */
export function isHostOnly({ protocol, host }: Endpoint): boolean {
  return protocol === 'unixsock-stream' || isLoopback(host);
}

/** This host's addresses, loopback last. Those that need a scope are left out. */
export function ownAddresses(): string[] {
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ scopeid }) => !scopeid)
    .sort((a, b) => Number(a.internal) - Number(b.internal))
    .map(({ address }) => address);
}

export function isOwnAddress(address: string): boolean {
  const bare = address.replace(/^::ffff:/, '');
  return isLoopback(bare) || ownAddresses().includes(bare);
}

/** The endpoints that others can dial to reach a listener. */
export function reachableAt(listening: Endpoint): Endpoint[] {
  if (listening.host !== '0.0.0.0' && listening.host !== '::') return [listening];
  return ownAddresses()
    .filter((address) => listening.host === '::' || isIP(address) === 4)
    .map((host) => ({ ...listening, host }));
}
