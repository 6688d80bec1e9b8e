import type { Outcome, VyraError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import type { Packet } from '../base/packet.js';
import type { SecurityLevel } from '../security/levels.js';
import type { ActionEndpoint, LocalModule, NativeActionCaller } from './local-module.js';
import type { JsonSchema, SchemaRole } from './manifest.js';
import type { ProtocolType } from './protocol-type.js';

/**
 * Moves packets over one protocol. Actions, schemas, deadlines, security and fallback sit above it.
 *
 * Keys are `/`-separated and include the domain. Declarations may be made while the link is down, and
 * a provider makes them again after each reconnection. It delivers to its own declarations too, keeps
 * each publisher's order, and never queues or resends a request across a lost link. The same key or
 * pattern may be declared more than once. The callbacks that it is given never throw.
 */
export interface Provider {
  readonly protocol: ProtocolType;
  readonly capabilities: ProviderCapabilities;
  /**
   * Rejects, with the remedy, only if the protocol cannot work at all, as when its library is missing.
   * If a broker is down it reports that through `context.setStatus`, resolves, and keeps trying.
   */
  initialize(context: ProviderContext): Promise<void>;
  publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher>;
  /**
   * A pattern may hold `*` and `**`, which never match a chunk that starts with `@`. If this provider then
   * sends a request, a publisher that its handler makes must reach the subscriber (`matched` or `mayBeHeard`).
   */
  subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration>;
  /** Only a request on exactly this key reaches the handler, and only one of the key's servers gets it. */
  serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration>;
  /**
   * Serves each concrete key that fits a pattern with `*`, for foreign callers of `{action}/{goal id}/result`.
   * Our own clients do not need it.
   */
  serveMatching?(
    pattern: string,
    handle: (key: string, request: IncomingRequest) => void,
    info: InterfaceInfo,
  ): Promise<Declaration>;
  caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller>;
  /** Tells who is there. Without it, modules cannot be discovered over this protocol. */
  readonly presence?: Presence;
  /**
   * True if the protocol carries this interface in its own types. Its packets then have the encoding
   * `'value'` and no header, and an action uses only `serveAction` and `actionCaller`.
   */
  isNative?(info: InterfaceInfo): boolean;
  /** Offers an action in the protocol's own idiom, beside its keys unless it is native. */
  serveAction?(key: string, endpoint: ActionEndpoint, info: InterfaceInfo): Promise<Declaration>;
  /** Reaches a native action. */
  actionCaller?(key: string, options: ProviderCallerOptions): Promise<NativeActionCaller>;
  /** Sends what is buffered, within a bound, and releases every socket and timer. */
  close(): Promise<void>;
}

/** What a provider can do. An interface that needs more is refused at declaration. */
export interface ProviderCapabilities {
  readonly services: boolean;
  readonly topics: boolean;
  /** Packets keep their header. Without it nothing can be signed, and actions need `serveAction`. */
  readonly headers: boolean;
}

/** What a provider knows of the module that it serves. */
export interface ProviderContext {
  readonly moduleId: string;
  readonly moduleName: string;
  /** 16 hex digits, the first not zero, random for each start. */
  readonly instanceId: string;
  readonly domain: string | undefined;
  /** Exists, with mode 0700. */
  readonly runtimeDir: string;
  /** For files that outlive the process. It may not exist yet. */
  readonly dataDir: string;
  /** A remote that is silent for this long is gone. */
  readonly leaseMs: number;
  /** A larger body is refused before it is buffered. */
  readonly maxMessageBytes: number;
  readonly securityLevel: SecurityLevel;
  readonly logger: Logger;
  /** The module's own interfaces, as values, for gateways. */
  readonly module: LocalModule;
  /** A provider counts as up until it says otherwise. A module is DEGRADED while one is down. */
  setStatus(status: ProviderStatus): void;
}

/** Whether a provider can carry traffic now. */
export interface ProviderStatus {
  up: boolean;
  /** Why not, with the remedy. Never a secret. */
  reason?: string;
  /** Where it listens or what it connects to. Never a secret. */
  address?: string;
  /** It listens on an address other than loopback. */
  listensBeyondLoopback?: boolean;
}

/** Settings that an interface gives to single protocols, such as `mqtt: { qos: 1 }`. Each protocol adds its key. */
// biome-ignore lint/suspicious/noEmptyInterface: each protocol augments it
export interface ProtocolOptions {}

/** The interface on whose behalf a key is declared. */
export interface InterfaceInfo {
  /** `'action'` for the keys below an action's; `'internal'` for those below `_vyra` or `@vyra`. */
  readonly kind: 'service' | 'topic' | 'action' | 'internal';
  readonly name: string;
  readonly options: Readonly<ProtocolOptions>;
  /** A topic that keeps its last value, or a subscriber that wants it. */
  readonly keepLast: boolean;
  /** Above NONE, a packet without a header is refused unless the provider names its `caller`. */
  readonly securityLevel: SecurityLevel;
  jsonSchemas(): Partial<Record<SchemaRole, JsonSchema>>;
}

/** Something declared on a provider. */
export interface Declaration {
  close(): void | Promise<void>;
}

/** Takes one message. */
export type MessageReceiver = (key: string, packet: Packet, origin?: MessageOrigin) => void;

/** What a provider knows about a message beyond its packet. */
export interface MessageOrigin {
  /** An identity that the provider itself verified, such as a bearer token's. It stands in for a signature. */
  readonly caller?: string | undefined;
  /** A broker or publisher kept it from earlier. */
  readonly retained?: boolean | undefined;
}

/** How to publish on one key. */
export interface ProviderPublisherOptions {
  readonly info: InterfaceInfo;
  /** The longest that one `publish` may wait for a remote that is still draining. */
  readonly maxBlockMs: number;
  /**
   * Present for a `keepLast` topic: its last value, signed afresh, if there is one. It is for foreign
   * subscribers, and for ours on a protocol without `presence`: with it, they fetch the value themselves.
   */
  readonly kept?: (() => Packet | undefined) | undefined;
  /** `matched` or `listeners()` changed. */
  onChange(): void;
  /** Messages were dropped for a remote. */
  onDrop(count: number): void;
}

/** Publishes on one key. */
export interface ProviderPublisher extends Declaration {
  /** A subscriber is known to listen. */
  readonly matched: boolean;
  /** Somebody may listen that `matched` does not show, such as a broker's other clients. */
  readonly mayBeHeard: boolean;
  /** Returns a promise only when the publisher should wait. It never rejects. */
  publish(packet: Packet): void | Promise<void>;
  /** For a protocol that sends to each module by itself: who listens, and with which patterns. */
  listeners?(): ReadonlyArray<{ readonly instanceId: string; readonly pattern: string }>;
  /** Leaves these instances out from now on, since an earlier protocol reaches them. `matched` ignores them. */
  exclude?(instanceIds: ReadonlySet<string>): void;
}

/** Takes one request and answers it exactly once, now or later. */
export type RequestHandler = (request: IncomingRequest) => void;

/** A request as it arrives. */
export interface IncomingRequest {
  readonly packet: Packet;
  /** The caller's time limit, if the protocol carries one. */
  readonly timeoutMs: number | undefined;
  /** An identity that the provider itself verified, such as a bearer token's. It stands in for a signature. */
  readonly caller?: string | undefined;
  reply(packet: Packet): void;
  /** `body` is JSON with `code`, `message` and `outcome`, and must arrive unchanged. `error` says the same. */
  fail(body: string, error: VyraError): void;
}

/** How to call one key. */
export interface ProviderCallerOptions {
  readonly info: InterfaceInfo;
  /** `reachable` changed. */
  onChange(): void;
}

/** Sends requests to one key. */
export interface ProviderCaller extends Declaration {
  /** The link is up and the key is served. Requests are sent only while this holds. */
  readonly reachable: boolean;
  /** Tells `sink` at most once, and never during this call. The deadline is kept above: no timer is needed. */
  request(packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest;
}

/** A request that awaits its answer. */
export interface PendingRequest {
  /** The caller gave up: forget the request. */
  abandon(): void;
}

/** Takes the end of one request. */
export interface ReplySink {
  onReply(packet: Packet): void;
  /** The server's error body: ours, or any text from a foreign program. */
  onError(body: string): void;
  /**
   * No answer will come. `'not-run'` only if the request provably reached no handler: it is then
   * sent again, here or on another protocol, unless the code is TOO_LARGE or INVALID_REQUEST.
   */
  onFailure(code: VyraError['code'], outcome: Outcome, reason: string): void;
}

/** Tokens: keys that exist for as long as their holder lives. */
export interface Presence {
  /** Whoever sees the token can rely on everything that this provider declared before it. */
  announce(key: string): Promise<Declaration>;
  /**
   * Reports matching tokens, its own included, as they come and go. It resolves once those that exist
   * are reported, or at once if the link is down. When a link is lost, the tokens behind it go.
   */
  watch(pattern: string, onChange: (key: string, alive: boolean) => void): Promise<Declaration>;
}
