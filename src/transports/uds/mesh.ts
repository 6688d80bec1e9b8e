import type { Socket } from 'node:net';
import { backoffMs } from '../../base/backoff.js';
import { messageOf, systemCode } from '../../base/errors.js';
import type { ProviderContext } from '../../com/provider.js';
import { type Frame, FrameError, FrameType } from './frames.js';
import { type Hello, parseHello, VersionError, WIRE_VERSION } from './hello.js';
import { Link, type LinkHandler } from './link.js';
import { SocketDirectory } from './socket-directory.js';
import { accepted, dialed } from './streams.js';

const TICKS_PER_LEASE = 4;
const SHORTEST_TICK_MS = 10;
const LONGEST_TICK_MS = 2000;
const CLOSE_TIMEOUT_MS = 1000;

export interface MeshOptions {
  readonly context: ProviderContext;
  readonly protocol: string;
  readonly directory: string;
  readonly queueBytes: number;
  /** A link is up. What this returns takes its frames from now on. */
  onLink(link: Link, hello: Hello): LinkHandler;
}

/**
 * Keeps one link to each other module in a directory. A module listens and then dials everyone it finds,
 * so nobody polls or watches. A dial to a frozen module stays open until that module answers it or dies.
 */
export class Mesh {
  private readonly context: ProviderContext;
  private readonly directory: SocketDirectory;
  private readonly links = new Map<string, { link: Link; leaseMs: number }>();
  private readonly dials = new Map<string, Link>();
  private readonly retries = new Map<string, NodeJS.Timeout>();
  /** Accepted, and yet to say who they are. */
  private readonly strangers = new Set<Link>();
  /** Those that `start` waits for. */
  private readonly awaited = new Set<string>();
  private onAllLinked: (() => void) | undefined;
  private ticker: NodeJS.Timeout | undefined;
  private tickMs = 0;
  private relistening: Promise<void> | undefined;
  private closed = false;

  constructor(private readonly options: MeshOptions) {
    this.context = options.context;
    this.directory = new SocketDirectory(options.directory, this.context.instanceId);
  }

