import { Listeners } from '../../base/listeners.js';
import type { SessionConfig } from '../config.js';
import type { Router } from '../routing/router.js';
import { type Agreement, Handshake, type Identity, RefusedError } from '../wire/handshake.js';
import { CloseReason } from '../wire/messages.js';
import { Connection } from './connection.js';
import { type Endpoint, reachableAt } from './endpoint.js';
import { type Link, openLink } from './link.js';
import { type Listener, type SocketMaker, Sockets } from './sockets.js';

const MAX_OPENING_LINKS = 1024;
const LONGEST_TICK_MS = 1000;

/** Somebody else answers where the node that we seek used to be. */
export class WrongNodeError extends RefusedError {}

/** A session's listeners and connections. */
export class Mesh {
  readonly connections = new Map<string, Connection>();
  readonly sockets: Sockets;
  readonly onJoin = new Listeners<[Connection]>();
  /** Without an error, we closed it. */
  readonly onLeave = new Listeners<[Connection, Error | undefined]>();
  closed = false;
  private readonly listeners: Listener[] = [];
  private readonly opening = new Set<Link>();
  private readonly pauses = new Set<() => void>();
  private ticker: NodeJS.Timeout | undefined;

  constructor(
    readonly zid: string,
    readonly config: SessionConfig,
    readonly router: Router,
  ) {
    this.sockets = new Sockets(config);
  }

  /** As they were bound, wildcard addresses included. */
  get listening(): Endpoint[] {
    return this.listeners.map(({ endpoint }) => endpoint);
  }

  get locators(): Endpoint[] {
    return this.listening.flatMap(reachableAt);
  }

  async start(endpoints: readonly Endpoint[]): Promise<void> {
    await this.sockets.prepare();
    for (const endpoint of endpoints) {
      this.listeners.push(await this.sockets.listen(endpoint, (make) => this.accept(make)));
    }
    const tickMs = Math.min(this.config.leaseMs / 4, LONGEST_TICK_MS);
    this.ticker = setInterval(() => {
      for (const connection of this.connections.values()) connection.tick(tickMs);
      this.router.traffic.expire(performance.now());
    }, tickMs);
  }

  /** Resolves with the connection to whoever answers there, which may be one that we had already. */
  dial(endpoint: Endpoint, expectedZid?: string): Promise<Connection> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new Error('the session is closed');
      let existing: Connection | undefined;
      const giveWayTo = (connection: Connection | undefined): void => {
        existing = connection;
        if (existing) throw new RefusedError('we have a link already', CloseReason.GENERIC);
      };
      const admit = (remote: Identity): void => {
        if (expectedZid !== undefined && remote.zid !== expectedZid) {
          throw new WrongNodeError('another node answers there', CloseReason.GENERIC);
        }
        giveWayTo(this.connections.get(remote.zid) ?? this.rivalOf(remote, expectedZid !== undefined));
      };
      const onOpen = (link: Link, agreement: Agreement): void => {
        giveWayTo(this.rivalOf(agreement, expectedZid !== undefined));
        resolve(this.join(link, agreement));
      };
      this.open(this.sockets.dial(endpoint), true, admit, onOpen, (error) =>
        existing ? resolve(existing) : reject(error),
      );
    });
  }

  /** Waits, but not beyond the session's end or that of `unless`. */
  pause(delayMs: number, unless?: Promise<unknown>): Promise<void> {
    if (this.closed) return Promise.resolve();
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.pauses.delete(end);
        resolve();
      };
      const timer = setTimeout(end, delayMs);
      this.pauses.add(end);
      void unless?.then(end);
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.ticker);
    for (const listener of this.listeners.splice(0)) listener.close();
    for (const end of this.pauses) end();
    for (const link of this.opening) link.abort(new Error('the session is closed'));
    await Promise.all([...this.connections.values()].map((connection) => connection.close()));
  }

  /** A client has one link. A peer takes no second router by discovery: routers forward badly for one that has two. */
  private rivalOf({ zid, role }: Identity, discovered: boolean): Connection | undefined {
    const all = [...this.connections.values()];
    if (this.config.mode === 'client') return all[0];
    if (!discovered || role !== 'router') return undefined;
    return all.find(({ remote }) => remote.role === 'router' && remote.zid !== zid);
  }

  private accept(make: SocketMaker): void {
    if (this.closed) {
      make(() => {}).destroy();
      return;
    }
    // The oldest makes way, so that idle sockets cannot lock real nodes out.
    if (this.opening.size >= MAX_OPENING_LINKS)
      [...this.opening][0]?.abort(new Error('too many links are opening'));
    const admit = ({ zid }: Identity): void => {
      if (this.connections.get(zid)?.links.some((link) => !link.dialled)) {
        throw new RefusedError(`${zid} has a link to us already`, CloseReason.TOO_MANY_LINKS);
      }
    };
    const onFailure = (error: Error): void =>
      this.config.logger.debug(`A Zenoh link did not open: ${error.message}`);
    this.open(make, false, admit, (link, agreement) => this.join(link, agreement), onFailure);
  }

  private open(
    make: SocketMaker,
    dialled: boolean,
    admit: (remote: Identity) => void,
    onOpen: (link: Link, agreement: Agreement) => void,
    onFailure: (error: Error) => void,
  ): void {
    const { mode, leaseMs, timeoutMs } = this.config;
    const handshake = new Handshake({ zid: this.zid, role: mode, leaseMs }, dialled, admit);
    const opened = openLink(make, dialled, handshake, timeoutMs, {
      onOpen: (link, agreement) => {
        this.opening.delete(link);
        onOpen(link, agreement);
      },
      onFailure: (link, error) => {
        this.opening.delete(link);
        onFailure(error);
      },
    });
    this.opening.add(opened);
  }

  private join(link: Link, agreement: Agreement): Connection {
    const existing = this.connections.get(agreement.zid);
    if (existing) {
      if (existing.remote.role !== agreement.role)
        throw new RefusedError('its role changed', CloseReason.INVALID);
      existing.add(link);
      return existing;
    }
    const connection = new Connection(link, agreement, this.config, this.router, (ended, error) => {
      this.connections.delete(agreement.zid);
      this.router.detach(ended.remote);
      this.onLeave.emit(ended, error);
    });
    this.connections.set(agreement.zid, connection);
    this.router.attach(connection.remote);
    this.onJoin.emit(connection);
    return connection;
  }
}
