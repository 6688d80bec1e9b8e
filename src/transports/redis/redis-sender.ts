import type { Redis } from 'ioredis';
import { messageOf } from '../../base/errors.js';
import { bodyBuffer, type Packet } from '../../base/packet.js';
import { type BrokerHost, headersChannel } from '../../com/brokered/broker.js';
import { MESSAGE_OVERHEAD_BYTES } from '../../com/brokered/send-window.js';
import { isRefusal } from '../../storage/redis/subscriptions.js';

const BATCH_BYTES = 64 << 10;

interface Topic {
  readonly key: string;
  onDrop(count: number): void;
}

/** @internal Writes to one connection, once a tick. */
export class RedisSender {
  onEnd = (): void => {};
  /** The latest messages, all of one topic. */
  private batch: { topic: Topic; packets: Packet[]; bytes: number } | undefined;
  private corked = false;
  private ended = false;

  constructor(
    private readonly client: Redis,
    private readonly host: BrokerHost,
  ) {}

  send(channel: string, payload: Buffer, onUnheard?: () => void): void {
    const bytes = payload.length + MESSAGE_OVERHEAD_BYTES;
    this.writeBatch();
    this.host.window.add(bytes);
    this.client.publish(channel, payload).then(
      (receivers) => {
        this.release(bytes);
        if (receivers === 0 && !this.ended) onUnheard?.();
      },
      (error) => {
        this.release(bytes);
        if (this.reportRefusal(channel, error) && !this.ended) onUnheard?.();
      },
    );
  }

  publish(topic: Topic, packet: Packet): void {
    if (this.batch?.topic !== topic) this.writeBatch();
    const bytes = packet.body.length + MESSAGE_OVERHEAD_BYTES;
    this.batch ??= { topic, packets: [], bytes: 0 };
    this.batch.packets.push(packet);
    this.batch.bytes += bytes;
    this.host.window.add(bytes);
    if (!this.corked) {
      this.corked = true;
      this.client.stream.cork();
      process.nextTick(() => this.flush());
    }
    if (this.batch.bytes >= BATCH_BYTES) this.flush();
  }

  /** Resolves when Redis has taken all that was sent. */
  drain(): Promise<unknown> {
    this.flush();
    return this.client.ping();
  }

  end(): void {
    this.ended = true;
    this.batch?.topic.onDrop(this.batch.packets.length);
    this.batch = undefined;
    this.onEnd();
  }

  private flush(): void {
    this.writeBatch();
    if (this.corked) this.client.stream.uncork();
    this.corked = false;
  }

  /** One transaction, so that no other message can come between the headers and their bodies. */
  private writeBatch(): void {
    if (!this.batch) return;
    const { topic, packets, bytes } = this.batch;
    this.batch = undefined;
    const headers = packets.map(({ encoding, header }) => `${encoding} ${header ?? ''}`).join('\n');
    const transaction = this.client.multi().publish(headersChannel(this.host.prefix, topic.key), headers);
    for (const { body } of packets) {
      transaction.publish(topic.key, typeof body === 'string' ? body : bodyBuffer(body));
    }
    transaction.exec().then(
      () => this.release(bytes),
      (error) => {
        this.release(bytes);
        this.reportRefusal(topic.key, error.previousErrors?.[0] ?? error);
        topic.onDrop(packets.length);
      },
    );
  }

  private release(bytes: number): void {
    if (!this.ended) this.host.window.release(bytes);
  }

  private reportRefusal(channel: string, error: unknown): boolean {
    if (!isRefusal(error)) return false;
    this.host.warn('publish', `Redis refused a message on '${channel}': ${messageOf(error)}`);
    return true;
  }
}