  /** Resolves once the modules that are there have sent their declarations, or after `waitMs`. */
  async start(waitMs: number): Promise<void> {
    for (const id of await this.listen()) this.awaited.add(id);
    this.adjustTicker();
    if (this.awaited.size === 0) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(() => this.onAllLinked?.(), waitMs);
      this.onAllLinked = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** `start` need not wait for this instance any longer. */
  settle(instanceId: string): void {
    if (this.awaited.delete(instanceId) && this.awaited.size === 0) this.onAllLinked?.();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.onAllLinked?.();
    clearInterval(this.ticker);
    for (const timer of this.retries.values()) clearTimeout(timer);
    for (const link of [...this.dials.values(), ...this.strangers]) link.destroy('this module is closing');
    const ended = [...this.links.values()].map(({ link }) => link.end(CLOSE_TIMEOUT_MS));
    if (this.relistening) await this.relistening;
    this.directory.close();
    await Promise.all(ended);
  }

  private async listen(): Promise<string[]> {
    await this.directory.listen((socket) => this.accept(socket));
    this.context.setStatus({ up: true, address: this.directory.ownPath });
    const others = this.directory.others();
    for (const id of others) this.dial(id, 0);
    return others;
  }

  private dial(id: string, attempt: number): void {
    clearTimeout(this.retries.get(id));
    this.retries.delete(id);
    if (this.closed || this.links.has(id) || this.dials.has(id)) return;
    let failure: string | undefined;
    const socket = dialed(this.directory.addressOf(id), (error) => {
      failure = systemCode(error);
    });
    const link: Link = new Link(socket, this.options.queueBytes, {
      onFrame: (frame) => {
        const hello = parseHello(frame);
        if (hello.instanceId !== id) throw new FrameError('it is not the instance that its socket names');
        this.dials.delete(id);
        this.establish(link, hello);
      },
      onClose: (_reason, error) => {
        if (this.dials.get(id) !== link) return;
        this.dials.delete(id);
        if (error) this.warn(`Ignoring the socket of instance ${id}: ${error.message}.`);
        if (failure === 'ECONNREFUSED') this.directory.reclaim(id);
        // Anything else, such as a full backlog, comes from a module that is alive.
        if (error || ['ECONNREFUSED', 'ENOENT', 'ENOTSOCK'].includes(failure ?? '')) this.settle(id);
        else this.redial(id, attempt);
      },
    });
    this.dials.set(id, link);
    this.greet(link);
  }

  private redial(id: string, attempt: number): void {
    if (this.closed) return;
    clearTimeout(this.retries.get(id));
    const retry = (): void => this.dial(id, attempt + 1);
    this.retries.set(id, setTimeout(retry, backoffMs(attempt, 10)));
  }

  private accept(socket: Socket): void {
    if (this.closed) return void socket.destroy();
    const link: Link = new Link(accepted(socket), this.options.queueBytes, {
      onFrame: (frame) => this.answer(link, frame),
      onClose: (_reason, error) => {
        this.strangers.delete(link);
        if (error) this.warn(`Refused a connection: ${error.message}.`);
      },
    });
    this.strangers.add(link);
  }

  private answer(link: Link, frame: Frame): void {
    let hello: Hello;
    try {
      hello = parseHello(frame);
    } catch (error) {
      if (!(error instanceof VersionError)) throw error;
      // The other side can only name the cause if it hears our version.
      this.warn(`Refused a module: ${error.message}.`);
      this.greet(link);
      return void link.end(CLOSE_TIMEOUT_MS);
    }
    const id = hello.instanceId;
    const own = this.context.instanceId;
    // When two modules dial each other at once, both keep the dial of the lower id.
    if (id === own || this.links.has(id) || (this.dials.has(id) && own < id)) {
      link.destroy('there is a link already');
      return;
    }
    this.dials.get(id)?.destroy('there is a link already');
    this.dials.delete(id);
    this.strangers.delete(link);
    this.greet(link);
    this.establish(link, hello);
  }

  private greet(link: Link): void {
    const { instanceId, moduleId, leaseMs, maxMessageBytes } = this.context;
    const hello: Hello = { vyra: WIRE_VERSION, instanceId, moduleId, leaseMs, maxMessageBytes };
    link.signal(FrameType.HELLO, 0, 0, JSON.stringify(hello));
  }

  private establish(link: Link, hello: Hello): void {
    const id = hello.instanceId;
    this.links.set(id, { link, leaseMs: hello.leaseMs });
    this.adjustTicker();
    const handler = this.options.onLink(link, hello);
    link.handler = {
      onFrame: (frame) => handler.onFrame(frame),
      onClose: (reason, error) => {
        this.links.delete(id);
        this.settle(id);
        this.adjustTicker();
        if (error) this.warn(`Dropped the link to ${hello.moduleId}: ${error.message}.`);
        handler.onClose(reason, error);
        // The dial finds out whether the module is gone, dead with its socket left behind, or only frozen.
        this.redial(id, error ? Number.POSITIVE_INFINITY : 0);
      },
    };
  }

  /** One timer serves every link, often enough for the shortest lease among them. */
  private adjustTicker(): void {
    let { leaseMs } = this.context;
    for (const other of this.links.values()) leaseMs = Math.min(leaseMs, other.leaseMs);
    const tickMs = Math.min(LONGEST_TICK_MS, Math.max(SHORTEST_TICK_MS, leaseMs / TICKS_PER_LEASE));
    if (this.closed || tickMs === this.tickMs) return;
    this.tickMs = tickMs;
    clearInterval(this.ticker);
    this.ticker = setInterval(() => this.tick(), tickMs);
    for (const { link } of this.links.values()) link.ping();
  }

  /** Silence is counted in ticks, not read off the clock: a module that was frozen itself blames nobody. */
  private tick(): void {
    const { leaseMs } = this.context;
    for (const link of [...this.strangers, ...[...this.links.values()].map((other) => other.link)]) {
      link.silentMs += this.tickMs;
      if (link.silentMs >= leaseMs) link.destroy(`it was silent for its lease of ${leaseMs} ms`);
      else if (!this.strangers.has(link)) link.ping();
    }
    if (!this.relistening && !this.directory.listening) this.relistening = this.listenAgain();
  }

  private async listenAgain(): Promise<void> {
    try {
      await this.listen();
    } catch (error) {
      const reason = `its socket was removed and cannot be made again (${messageOf(error)})`;
      this.context.setStatus({ up: false, reason });
    }
    this.relistening = undefined;
  }

  private warn(message: string): void {
    this.context.logger.warn({ protocol: this.options.protocol }, message);
  }
}
