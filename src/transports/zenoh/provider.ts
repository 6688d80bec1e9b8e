import { ProviderError, VyraError } from '../../base/errors.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type {
  Declaration,
  IncomingRequest,
  MessageReceiver,
  Presence,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  ProviderStatus,
  RequestHandler,
} from '../../com/provider.js';
import { SESSION_OPTION_NAMES, SessionConfig, type SessionOptions } from '../../zenoh/config.js';
import type { QosOptions } from '../../zenoh/declarations.js';
import { canonicalKeyExpr } from '../../zenoh/key-expr.js';
import { formatLocator, isHostOnly } from '../../zenoh/net/endpoint.js';
import type { Router } from '../../zenoh/routing/router.js';
import type { Declaration as Entry } from '../../zenoh/routing/tables.js';
import { MatchWatch, TokenWatch } from '../../zenoh/routing/watches.js';
import { ZenohSession } from '../../zenoh/session.js';
import { Kind } from '../../zenoh/wire/messages.js';
import { ZenohCaller, ZenohRequest } from './calls.js';
import { toContent, toPacket } from './packets.js';
import { sendPolicy, ZenohTopic } from './topics.js';

declare module '../../com/provider.js' {
  interface ProtocolOptions {
    /** How Zenoh routers treat this interface's messages. */
    zenoh?: QosOptions;
  }
}

/** The settings of a session, or a session of your own. What is left out comes from the module. */
export interface ZenohOptions extends SessionOptions {
  /** It is opened if need be, and stays open when the provider closes. */
  session?: ZenohSession | undefined;
}

