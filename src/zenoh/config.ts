import { invalidConfig } from '../base/invalid-config.js';
import { type Logger, silentLogger } from '../base/logger.js';
import { checkAtLeast, MAX_TIMER_MS, refuseUnknownKeys } from '../base/settings.js';
import type { TlsFiles } from '../base/tls-files.js';
import { parseEndpoint, parseLocator } from './net/endpoint.js';

/** How a session takes part in a Zenoh network. */
export const SessionMode = {
  /** Links directly to every other peer, and relays for clients that attach to it. */
  PEER: 'peer',
  /** Keeps one link, to a router or a peer. */
  CLIENT: 'client',
  /** Only a remote can be one: run `zenohd`. */
  ROUTER: 'router',
} as const;
/** One of the {@link SessionMode} values. */
export type SessionMode = (typeof SessionMode)[keyof typeof SessionMode];

/** Certificates for `tls/` endpoints, as paths of PEM files. */
export interface ZenohTlsOptions extends TlsFiles {
  /** A listener demands a certificate from `caFile`'s authority. Default false. */
  mutual?: boolean | undefined;
  /** The certificate of a node that we dial must name its host. Default true. */
  verifyName?: boolean | undefined;
}

/** The settings of a session. */
export interface SessionOptions {
  /** Default: client if `connect` is given, else peer. */
  mode?: SessionMode | undefined;
  /** Endpoints such as `tcp/router:7447`. A peer keeps a link to each, a client to one at a time. */
  connect?: string | readonly string[] | undefined;
  /** Where a peer listens. Default: a free port on loopback, or on all interfaces with `scoutingMulticast`. */
  listen?: string | readonly string[] | undefined;
  /** Up to 32 hex digits, the first not zero. Default: random. Never use one twice. */
  id?: string | undefined;
  /** Finds, and is found by, other nodes on the local network. Default false. */
  scoutingMulticast?: boolean | undefined;
  /** Default `224.0.0.224:7446`. */
  scoutingAddress?: string | undefined;
  /** A peer links to the nodes that its neighbours know. Default true. */
  gossip?: boolean | undefined;
  /** A peer links to this user's other peers on this host, through the runtime directory. Default true. */
  hostDiscovery?: boolean | undefined;
  /** Default: VYRA_RUNTIME_DIR, else `/tmp/vyra-UID`. */
  runtimeDir?: string | undefined;
  /** The limit for opening a link, and the default for a query. Default 5000. */
  timeoutMs?: number | undefined;
  /** Others count this session as gone after this much silence. Default 10000. */
  leaseMs?: number | undefined;
  /** The largest payload that is sent or accepted. Default 64 MiB. */
  maxMessageBytes?: number | undefined;
  /** Samples for a remote are dropped while this much waits for it. Default 8 MiB. */
  queueBytes?: number | undefined;
  tls?: ZenohTlsOptions | undefined;
  /** Hears of links and refused messages. Default: none. */
  logger?: Logger | undefined;
}

/** @internal */
export const SESSION_OPTION_NAMES = [
  'mode',
  'connect',
  'listen',
  'id',
  'scoutingMulticast',
  'scoutingAddress',
  'gossip',
  'hostDiscovery',
  'runtimeDir',
  'timeoutMs',
  'leaseMs',
  'maxMessageBytes',
  'queueBytes',
  'tls',
  'logger',
] as const satisfies ReadonlyArray<keyof SessionOptions>;

/** @internal */
export const TLS_FLAGS = ['mutual', 'verifyName'];

/** Checked settings, with the defaults filled in. The constructor throws INVALID_CONFIG for a wrong one. */
export class SessionConfig implements SessionOptions {
  readonly mode: 'peer' | 'client';
  readonly connect: readonly string[];
  readonly listen: readonly string[];
  readonly id: string | undefined;
  readonly scoutingMulticast: boolean;
  readonly scoutingAddress: string;
  readonly gossip: boolean;
  readonly hostDiscovery: boolean;
  readonly runtimeDir: string | undefined;
  readonly timeoutMs: number;
  readonly leaseMs: number;
  readonly maxMessageBytes: number;
  readonly queueBytes: number;
  readonly tls: Readonly<ZenohTlsOptions> | undefined;
  readonly logger: Logger;

