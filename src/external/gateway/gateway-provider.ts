import { VyraError } from '../../base/errors.js';
import { isLoopback } from '../../base/hosts.js';
import { hasWildcard } from '../../base/key-pattern.js';
import { Listeners } from '../../base/listeners.js';
import type { Packet } from '../../base/packet.js';
import { ignore } from '../../base/waiting.js';
import type { ActionEndpoint } from '../../com/local-module.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  PendingRequest,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  ReplySink,
  RequestHandler,
} from '../../com/provider.js';
import { SecurityLevel } from '../../security/levels.js';
import { isOffered, Offers } from './offers.js';
import type { GatewayOptions } from './options.js';
import { Remote, type Wire } from './remote.js';
import { type Dialect, type GatewaySettings, gatewaySettings, shownUrl } from './settings.js';

const NOTHING: Declaration = { close: ignore };

/** A gateway's open listener. */
export interface Listener {
  /** As a client would give it. */
  readonly url: string;
  readonly port: number | undefined;
  close(): Promise<void>;
}

/** What REST, WebSocket and gRPC share: a listener for what the module offers, and links to those it calls. */
export abstract class GatewayProvider<Options extends GatewayOptions> implements Provider {
  readonly protocol: 'rest' | 'websocket' | 'grpc';
  readonly capabilities = { services: true, topics: true, headers: true };
  readonly #dialect: Dialect;
  readonly #remotes = new Map<string, Remote>();
  readonly #served = new Listeners();
  #offers: Offers | undefined;
  #listening: Promise<void> | undefined;
  #listener: Listener | undefined;
  #usesForeign = false;
  #closed = false;

  protected constructor(
    dialect: Dialect,
    protected readonly options: Options,
  ) {
    this.protocol = dialect.protocol;
    this.#dialect = dialect;
  }

  /** Where it listens, once the module offers something over it. */
  get url(): string | undefined {
    return this.#listener?.url;
  }

  /** The TCP port that it listens on, once the module offers something over it. */
  get port(): number | undefined {
    return this.#listener?.port;
  }

  async initialize(context: ProviderContext): Promise<void> {
    this.#offers = new Offers(context, gatewaySettings(this.#dialect, this.options));
  }

  async serve(key: string, handle: RequestHandler, info: InterfaceInfo): Promise<Declaration> {
    if (!isOffered(info)) return NOTHING;
    const declaration = await this.offer(() => this.offers.serve(key, handle));
    this.#served.emit();
    return {
      close: () => {
        declaration.close();
        this.#served.emit();
      },
    };
  }

  async serveAction(key: string, endpoint: ActionEndpoint, _info: InterfaceInfo): Promise<Declaration> {
    return this.offer(() => this.offers.serveAction(key, endpoint));
  }

