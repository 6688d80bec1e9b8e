import { networkInterfaces } from 'node:os';
import { VyraError } from './errors.js';

const LOOPBACK = /^(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])$/;
const HOST_AND_PORT = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;
const EVERY_ADDRESS = ['0.0.0.0', '[::]'];

/** Who may reach an HTTP server, besides loopback names and the server's own pages. */
export interface AllowedHostsOptions {
  /** The address that the server binds to. `0.0.0.0` and `::` allow each address of this machine. */
  host?: string | undefined;
  /** More names for the server, such as `cell-3.plant.example`. */
  allowedHosts?: readonly string[] | undefined;
  /** Other sites whose pages may use it, such as `https://hmi.plant.example`. */
  allowedOrigins?: readonly string[] | undefined;
}

/**
 * Keeps other sites' pages away from a local server. Comparing Origin with Host is not enough, since a
 * site that points its own name at this machine sends that name in both.
 */
export class AllowedHosts {
  readonly #names: Set<string>;
  readonly #origins: Set<string>;
  readonly #everyAddress: boolean;

  /** `what` names the server in errors, such as `rest`. */
  constructor(what: string, { host, allowedHosts = [], allowedOrigins = [] }: AllowedHostsOptions = {}) {
    const bound = host === undefined ? undefined : nameOf(urlHost(host));
    this.#everyAddress = bound !== undefined && EVERY_ADDRESS.includes(bound);
    this.#names = new Set(readList(`${what}: an allowed host`, 'cell-3.example', allowedHosts, allowedName));
    if (bound !== undefined && !this.#everyAddress) this.#names.add(bound);
    this.#origins = new Set(
      readList(`${what}: an allowed origin`, 'https://hmi.example', allowedOrigins, originOf),
    );
  }

  /** Why a request or WebSocket upgrade must get 403, if it must. Programs send no Origin, and need none. */
  refusal({ host, origin }: { host?: string | undefined; origin?: string | undefined }): string | undefined {
    const name = host === undefined ? undefined : nameOf(host);
    if (name === undefined || !this.#isOwnName(name)) {
      return 'This server does not answer to that Host. Use its address, or add the name to its allowed hosts.';
    }
    if (origin === undefined || this.#origins.has(origin)) return undefined;
    const isOwnPage = ['http', 'https'].some((scheme) => originOf(`${scheme}://${host}`) === origin);
    return isOwnPage
      ? undefined
      : 'Pages of that Origin may not use this server. Add it to its allowed origins.';
  }

  #isOwnName(name: string): boolean {
    if (LOOPBACK.test(name) || this.#names.has(name)) return true;
    // Read each time, since addresses come and go.
    const addresses = this.#everyAddress ? Object.values(networkInterfaces()).flat() : [];
    return addresses.some((each) => each && urlHost(each.address) === name);
  }
}

/** An address as a URL holds it: IPv6 in brackets. */
export function urlHost(address: string): string {
  return /^[\da-f.]*:[\da-f:.]*:[\da-f.]*$/i.test(address) ? `[${address}]` : address;
}

/** The name in a Host header, in its one canonical spelling. */
export function nameOf(host: string): string | undefined {
  return HOST_AND_PORT.test(host) && URL.canParse(`http://${host}`)
    ? new URL(`http://${host}`).hostname
    : undefined;
}

/** The origin that the text spells, if it is nothing more than that. */
export function originOf(text: string): string | undefined {
  if (!/^https?:\/\/[^/?#@*\s]+\/?$/i.test(text) || !URL.canParse(text)) return undefined;
  return new URL(text).origin;
}

function allowedName(text: string): string | undefined {
  return nameOf(urlHost(text));
}

function readList(
  what: string,
  example: string,
  list: readonly string[],
  read: (text: string) => string | undefined,
): string[] {
  if (!Array.isArray(list)) throw new VyraError('INVALID_CONFIG', `${what} goes in a list: ['${example}'].`);
  return list.map((text) => {
    const value = typeof text === 'string' ? read(text) : undefined;
    if (value !== undefined) return value;
    throw new VyraError('INVALID_CONFIG', `${what} looks like ${example}, with no wildcard, not '${text}'.`);
  });
}
