import type { MqttClient } from 'mqtt';
import { messageOf } from '../../base/errors.js';
import { bodyBuffer } from '../../base/packet.js';
import type { BrokerHost } from '../../com/brokered/broker.js';
import { MESSAGE_OVERHEAD_BYTES } from '../../com/brokered/send-window.js';
import type { MqttQos } from './options.js';
import type { Properties } from './payloads.js';

/** What Mosquitto allows by default. MQTT 3.1.1 has no way to ask. */
const DEFAULT_UNACKNOWLEDGED = 20;
const MOST_UNACKNOWLEDGED = 1024;
const NOTHING = Buffer.alloc(0);

/** @internal */
export interface Outgoing {
  readonly topic: string;
  readonly body: string | Uint8Array;
  readonly qos?: MqttQos;
  readonly retain?: boolean;
  readonly properties?: Properties;
  /** The broker refused it, or the link ended before the broker acknowledged it. */
  readonly onDrop?: (reason: string) => void;
}

/** @internal Writes to one connection, once a tick, with no more unacknowledged messages than the broker allows. */
export class Outbox {
  private readonly mostUnacknowledged: number;
  private readonly unacknowledged = new Set<Outgoing>();
  private waiting: Outgoing[] = [];
  /** The next one last. */
  private due: Outgoing[] = [];
  private corkedBytes: number | undefined;
  private ended = false;
  private onIdle = (): void => {};

  constructor(
    readonly client: MqttClient,
    private readonly host: BrokerHost,
  ) {
    const allowed = client.serverProperties?.receiveMaximum ?? DEFAULT_UNACKNOWLEDGED;
    this.mostUnacknowledged = Math.min(allowed, MOST_UNACKNOWLEDGED);
  }

  /** Whether the broker takes a packet with this much in it. */
  fits(bytes: number): boolean {
    return bytes + MESSAGE_OVERHEAD_BYTES <= (this.client.serverProperties?.maximumPacketSize ?? 2 ** 28);
  }

  publish(message: Outgoing): void {
    if (this.ended) return;
    this.host.window.add(costOf(message));
    if (!message.qos) this.write(message);
    else {
      this.waiting.push(message);
      this.pump();
    }
  }

  /** Resolves when the broker has acknowledged all that needs it. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
      this.pump();
    });
  }

  flush(): void {
    const bytes = this.corkedBytes;
    if (bytes === undefined || this.ended) return;
    this.corkedBytes = undefined;
    this.client.stream.write(NOTHING, () => this.release(bytes));
    this.client.stream.uncork();
  }

  end(): void {
    this.ended = true;
    for (const message of [...this.unacknowledged, ...this.due, ...this.waiting])
      message.onDrop?.('link lost');
    this.unacknowledged.clear();
    this.due = [];
    this.waiting = [];
    this.onIdle();
  }

  private pump(): void {
    while (this.unacknowledged.size < this.mostUnacknowledged && !this.ended) {
      if (this.due.length === 0) [this.due, this.waiting] = [this.waiting.reverse(), this.due];
      const message = this.due.pop();
      if (!message) break;
      this.unacknowledged.add(message);
      this.write(message);
    }
    if (this.unacknowledged.size === 0) this.onIdle();
  }

  private write(message: Outgoing): void {
    const { topic, body, qos = 0, retain = false, properties } = message;
    if (this.corkedBytes === undefined) {
      this.corkedBytes = 0;
      this.client.stream.cork();
      // The library hands over one packet a tick, so a batch needs the whole turn of the event loop.
      setImmediate(() => this.flush());
    }
    const payload = typeof body === 'string' ? body : bodyBuffer(body);
    const options = { qos, retain, properties };
    if (qos > 0) {
      this.client.publish(topic, payload, options, (error) => {
        if (!this.unacknowledged.delete(message)) return;
        if (error) this.refused(message, error);
        this.release(costOf(message));
        this.pump();
      });
      return;
    }
    this.corkedBytes += costOf(message);
    // A callback would be kept as a listener for each message while the socket is full.
    if (this.fits(topic.length + body.length * 3 + 16_384)) this.client.publish(topic, payload, options);
    else this.client.publish(topic, payload, options, (error) => error && this.refused(message, error));
  }

  private refused(message: Outgoing, error: Error): void {
    const reason = `The MQTT broker refused a message on '${message.topic}': ${messageOf(error)}`;
    if (this.client.connected && !this.client.stream.destroyed) this.host.warn('publish', reason);
    message.onDrop?.(reason);
  }

  private release(bytes: number): void {
    if (!this.ended) this.host.window.release(bytes);
  }
}

function costOf({ body }: Outgoing): number {
  return body.length + MESSAGE_OVERHEAD_BYTES;
}