/** Carries a module's services, topics and actions over Zenoh. */
export class ZenohProvider implements Provider {
  readonly protocol = ProtocolType.ZENOH;
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: true };
  readonly presence: Presence = {
    announce: async (key) => this.declared(this.router.declareToken(canonicalKeyExpr(key))),
    watch: async (pattern, onChange) => {
      const watch = new TokenWatch(this.router, canonicalKeyExpr(pattern));
      const close = this.track(() => watch.close());
      watch.start(true, (key, alive) => this.closed || onChange(key, alive));
      await watch.settled(this.getSession().config.timeoutMs);
      return { close };
    },
  };
  private session: ZenohSession | undefined;
  private maxMessageBytes = 0;
  private closed = false;
  private readonly open = new Set<() => void>();

  constructor(private readonly options: ZenohOptions = {}) {
    refuseUnknownKeys('zenoh', options, [...SESSION_OPTION_NAMES, 'session']);
    const { session, ...settings } = options;
    if (session === undefined) return;
    if (!(session instanceof ZenohSession) || Object.values(settings).some((value) => value !== undefined)) {
      throw new VyraError(
        'INVALID_CONFIG',
        'zenoh.session takes a ZenohSession, and no other setting beside it.',
      );
    }
    this.session = session;
  }

  /** The session, for keys outside the module's interfaces. */
  getSession(): ZenohSession {
    if (this.session) return this.session;
    throw new ProviderError(
      'UNAVAILABLE',
      'The Zenoh provider has no session yet. Pass it to buildEntity first.',
    );
  }

  async initialize(context: ProviderContext): Promise<void> {
    const { session: _, ...settings } = this.options;
    this.session ??= new ZenohSession(
      new SessionConfig({
        ...settings,
        id: settings.id ?? context.instanceId,
        runtimeDir: settings.runtimeDir ?? context.runtimeDir,
        leaseMs: settings.leaseMs ?? context.leaseMs,
        maxMessageBytes: settings.maxMessageBytes ?? context.maxMessageBytes,
        logger: settings.logger ?? context.logger,
      }),
    );
    const { session } = this;
    this.maxMessageBytes = Math.min(session.config.maxMessageBytes, context.maxMessageBytes);
    await session.open();
    const report = (): void => {
      if (!this.closed) context.setStatus(statusOf(session));
    };
    if (session.config.mode === 'client') this.track(session.onRemote(report));
    report();
  }

  async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    const { router } = this;
    const { kept, info } = options;
    const policy = sendPolicy(options);
    let ready = false;
    const watch = new MatchWatch(
      router,
      canonicalKeyExpr(key),
      Kind.SUBSCRIBER,
      () => ready && !this.closed && options.onChange(),
    );
    const keeper =
      kept &&
      router.declareQueryable(key, false, (_resource, _question, sink) => {
        const packet = kept();
        if (packet) sink.reply(key, toContent(packet), false);
        sink.finish('done');
      });
    const close = this.track(() => {
      watch.close();
      if (keeper) router.undeclare(keeper);
    });
    // A goal should not wait for the router: until it has answered, `mayBeHeard` holds.
    if (info.kind !== 'action') await watch.settled(this.getSession().config.timeoutMs);
    ready = true;
    return new ZenohTopic(router, watch, policy, this.maxMessageBytes, close);
  }

  async subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration> {
    return this.declared(
      this.router.declareSubscriber(canonicalKeyExpr(pattern), (resource, content) => {
        if (!resource.isWild && content.payload !== undefined) receive(resource.key, toPacket(content));
      }),
    );
  }

  async serve(key: string, handle: RequestHandler): Promise<Declaration> {
    // Being complete makes a router choose one of the key's servers.
    return this.declared(
      this.router.declareQueryable(canonicalKeyExpr(key), true, (resource, question, sink) => {
        if (resource.isWild) sink.finish('unseen');
        else handle(new ZenohRequest(key, question, sink));
      }),
    );
  }

  async serveMatching(
    pattern: string,
    handle: (key: string, request: IncomingRequest) => void,
  ): Promise<Declaration> {
    return this.declared(
      this.router.declareQueryable(canonicalKeyExpr(pattern), false, ({ key, isWild }, question, sink) => {
        if (isWild) sink.finish('unseen');
        else handle(key, new ZenohRequest(key, question, sink));
      }),
    );
  }

  async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    const { router } = this;
    let ready = false;
    const watch = new MatchWatch(
      router,
      canonicalKeyExpr(key),
      Kind.QUERYABLE,
      () => ready && !this.closed && options.onChange(),
    );
    const close = this.track(() => watch.close());
    await watch.settled(this.getSession().config.timeoutMs);
    ready = true;
    return new ZenohCaller(router, watch, this.maxMessageBytes, close);
  }

  async close(): Promise<void> {
    this.closed = true;
    // Closing a session of our own takes back everything at once, with no message for each.
    const closing = this.options.session ? undefined : this.session?.close();
    for (const close of [...this.open].reverse()) close();
    await closing;
  }

  private get router(): Router {
    if (this.closed) throw new ProviderError('CLOSED', 'The Zenoh provider is closed.');
    const { state } = this.getSession();
    state.checkUsable();
    return state.router;
  }

  private track(end: () => void): () => void {
    const close = (): void => {
      if (this.open.delete(close)) end();
    };
    this.open.add(close);
    return close;
  }

  private declared(entry: Entry): Declaration {
    const { router } = this.getSession().state;
    return { close: this.track(() => router.undeclare(entry)) };
  }
}

function statusOf({ config, network: { mesh, dialer } }: ZenohSession): ProviderStatus {
  if (config.mode === 'peer') {
    const listensBeyondLoopback = !mesh.listening.every(isHostOnly);
    return { up: true, address: mesh.listening.map(formatLocator).join(', '), listensBeyondLoopback };
  }
  const address = config.connect.join(', ') || `scouting on ${config.scoutingAddress}`;
  if (mesh.connections.size > 0) return { up: true, address };
  const causes = [...new Set(dialer.failures.values())].map((cause) => ` (${cause})`).join('');
  return {
    up: false,
    address,
    reason: `No Zenoh router answers at ${address}${causes}. Start zenohd there, or correct zenoh.connect.`,
  };
}