  constructor(options: SessionOptions = {}) {
    refuseUnknownKeys('zenoh', options, SESSION_OPTION_NAMES);
    this.connect = endpoints('zenoh.connect', options.connect ?? []);
    this.mode = checkMode(options.mode ?? (this.connect.length > 0 ? 'client' : 'peer'));
    this.scoutingMulticast = flag('scoutingMulticast', options.scoutingMulticast, false);
    const usual = this.mode === 'client' ? [] : `tcp/${this.scoutingMulticast ? '0.0.0.0' : '127.0.0.1'}:0`;
    this.listen = endpoints('zenoh.listen', options.listen ?? usual);
    this.id = options.id;
    this.scoutingAddress = options.scoutingAddress ?? '224.0.0.224:7446';
    this.gossip = flag('gossip', options.gossip, true);
    this.hostDiscovery = flag('hostDiscovery', options.hostDiscovery, true);
    this.runtimeDir = options.runtimeDir;
    this.timeoutMs = amount('timeoutMs', options.timeoutMs, 1, 5000);
    this.leaseMs = amount('leaseMs', options.leaseMs, 1, 10_000);
    this.maxMessageBytes = amount('maxMessageBytes', options.maxMessageBytes, 1, 64 * 2 ** 20);
    this.queueBytes = amount('queueBytes', options.queueBytes, 0x10000, 8 * 2 ** 20);
    this.tls = options.tls;
    this.logger = options.logger ?? silentLogger;
    checkTogether(this);
    checkTls(this);
  }
}

function refuse(message: string): never {
  throw invalidConfig(message);
}

function endpoints(what: string, given: string | readonly string[]): string[] {
  const list = Array.isArray(given) ? given : [given];
  for (const text of list) parseEndpoint(what, text);
  return [...new Set(list)];
}

function flag(name: string, value: unknown, usual: boolean): boolean {
  if (value === undefined) return usual;
  return typeof value === 'boolean'
    ? value
    : refuse(`zenoh.${name} must be true or false, not ${String(value)}.`);
}

function amount(name: string, value: number | undefined, least: number, usual: number): number {
  checkAtLeast(`zenoh.${name}`, value, least);
  return Math.ceil(Math.min(value ?? usual, MAX_TIMER_MS));
}

function checkMode(mode: SessionMode): 'peer' | 'client' {
  if (mode === 'peer' || mode === 'client') return mode;
  return refuse(
    mode === 'router'
      ? "A session cannot be a Zenoh router. Start one with `zenohd --listen tcp/0.0.0.0:7447`, and give each module connect: ['tcp/HOST:7447']."
      : `zenoh.mode must be 'peer' or 'client', not '${String(mode)}'.`,
  );
}

function checkTogether({
  mode,
  connect,
  listen,
  id,
  scoutingMulticast,
  scoutingAddress,
}: SessionConfig): void {
  if (id !== undefined && (typeof id !== 'string' || !/^[1-9a-f][0-9a-f]{0,31}$/.test(id))) {
    refuse('zenoh.id must be up to 32 lower-case hex digits, the first not zero.');
  }
  if (!/^2(2[4-9]|3\d)(\.\d{1,3}){3}:\d+$/.test(scoutingAddress) || !parseLocator(`tcp/${scoutingAddress}`)) {
    refuse("zenoh.scoutingAddress must be an IPv4 multicast address and a port, such as '224.0.0.224:7446'.");
  }
  const portless = connect.find((text) => /^(tcp|tls)\/.*:0+$/.test(text));
  if (portless) refuse(`zenoh.connect: '${portless}' needs the port that the other side listens on.`);
  if (mode !== 'client') return;
  if (listen.length > 0)
    refuse("A Zenoh client does not listen. Add mode: 'peer' to use both listen and connect.");
  if (connect.length === 0 && !scoutingMulticast) {
    refuse("A Zenoh client needs a router: set connect, such as ['tcp/HOST:7447'], or scoutingMulticast.");
  }
}

function checkTls({ tls = {}, listen }: SessionConfig): void {
  refuseUnknownKeys('zenoh.tls', tls, ['caFile', 'certFile', 'keyFile', ...TLS_FLAGS]);
  flag('tls.verifyName', tls.verifyName, true);
  if (flag('tls.mutual', tls.mutual, false) && !tls.caFile) refuse('zenoh.tls.mutual needs caFile.');
  if (!tls.certFile && listen.some((text) => text.startsWith('tls/'))) {
    refuse('Listening on a tls/ endpoint needs zenoh.tls.certFile and keyFile.');
  }
}
