import { Closeable } from '../../base/closeable.js';
import { InterfaceError, VyraError } from '../../base/errors.js';
import { refuseUnknownKeys } from '../../base/settings.js';
import type { WaitOptions } from '../../base/waiting.js';
import type { InterfaceFactory } from '../../com/factory.js';
import type { PublisherOptions, SubscriberOptions } from '../../com/options.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type { Publisher } from '../../com/topics/publisher.js';
import type { MessageInfo } from '../../com/topics/subscriber.js';
import { FrameKeeper, Loan } from './loan.js';
import { SharedMemoryProvider } from './shared-memory-provider.js';

const COMMON_OPTIONS = ['namespace', 'securityLevel', 'description'] as const;
const PUBLISHER_OPTIONS = [...COMMON_OPTIONS, 'maxBlockMs'] as const;
const SUBSCRIBER_OPTIONS = [
  ...COMMON_OPTIONS,
  'moduleId',
  'moduleName',
  'accessLevel',
  'allow',
  'allowUnsigned',
  'queueSize',
] as const;
const protocols = [ProtocolType.SHARED_MEMORY];

/** Options of {@link createFramePublisher}. */
export type FramePublisherOptions = Pick<
  PublisherOptions,
  'namespace' | 'securityLevel' | 'description' | 'maxBlockMs'
>;

/** Options of {@link createFrameSubscriber}. Here `queueSize` defaults to 32. */
export type FrameSubscriberOptions = Omit<
  SubscriberOptions,
  'protocols' | 'format' | 'jsonSchema' | 'message' | 'keepLast' | 'raw'
>;

/** Publishes frames that are written straight into shared memory. */
export class FramePublisher extends Closeable {
  /** @internal */
  constructor(
    private readonly provider: SharedMemoryProvider,
    private readonly publisher: Publisher<Uint8Array>,
  ) {
    super();
  }

  /** A subscriber is known to listen. */
  get matched(): boolean {
    return this.publisher.matched;
  }

  /** Resolves once a subscriber listens. */
  waitForSubscriber(options?: WaitOptions): Promise<void> {
    return this.publisher.waitForSubscriber(options);
  }

  /**
   * Lets `fill` write a frame of `size` bytes, and publishes it when `fill` has settled. The frame starts
   * with whatever an earlier one left, and is empty afterwards. If `fill` throws, nothing is published.
   */
  publish(size: number, fill: (frame: Buffer) => unknown): Promise<void> {
    return this.provider.writeInPlace(size, fill, (frame) => this.publisher.publish(frame));
  }

  /** Withdraws the topic. */
  close(): Promise<void> {
    return this.publisher.close();
  }
}

/** Declares a topic of bytes over shared memory, whose frames are written in place. */
export async function createFramePublisher(
  factory: InterfaceFactory,
  name: string,
  options: FramePublisherOptions = {},
): Promise<FramePublisher> {
  refuseUnknownKeys('A frame publisher', options, PUBLISHER_OPTIONS);
  const publisher = await factory.createPublisher<Uint8Array>(name, { ...options, protocols });
  const provider = factory.getProvider(ProtocolType.SHARED_MEMORY);
  if (provider instanceof SharedMemoryProvider) return new FramePublisher(provider, publisher);
  await publisher.close();
  throw new InterfaceError(
    'UNSUPPORTED',
    `The frames of '${name}' need the built-in shared memory provider.`,
  );
}

/**
 * Hears a topic of bytes over shared memory, with no copy. A frame is whole and unchanged until the callback
 * has settled, and may be empty afterwards: copy what you keep. Never write to it, as other readers share it.
 */
export async function createFrameSubscriber(
  factory: InterfaceFactory,
  name: string,
  callback: (frame: Buffer, info: MessageInfo) => unknown,
  options: FrameSubscriberOptions = {},
): Promise<Closeable> {
  refuseUnknownKeys('A frame subscriber', options, SUBSCRIBER_OPTIONS);
  const keeper = new FrameKeeper();
  const onMessage = (frame: unknown, info: MessageInfo): void | Promise<void> => {
    if (!Buffer.isBuffer(frame)) {
      throw new VyraError('INVALID_REQUEST', `A message on ${info.key} is not bytes. Use createSubscriber.`);
    }
    if (Loan.of(frame)?.ended) throw new VyraError('LOST', `A frame on ${info.key} came out of order.`);
    return keeper.run(frame, () => callback(frame, info));
  };
  const settings = { queueSize: 32, ...options, protocols, keepLast: false, sharedMemory: keeper };
  return factory.createSubscriber(name, onMessage, settings);
}
