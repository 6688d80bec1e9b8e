import { exceeds } from '../../base/codec.js';
import { ProviderError } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import type { ProtocolType } from '../protocol-type.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  PendingRequest,
  Presence,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  ReplySink,
  RequestHandler,
} from '../provider.js';
import { type Broker, type BrokerHost, Entry, type KeyedHandler } from './broker.js';
import { tooLarge } from './calls.js';
import { FrameType, frameOf } from './frames.js';
import { KeyTable } from './key-table.js';
import { BrokerSession } from './session.js';

interface PublisherState {
  /** How many subscribed patterns cover the key. */
  patterns: number;
  onChange(): void;
  onLink(up: boolean): void;
}

/** What providers that go through a publish-subscribe broker have in common. */
export class BrokeredProvider implements Provider {
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: true };
  readonly presence: Presence = {
    announce: async (key) => ({ close: this.session.directory.declare(Entry.TOKEN + key) }),
    watch: (pattern, onChange) => this.watch(pattern, onChange),
  };
  readonly #makeBroker: (host: BrokerHost) => Broker;
  private readonly tokens = new KeyTable<true>();
  private readonly subscribed = new KeyTable<true>();
  private readonly watches = new KeyTable<(key: string, alive: boolean) => void>();
  private readonly publishers = new KeyTable<PublisherState>();
  private readonly callers = new KeyTable<() => void>();
  private started: BrokerSession | undefined;
  private closing: Promise<void> | undefined;

  /** @internal */
  protected constructor(
    readonly protocol: ProtocolType,
    makeBroker: (host: BrokerHost) => Broker,
  ) {
    this.#makeBroker = makeBroker;
  }

  async initialize(context: ProviderContext): Promise<void> {
    const session = new BrokerSession(context, this.#makeBroker, {
      onEntry: (entry, held) => this.onEntry(entry.charAt(0), entry.slice(1), held),
      onLink: (up) => {
        for (const publisher of this.publishers.values()) publisher.onLink(up);
        for (const refresh of this.callers.values()) refresh();
      },
    });
    this.started = session;
    if (session.broker.nativeCalls?.hasReplies) session.directory.declare(Entry.NATIVE_CALLS);
    await session.broker.open();
    await session.directory.settled;
  }

  async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    const { session } = this;
    const topic = session.broker.topic(key, options);
    const withdraw = topic.retains ? session.directory.declare(Entry.RETAINED + key) : undefined;
    const state: PublisherState = {
      patterns: this.subscribed.covering(key).length,
      onChange: () => options.onChange(),
      onLink: (up) => {
        // The broker may have restarted, or the value may have changed meanwhile.
        const kept = up && topic.retains ? options.kept?.() : undefined;
        if (kept) void publish(kept);
        options.onChange();
      },
    };
    const publish = (packet: Packet): Promise<void> | undefined => {
      if (!session.up || session.window.full) options.onDrop(1);
      else {
        session.mailer.flush();
        topic.publish(packet);
      }
      return session.window.wait(options.maxBlockMs);
    };
    this.publishers.add(key, state);
    return {
      get matched() {
        return session.up && state.patterns > 0;
      },
      get mayBeHeard() {
        return session.up;
      },
      publish,
      close: () => {
        withdraw?.();
        this.publishers.remove(key, state);
      },
    };
  }

  async subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    const { broker, directory } = this.session;
    const subscription = await broker.subscribe(pattern, receive, info);
    const withdraw = directory.declare(Entry.SUBSCRIBER + pattern);
    return {
      close: () => {
        withdraw();
        return subscription.close();
      },
    };
  }

  async serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    const { session } = this;
    const own: RequestHandler = (request) => handle(request);
    const native = isPublic(key)
      ? await this.serveNatively(key, (_, request) => handle(request), info)
      : undefined;
    session.servers.add(key, own);
    const withdraw = session.directory.declare(Entry.SERVER + key);
    return {
      close: () => {
        withdraw();
        session.servers.remove(key, own);
        return native?.close();
      },
    };
  }

  async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    const { session } = this;
    const entry = Entry.SERVER + key;
    const foreign = (session.broker.nativeCalls?.isForeign(options.info) ?? false) && isPublic(key);
    const reachable = (): boolean => session.up && (foreign || session.directory.holders(entry).length > 0);
    let reported = reachable();
    const refresh = (): void => {
      if (reported === reachable()) return;
      reported = !reported;
      options.onChange();
    };
    let turn = 0;
    this.callers.add(key, refresh);
    return {
      get reachable() {
        return reachable();
      },
      request: (packet, timeoutMs, sink) => {
        const holders = session.directory.holders(entry);
        const server = foreign ? undefined : holders[turn++ % holders.length];
        return request(
          session,
          { key, server, foreign, shared: holders.length > 1 },
          packet,
          timeoutMs,
          sink,
        );
      },
      close: () => void this.callers.remove(key, refresh),
    };
  }

  close(): Promise<void> {
    this.closing ??= this.started?.close() ?? Promise.resolve();
    return this.closing;
  }

  /** Serves the broker's other clients, if the protocol lets them call. @internal */
  protected async serveNatively(
    pattern: string,
    handle: KeyedHandler,
    info: InterfaceInfo,
  ): Promise<Declaration> {
    const { session } = this;
    const checked: KeyedHandler = (key, request) => session.run(request, () => handle(key, request));
    return (await session.broker.nativeCalls?.serve(pattern, checked, info)) ?? { close: () => {} };
  }

  private get session(): BrokerSession {
    if (this.started && !this.closing) return this.started;
    throw new ProviderError('CLOSED', `The ${this.protocol} provider is closed, or was never initialized.`);
  }

  private async watch(
    pattern: string,
    onChange: (key: string, alive: boolean) => void,
  ): Promise<Declaration> {
    await this.session.directory.settled;
    let open = true;
    const report = (key: string, alive: boolean): void => {
      if (open && !this.closing) onChange(key, alive);
    };
    this.watches.add(pattern, report);
    for (const key of this.tokens.keysWithin(pattern)) report(key, true);
    return {
      close: () => {
        open = false;
        this.watches.remove(pattern, report);
      },
    };
  }

  private onEntry(kind: string, key: string, held: boolean): void {
    if (kind === Entry.SERVER) {
      for (const refresh of this.callers.get(key)) refresh();
    } else if (kind === Entry.TOKEN) {
      this.tokens[held ? 'add' : 'remove'](key, true);
      for (const report of this.watches.covering(key)) report(key, held);
    } else if (kind === Entry.SUBSCRIBER) {
      this.subscribed[held ? 'add' : 'remove'](key, true);
      for (const publisher of this.publishers
        .keysWithin(key)
        .flatMap((topic) => this.publishers.get(topic))) {
        publisher.patterns += held ? 1 : -1;
        if (publisher.patterns === (held ? 1 : 0)) publisher.onChange();
      }
    }
  }
}