  async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    if (!isOffered(options.info))
      return { matched: false, mayBeHeard: false, publish: ignore, close: ignore };
    return this.offer(() => this.offers.publisher(key, options));
  }

  async subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    if (!isOffered(info)) return NOTHING;
    const send = (key: string, packet: Packet): void => {
      // The publisher may reuse its buffer.
      const own = typeof packet.body === 'string' ? packet : { ...packet, body: Buffer.from(packet.body) };
      queueMicrotask(() => receive(key, own));
    };
    const stop = this.offers.listen({ pattern, own: true, send });
    const remotes = this.urlsOf(pattern).map((url) => this.#remote(url));
    const declarations = await Promise.all(remotes.map((remote) => remote.subscribe(pattern, receive)));
    return {
      close() {
        stop();
        for (const declaration of declarations) declaration.close();
      },
    };
  }

  async caller(key: string, { info, onChange }: ProviderCallerOptions): Promise<ProviderCaller> {
    const { services } = this.offers;
    const [url] = isOffered(info) ? this.urlsOf(key) : [];
    const remote = url && this.#remote(url);
    const stops = [this.#served.add(onChange), remote?.changes.add(onChange)];
    const trustsRefusal = info.securityLevel === SecurityLevel.NONE;
    return {
      get reachable() {
        return services.has(key) || remote?.serves(key) === true;
      },
      request: (packet, timeoutMs, sink) =>
        remote && !services.has(key)
          ? remote.request(key, packet, timeoutMs, sink, trustsRefusal)
          : this.#callOwn(key, packet, timeoutMs, sink),
      close() {
        for (const stop of stops) stop?.();
      },
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const remote of this.#remotes.values()) remote.close();
    this.#offers?.close();
    await this.#listening?.catch(ignore);
    const listener = this.#listener;
    this.#listener = undefined;
    await listener?.close();
  }

  /** @internal */
  protected get offers(): Offers {
    if (this.#offers && !this.#closed) return this.#offers;
    throw new VyraError('CLOSED', `${this.protocol} is not running.`);
  }

  /** @internal */
  protected get settings(): GatewaySettings {
    return this.offers.settings;
  }

  /** @internal */
  protected abstract listen(): Promise<Listener>;

  /** @internal */
  protected abstract connect(url: URL): Wire;

  /** Opens the listener unless it is open. After a failure the next declaration tries again. */
  #ensureListening(): Promise<void> {
    this.#listening ??= this.listen().then(
      (listener) => {
        this.#listener = listener;
        this.#report();
      },
      (error) => {
        this.#listening = undefined;
        throw error;
      },
    );
    return this.#listening;
  }

  /** Where the modules that a key or pattern names are listening. @internal */
  protected urlsOf(pattern: string): URL[] {
    const { context, settings } = this.offers;
    const owner = pattern.split('/')[context.domain === undefined ? 0 : 1] as string;
    if (owner === context.moduleId) return [];
    const urls = hasWildcard(owner)
      ? [settings.url, ...settings.urls.values()]
      : [settings.urls.get(owner) ?? settings.url];
    return [...new Map(urls.flatMap((url) => (url ? [[url.href, url]] : []))).values()];
  }

  /** Declares first, so that a client that finds the port open finds the interface too. @internal */
  protected async offer<T extends Declaration>(declare: () => T): Promise<T> {
    const declaration = declare();
    try {
      await this.#ensureListening();
      return declaration;
    } catch (error) {
      await declaration.close();
      throw error;
    }
  }

  #callOwn(key: string, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    const { services } = this.offers;
    setImmediate(() => {
      const handle = services.get(key);
      if (!handle) sink.onFailure('UNAVAILABLE', 'not-run', 'nothing serves it');
      else
        handle({
          packet,
          timeoutMs,
          reply: (reply) => sink.onReply(reply),
          fail: (body) => sink.onError(body),
        });
    });
    return { abandon: ignore };
  }

  #remote(url: URL): Remote {
    let remote = this.#remotes.get(url.href);
    if (!remote) {
      remote = new Remote(shownUrl(url), this.offers.context, () => this.connect(url));
      remote.changes.add(() => this.#report());
      this.#remotes.set(url.href, remote);
    }
    return remote;
  }

  /** The protocol is down only while it can carry nothing. */
  #report(): void {
    if (this.#closed) return;
    const remotes = [...this.#remotes.values()];
    const listener = this.#listener;
    const up =
      listener !== undefined || this.#usesForeign || remotes.some(({ problem }) => problem === undefined);
    const reason = remotes.map(({ address, problem }) => `cannot use ${address}: ${problem}`).join('; ');
    this.offers.context.setStatus({
      up,
      ...(up ? {} : { reason }),
      address: listener?.url ?? remotes.map(({ address }) => address).join(', '),
      listensBeyondLoopback: listener?.port !== undefined && !isLoopback(this.settings.host),
    });
  }

  /** It calls foreign servers too, so a module that is out of reach does not take it down. @internal */
  protected noteForeignUse(): void {
    this.#usesForeign = true;
    if (this.#remotes.size > 0) this.#report();
  }
}
