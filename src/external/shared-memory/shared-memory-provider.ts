import { resolve } from 'node:path';
import { messageOf, ProtocolUnavailableError, VyraError } from '../../base/errors.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type { Declaration, InterfaceInfo, MessageReceiver, ProviderContext } from '../../com/provider.js';
import type { BodyChannel } from '../../transports/uds/body-channel.js';
import type { Hello } from '../../transports/uds/hello.js';
import type { Link } from '../../transports/uds/link.js';
import {
  MESH_OPTION_NAMES,
  MeshProvider,
  type UdsOptions,
  wholeNumber,
} from '../../transports/uds/mesh-provider.js';
import { loadLibc } from './libc.js';
import { FrameKeeper } from './loan.js';
import { type ChannelContext, RingChannel } from './ring-channel.js';
import { RingWriter } from './ring-writer.js';
import { SegmentDirectory } from './segment.js';

/** A dying process may close its sockets before it lets go of its lock. */
const RECLAIM_DELAY_MS = 250;

/** The `sharedMemory` setting of a module. */
export interface SharedMemoryOptions extends UdsOptions {
  /** The size of this module's ring. Make it at least eight of the largest frames. Default 64 MiB. */
  ringBytes?: number | undefined;
  /** A smaller body travels with its wake-up on the socket, which is quicker. Default 16,384. */
  minBytes?: number | undefined;
  /** Where the segments are: a tmpfs that the modules share. Default `/dev/shm`. */
  directory?: string | undefined;
}

/** Links one user's modules on one Linux host, with bodies in shared memory and wake-ups on Unix sockets. */
export class SharedMemoryProvider extends MeshProvider {
  readonly protocol: ProtocolType = ProtocolType.SHARED_MEMORY;

  private readonly ringBytes: number;
  private readonly minBytes: number;
  private readonly directory: string;
  private maxMessageBytes = 0;
  private shared: ChannelContext | undefined;
  private reclaiming: NodeJS.Timeout | undefined;

  constructor(options: SharedMemoryOptions = {}) {
    refuseUnknownKeys('sharedMemory', options, [...MESH_OPTION_NAMES, 'ringBytes', 'minBytes', 'directory']);
    super('sharedMemory', options);
    const { ringBytes = 64 * 1024 * 1024, minBytes = 16_384, directory = '/dev/shm' } = options;
    this.ringBytes = wholeNumber('sharedMemory.ringBytes', ringBytes, 64 * 1024, 2 ** 30);
    this.minBytes = wholeNumber('sharedMemory.minBytes', minBytes, 0, 2 ** 30);
    if (typeof directory !== 'string' || directory === '') {
      throw new VyraError('INVALID_CONFIG', 'sharedMemory.directory must be a path.');
    }
    this.directory = resolve(directory);
  }

  /** Reclaims the segments of dead modules, makes this module's, and links to the modules that are there. */
  override async initialize(context: ProviderContext): Promise<void> {
    const directory = new SegmentDirectory(await loadLibc(), this.directory);
    this.refuseReuse();
    const warn = (message: string): void => context.logger.warn({ protocol: this.protocol }, message);
    directory.reclaim();
    try {
      const writer = new RingWriter(directory, context.instanceId, this.ringBytes, this.minBytes, warn);
      this.shared = { writer, directory, warn, onClose: () => this.reclaimSoon() };
    } catch (cause) {
      throw new ProtocolUnavailableError(
        `Cannot make a segment in ${this.directory} (${messageOf(cause)}). Set sharedMemory.directory to a writable tmpfs.`,
        { cause },
      );
    }
    this.maxMessageBytes = context.maxMessageBytes;
    await super.initialize(context);
  }

  /** See `Provider.subscribe`. */
  override subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    const keeper = keeperOf(info);
    if (!keeper) return super.subscribe(pattern, receive, info);
    const keep: MessageReceiver = (key, packet) => {
      keeper.arrive(packet.body);
      receive(key, packet);
    };
    return super.subscribe(pattern, keep, info);
  }

  /** Sends what is queued, for at most a second, and removes the socket and the segment. */
  override async close(): Promise<void> {
    const { shared } = this;
    this.shared = undefined;
    clearTimeout(this.reclaiming);
    shared?.writer.close();
    await super.close();
  }

  /** @internal */
  async writeInPlace(
    length: number,
    fill: (frame: Buffer) => unknown,
    publish: (frame: Buffer) => Promise<unknown>,
  ): Promise<void> {
    if (!Number.isInteger(length) || length < 0) {
      throw new VyraError(
        'INVALID_REQUEST',
        `A frame's size must be a whole number of bytes, not ${length}.`,
      );
    }
    if (length > this.maxMessageBytes) {
      throw new VyraError(
        'TOO_LARGE',
        `A frame of ${length} bytes is over the limit of ${this.maxMessageBytes}. Raise maxMessageBytes in both modules.`,
      );
    }
    if (!this.shared) throw new VyraError('CLOSED', 'Cannot publish a frame: shared memory is closed.');
    await this.shared.writer.writeInPlace(length, fill, publish);
  }

  /** @internal */
  protected override openChannel(link: Link, hello: Hello): BodyChannel | undefined {
    return this.shared && new RingChannel(link, hello, this.shared);
  }

  /** @internal */
  protected override readsInPlace(info: InterfaceInfo): boolean {
    return keeperOf(info) !== undefined;
  }

  private reclaimSoon(): void {
    if (!this.shared) return;
    this.reclaiming ??= setTimeout(() => this.shared?.directory.reclaim(), RECLAIM_DELAY_MS).unref();
    this.reclaiming.refresh();
  }
}

/** A frame subscriber hands its keeper down as the interface's setting for this protocol. */
function keeperOf({ options }: InterfaceInfo): FrameKeeper | undefined {
  const { sharedMemory } = options as { sharedMemory?: unknown };
  return sharedMemory instanceof FrameKeeper ? sharedMemory : undefined;
}