/** Keys with an `@` chunk concern only our own modules. */
function isPublic(key: string): boolean {
  return !key.includes('@');
}

interface Route {
  readonly key: string;
  readonly server: string | undefined;
  readonly foreign: boolean;
  /** Several modules serve the key. The broker would not say which got a native call, nor so whose death ends it. */
  readonly shared: boolean;
}

function request(
  session: BrokerSession,
  { key, server, foreign, shared }: Route,
  packet: Packet,
  timeoutMs: number,
  sink: ReplySink,
): PendingRequest {
  const { calls, broker, directory, mailer } = session;
  const call = calls.add(server, sink);
  const native = broker.nativeCalls?.hasReplies ? broker.nativeCalls : undefined;
  const limit = session.context.maxMessageBytes;
  if (!session.up || (server === undefined && !foreign)) {
    process.nextTick(() => calls.notRun(call.id, 'UNAVAILABLE', `Nobody serves it on ${broker.address}.`));
  } else if (exceeds(packet.body, limit)) {
    process.nextTick(() => calls.notRun(call.id, 'TOO_LARGE', tooLarge('request', packet, limit)));
  } else if (session.window.full) {
    setImmediate(() => calls.notRun(call.id, 'OVERLOADED', `${broker.address} does not keep up. Send less.`));
  } else if (server === undefined) {
    native?.request(key, call.id, packet, timeoutMs);
  } else if (native && !shared && isPublic(key) && directory.holds(server, Entry.NATIVE_CALLS)) {
    mailer.flush();
    native.request(key, call.id, packet);
  } else {
    mailer.send(server, frameOf(FrameType.REQUEST, call.id, packet, key, timeoutMs));
  }
  return call;
}
