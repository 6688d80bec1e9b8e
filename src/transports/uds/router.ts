import { InterfaceError } from '../../base/errors.js';
import type {
  Declaration,
  MessageReceiver,
  ProviderCaller,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { FrameType } from './frames.js';
import { KeyTree } from './key-tree.js';
import { type Peer, refuseRequest } from './peer.js';
import { MeshPublisher } from './publisher.js';

export const DeclarationKind = { SUBSCRIBER: 1, SERVER: 2, TOKEN: 3, PUBLISHER: 4 } as const;
export const MAX_KEY_LENGTH = 4096;

/** What a module, this one included, has declared. */
export interface RemoteDeclaration {
  readonly peer: Peer;
  readonly id: number;
  readonly kind: number;
  readonly key: string;
}

export interface LocalSubscriber {
  readonly key: string;
  readonly receive: MessageReceiver;
  /** It takes bytes that are valid only while `receive` runs. */
  readonly inPlace: boolean;
  active: boolean;
}

/** The servers of one key, oldest first, and this module's callers of it. */
interface Route {
  readonly servers: RemoteDeclaration[];
  readonly callers: Set<() => void>;
}

interface Token {
  readonly key: string;
  holders: number;
}

interface Watch {
  readonly key: string;
  onChange(key: string, alive: boolean): void;
}

/** Tells every linked module what this one declares, and matches it with what they declare. */
export class Router {
  /** Changes whenever this module's subscribers do. */
  subscriberEpoch = 0;

  private self: Peer | undefined;
  private readonly others = new Set<Peer>();
  private lastId = 0;

  private readonly declared = new Map<number, { kind: number; key: string }>();
  private readonly handlers = new Map<number, RequestHandler>();
  private readonly subscribers = new KeyTree<LocalSubscriber>();
  private readonly publishers = new KeyTree<MeshPublisher>();
  private readonly watches = new KeyTree<Watch>();

  private readonly subscriptions = new KeyTree<RemoteDeclaration>();
  private readonly routes = new Map<string, Route>();
  private readonly tokensByKey = new Map<string, Token>();
  private readonly tokens = new KeyTree<Token>();

  /** This module's own declarations take effect at once, without crossing its link to itself. */
  addSelf(peer: Peer): void {
    this.self = peer;
    for (const [id, { kind, key }] of this.declared) peer.declared(id, kind, key);
  }

  addPeer(peer: Peer): void {
    this.others.add(peer);
    // In the order in which they were made, so that a token follows all that it vouches for.
    for (const [id, { kind, key }] of this.declared) peer.link.signal(FrameType.DECLARE, id, kind, key);
    peer.link.signal(FrameType.SYNCED);
  }

  removePeer(peer: Peer): void {
    this.others.delete(peer);
    if (peer === this.self) this.self = undefined;
  }

  sayGoodbye(): void {
    for (const peer of this.others) peer.sayGoodbye();
  }

  subscribe(pattern: string, receive: MessageReceiver, inPlace: boolean): Declaration {
    const id = this.newId(pattern);
    const subscriber = { key: pattern, receive, inPlace, active: true };
    this.subscribers.add(subscriber);
    this.subscriberEpoch++;
    return this.declare(id, DeclarationKind.SUBSCRIBER, pattern, () => {
      subscriber.active = false;
      this.subscribers.delete(subscriber);
      this.subscriberEpoch++;
    });
  }

  serve(key: string, handle: RequestHandler): Declaration {
    const id = this.newId(key);
    this.handlers.set(id, handle);
    return this.declare(id, DeclarationKind.SERVER, key, () => this.handlers.delete(id));
  }

  announce(key: string): Declaration {
    return this.declare(this.newId(key), DeclarationKind.TOKEN, key);
  }

  watch(pattern: string, onChange: Watch['onChange']): Declaration {
    let active = true;
    const watch: Watch = { key: pattern, onChange: (key, alive) => active && onChange(key, alive) };
    this.watches.add(watch);
    for (const token of this.tokens.coveredBy(pattern)) if (token.holders > 0) onChange(token.key, true);
    return {
      close: () => {
        active = false;
        this.watches.delete(watch);
      },
    };
  }

  publisher(key: string, options: ProviderPublisherOptions): ProviderPublisher {
    const id = this.newId(key);
    const publisher = new MeshPublisher(id, key, this.subscriptions.covering(key), options, () => {
      this.publishers.delete(publisher);
      // Also to this module by the link, behind the messages that still need the key.
      for (const peer of [this.self, ...this.others]) {
        if (peer?.knownPublishers.delete(id)) peer.signal(FrameType.UNDECLARE, id);
      }
    });
    this.publishers.add(publisher);
    return publisher;
  }

  caller(key: string, onChange: () => void): ProviderCaller {
    const route = this.routeOf(key);
    const { servers, callers } = route;
    const notify = (): void => onChange();
    callers.add(notify);
    return {
      get reachable(): boolean {
        return servers.length > 0;
      },
      request(packet, timeoutMs, sink) {
        const server = servers[0];
        if (!server) return refuseRequest(sink, 'UNAVAILABLE', 'no module on this host serves it');
        return server.peer.request(server.id, packet, timeoutMs, sink);
      },
      close: () => {
        if (callers.delete(notify)) this.prune(key, route);
      },
    };
  }

  handlerOf(serverId: number): RequestHandler | undefined {
    return this.handlers.get(serverId);
  }

  subscribersOf(key: string): LocalSubscriber[] {
    return this.subscribers.covering(key);
  }

  addRemote(declaration: RemoteDeclaration): void {
    const { kind, key } = declaration;
    if (kind === DeclarationKind.SUBSCRIBER) {
      this.subscriptions.add(declaration);
      for (const publisher of this.publishers.coveredBy(key)) publisher.update(declaration, true);
    } else if (kind === DeclarationKind.SERVER) {
      const { servers, callers } = this.routeOf(key);
      if (servers.push(declaration) === 1) for (const notify of [...callers]) notify();
    } else if (kind === DeclarationKind.TOKEN) {
      const token = this.tokensByKey.get(key) ?? { key, holders: 0 };
      if (++token.holders > 1) return;
      this.tokensByKey.set(key, token);
      this.tokens.add(token);
      for (const watch of this.watches.covering(key)) watch.onChange(key, true);
    }
  }

  removeRemote(declaration: RemoteDeclaration): void {
    const { kind, key } = declaration;
    if (kind === DeclarationKind.SUBSCRIBER) {
      this.subscriptions.delete(declaration);
      for (const publisher of this.publishers.coveredBy(key)) publisher.update(declaration, false);
    } else if (kind === DeclarationKind.SERVER) {
      const route = this.routeOf(key);
      route.servers.splice(route.servers.indexOf(declaration), 1);
      this.prune(key, route);
      if (route.servers.length === 0) for (const notify of [...route.callers]) notify();
    } else if (kind === DeclarationKind.TOKEN) {
      const token = this.tokensByKey.get(key) as Token;
      if (--token.holders > 0) return;
      this.tokensByKey.delete(key);
      this.tokens.delete(token);
      for (const watch of this.watches.covering(key)) watch.onChange(key, false);
    }
  }

  private newId(key: string): number {
    if (key.length > MAX_KEY_LENGTH) {
      throw new InterfaceError(
        'TOO_LARGE',
        `A key may have ${MAX_KEY_LENGTH} characters: ${key.slice(0, 80)}…`,
      );
    }
    do this.lastId = (this.lastId + 1) >>> 0;
    while (this.declared.has(this.lastId));
    return this.lastId;
  }

  private declare(id: number, kind: number, key: string, onClose?: () => void): Declaration {
    this.declared.set(id, { kind, key });
    for (const peer of this.others) peer.signal(FrameType.DECLARE, id, kind, key);
    this.self?.declared(id, kind, key);
    return {
      close: () => {
        if (!this.declared.delete(id)) return;
        onClose?.();
        for (const peer of this.others) peer.signal(FrameType.UNDECLARE, id);
        this.self?.undeclared(id);
      },
    };
  }

  private routeOf(key: string): Route {
    const route = this.routes.get(key) ?? { servers: [], callers: new Set() };
    this.routes.set(key, route);
    return route;
  }

  private prune(key: string, route: Route): void {
    if (route.servers.length === 0 && route.callers.size === 0) this.routes.delete(key);
  }
}
