import { join } from 'node:path';
import { Closeable } from '../../base/closeable.js';
import { messageOf, ProtocolUnavailableError, VyraError } from '../../base/errors.js';
import type { ProtocolType } from '../../com/protocol-type.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  Presence,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import type { BodyChannel } from './body-channel.js';
import { type Hello, WIRE_VERSION } from './hello.js';
import { Link } from './link.js';
import { Mesh } from './mesh.js';
import { Peer } from './peer.js';
import { Router } from './router.js';
import { loopback } from './streams.js';

/** The `uds` setting of a module. */
export interface UdsOptions {
  /** How many bytes of messages may wait for one module before more are dropped. Default 16 MiB. */
  queueBytes?: number | undefined;
  /** How long start-up waits for a module that is there but does not answer, such as a frozen one. Default 2000. */
  linkWaitMs?: number | undefined;
}

/** @internal */
export const MESH_OPTION_NAMES = ['queueBytes', 'linkWaitMs'];

/** @internal */
export function wholeNumber(name: string, value: unknown, least: number, most: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  throw new VyraError('INVALID_CONFIG', `${name} must be a whole number from ${least} to ${most}.`);
}

/** What the protocols share that link one user's modules on one host, each to each, by Unix sockets. */
export abstract class MeshProvider extends Closeable implements Provider {
  abstract readonly protocol: ProtocolType;
  readonly capabilities: ProviderCapabilities = { services: true, topics: true, headers: true };
  readonly presence: Presence = {
    announce: async (key) => this.router.announce(key),
    watch: async (pattern, onChange) => this.router.watch(pattern, onChange),
  };

  private readonly router = new Router();
  private readonly queueBytes: number;
  private readonly linkWaitMs: number;
  private mesh: Mesh | undefined;
  private selfLink: Link | undefined;
  private closing: Promise<void> | undefined;

  /** `setting` names the options in errors. @internal */
  protected constructor(setting: string, { queueBytes = 16 * 1024 * 1024, linkWaitMs = 2000 }: UdsOptions) {
    super();
    this.queueBytes = wholeNumber(`${setting}.queueBytes`, queueBytes, 64 * 1024, 2 ** 30);
    this.linkWaitMs = wholeNumber(`${setting}.linkWaitMs`, linkWaitMs, 0, 600_000);
  }

  /** Listens, and links to the modules that are there. */
  async initialize(context: ProviderContext): Promise<void> {
    if (process.platform === 'win32') {
      throw new ProtocolUnavailableError('Node has no Unix sockets on Windows. Use Zenoh.');
    }
    this.refuseReuse();
    const directory = join(context.runtimeDir, this.protocol);
    const mesh: Mesh = new Mesh({
      context,
      directory,
      protocol: this.protocol,
      queueBytes: this.queueBytes,
      onLink: (link, hello) => {
        const peer = this.createPeer(link, hello, context);
        peer.onSynced = () => mesh.settle(hello.instanceId);
        this.router.addPeer(peer);
        return peer;
      },
    });
    this.mesh = mesh;
    this.selfLink = new Link(loopback, this.queueBytes, { onFrame() {}, onClose() {} });
    const { instanceId, moduleId, leaseMs, maxMessageBytes } = context;
    const hello = { vyra: WIRE_VERSION, instanceId, moduleId, leaseMs, maxMessageBytes };
    const self = this.createPeer(this.selfLink, hello, context);
    this.selfLink.handler = self;
    this.router.addSelf(self);
    try {
      await mesh.start(this.linkWaitMs);
    } catch (cause) {
      await this.close();
      throw new ProtocolUnavailableError(
        `Cannot listen in ${directory} (${messageOf(cause)}). Set VYRA_RUNTIME_DIR to a local directory of your own.`,
        { cause },
      );
    }
  }

  /** See {@link Provider.publisher}. */
  async publisher(key: string, options: ProviderPublisherOptions): Promise<ProviderPublisher> {
    return this.router.publisher(key, options);
  }

  /** See {@link Provider.subscribe}. */
  async subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    return this.router.subscribe(pattern, receive, this.readsInPlace?.(info) ?? false);
  }

  /** See {@link Provider.serve}. */
  async serve(key: string, handle: RequestHandler): Promise<Declaration> {
    return this.router.serve(key, handle);
  }

  /** See {@link Provider.caller}. */
  async caller(key: string, options: ProviderCallerOptions): Promise<ProviderCaller> {
    return this.router.caller(key, () => options.onChange());
  }

  /** Sends what is queued, for at most a second, and removes the socket. */
  close(): Promise<void> {
    this.closing ??= this.closeLinks();
    return this.closing;
  }

  /** @internal */
  protected openChannel?(link: Link, hello: Hello): BodyChannel | undefined;

  /** @internal */
  protected readsInPlace?(info: InterfaceInfo): boolean;

  /** @internal */
  protected refuseReuse(): void {
    if (!this.mesh && !this.closing) return;
    throw new VyraError('INVALID_CONFIG', `Each module needs a new ${this.protocol} provider of its own.`);
  }

  private createPeer(link: Link, hello: Hello, context: ProviderContext): Peer {
    const peer = new Peer(this.router, link, hello, context.maxMessageBytes);
    peer.channel = this.openChannel?.(link, hello);
    return peer;
  }

  private async closeLinks(): Promise<void> {
    this.router.sayGoodbye();
    this.selfLink?.destroy('this module closed');
    await Promise.all([this.mesh?.close(), this.selfLink?.closed]);
  }
}
