import type { MqttClient } from 'mqtt';
import { messageOf } from '../../base/errors.js';
import { bodyBuffer } from '../../base/packet.js';
import type { BrokerHost } from '../../com/brokered/broker.js';
import { MESSAGE_OVERHEAD_BYTES } from '../../com/brokered/send-window.js';
import type { MqttQos } from './options.js';
import { type Publication, PublishBatch } from './publish-batch.js';

/** What Mosquitto allows by default. MQTT 3.1.1 has no way to ask. */
const DEFAULT_UNACKNOWLEDGED = 20;
const MOST_UNACKNOWLEDGED = 1024;
const BATCH_BYTES = 16 << 10;

/** @internal */
export const LARGEST_PACKET = 268_435_455;

/** @internal */
export interface Outgoing extends Publication {
  readonly qos?: MqttQos;
  /** The broker refused it, or the link ended before the broker acknowledged it. */
  readonly onDrop?: () => void;
}

/** @internal Writes to one connection in batches, with no more unacknowledged messages than the broker allows. */
export class Outbox {
  private readonly mostUnacknowledged: number;
  private readonly largestPacket: number;
  private readonly batch: PublishBatch;
  private readonly unacknowledged = new Set<Outgoing>();
  private waiting: Outgoing[] = [];
  /** The next one last. */
  private due: Outgoing[] = [];
  private flushPlanned = false;
  private ended = false;
  private onIdle = (): void => {};

  constructor(
    readonly client: MqttClient,
    private readonly host: BrokerHost,
    version: 4 | 5,
  ) {
    const { receiveMaximum = DEFAULT_UNACKNOWLEDGED, maximumPacketSize } = client.serverProperties ?? {};
    this.mostUnacknowledged = Math.min(receiveMaximum, MOST_UNACKNOWLEDGED);
    this.largestPacket = maximumPacketSize ?? LARGEST_PACKET;
    this.batch = new PublishBatch(version);
  }

  /** False if a message of QoS 0 is larger than the broker allows. */
  publish(message: Outgoing): boolean {
    if (this.ended) return true;
    if (message.qos) {
      this.host.window.add(costOf(message));
      this.waiting.push(message);
      this.pump();
    } else if (!this.batch.add(message, this.largestPacket)) {
      this.refused(message, `its packets hold at most ${this.largestPacket} bytes`);
      return false;
    } else if (this.batch.bytes >= BATCH_BYTES) this.flush();
    else if (!this.flushPlanned) {
      this.flushPlanned = true;
      // The library hands over one packet a tick, so a batch needs the whole turn of the event loop.
      setImmediate(this.onTurn);
    }
    return true;
  }

  /** Resolves when the broker has acknowledged all that needs it. */
  drain(): Promise<void> {
    this.flush();
    return new Promise((resolve) => {
      this.onIdle = resolve;
      this.pump();
    });
  }

  flush(): void {
    const { bytes } = this.batch;
    if (bytes === 0 || this.ended) return;
    this.host.window.add(bytes);
    this.client.stream.write(this.batch.take(), () => this.release(bytes));
  }

  end(): void {
    this.ended = true;
    for (const message of [...this.unacknowledged, ...this.due, ...this.waiting]) message.onDrop?.();
    this.unacknowledged.clear();
    this.due = [];
    this.waiting = [];
    this.onIdle();
  }

  private readonly onTurn = (): void => {
    this.flushPlanned = false;
    this.flush();
  };

  private pump(): void {
    while (this.unacknowledged.size < this.mostUnacknowledged && !this.ended) {
      if (this.due.length === 0) [this.due, this.waiting] = [this.waiting.reverse(), this.due];
      const message = this.due.pop();
      if (!message) break;
      this.sendAcknowledged(message);
    }
    if (this.unacknowledged.size === 0) this.onIdle();
  }

  private sendAcknowledged(message: Outgoing): void {
    const { topic, body, qos, retain = false, properties } = message;
    this.flush();
    this.unacknowledged.add(message);
    this.client.publish(
      topic,
      typeof body === 'string' ? body : bodyBuffer(body),
      { qos, retain, properties },
      (error) => {
        if (!this.unacknowledged.delete(message)) return;
        if (error) this.refused(message, messageOf(error));
        this.release(costOf(message));
        this.pump();
      },
    );
  }

  private refused({ topic, onDrop }: Outgoing, reason: string): void {
    const linkStands = this.client.connected && !this.client.disconnecting && !this.client.stream.destroyed;
    if (linkStands) this.host.warn('publish', `The MQTT broker takes no message on '${topic}': ${reason}.`);
    onDrop?.();
  }

  private release(bytes: number): void {
    if (!this.ended) this.host.window.release(bytes);
  }
}

function costOf({ body }: Outgoing): number {
  return body.length + MESSAGE_OVERHEAD_BYTES;
}
