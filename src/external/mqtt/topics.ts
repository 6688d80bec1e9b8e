import { createHash } from 'node:crypto';
import type { IPublishPacket } from 'mqtt';
import type { Packet } from '../../base/packet.js';
import { type BrokerHost, type BrokerTopic, Entry, headersChannel } from '../../com/brokered/broker.js';
import { encodingNamed, receivedBody } from '../../com/brokered/frames.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  ProviderPublisherOptions,
} from '../../com/provider.js';
import type { Listener } from './filters.js';
import type { MqttLink } from './mqtt-broker.js';
import { interfaceOptions } from './options.js';
import { packetOf, propertiesOf } from './payloads.js';

const MOST_REMEMBERED = 10_000;
const RETAINED = { retained: true };

/** @internal Payloads are bare. The header is a user property, or on 3.1.1 a message just before. */
export function mqttTopic(link: MqttLink, key: string, options: ProviderPublisherOptions): BrokerTopic {
  const { qos = link.settings.qos } = interfaceOptions(options.info);
  const retain = options.info.keepLast;
  const headersTopic = headersChannel(link.host.prefix, key);
  const onDrop = (): void => options.onDrop(1);
  return {
    retains: retain,
    publish: (packet) => {
      const { body, encoding, header } = packet;
      if (link.settings.version === 4) {
        link.outbox?.publish({
          topic: headersTopic,
          body: `${digestOf(body)} ${encoding} ${header ?? ''}`,
          qos,
        });
        link.outbox?.publish({ topic: key, body, qos, retain, onDrop });
        return;
      }
      const properties = propertiesOf(packet);
      if (header === undefined) properties.contentType ??= 'application/json';
      link.outbox?.publish({ topic: key, body, qos, retain, properties, onDrop });
    },
  };
}

/** @internal One subscriber. */
export class TopicSubscription implements Declaration {
  private readonly listeners: Listener[] = [];
  /** The keys heard on this link. A later subscription makes the broker send retained values again. */
  private readonly heard = new Set<string>();
  /** On 3.1.1: by key and digest, the headers whose bodies have not come yet. */
  private readonly announced = new Map<string, string[]>();
  private heardOn: unknown;
  private open = true;

  constructor(
    private readonly link: MqttLink,
    pattern: string,
    private readonly receive: MessageReceiver,
    private readonly info: InterfaceInfo,
  ) {
    const { qos = 2 } = interfaceOptions(info);
    if (link.settings.version === 4) {
      const headers = headersChannel(link.host.prefix, pattern);
      this.listeners.push({ pattern: headers, qos, hear: (message) => this.hearHeader(message) });
    }
    this.listeners.push({ pattern, qos, hear: (message) => this.hear(message) });
  }

  async start(): Promise<this> {
    try {
      await Promise.all(this.listeners.map((listener) => this.link.filters.add(listener)));
    } catch (error) {
      this.close();
      throw error;
    }
    return this;
  }

  close(): void {
    this.open = false;
    for (const listener of this.listeners.toReversed()) this.link.filters.remove(listener);
  }

  private get host(): BrokerHost {
    return this.link.host;
  }

  private hear(message: IPublishPacket): void {
    const { topic, payload } = message;
    // Requests share the topics' names, and are not messages.
    if (!this.open || message.properties?.responseTopic !== undefined) return;
    if (!this.host.admits(topic, payload.length)) return;
    if (message.retain) void this.hearRetained(message);
    else {
      if (this.info.keepLast) this.isFirst(topic);
      this.receive(topic, this.announcedPacket(topic, payload as Buffer) ?? packetOf(message, true));
    }
  }

  private async hearRetained(message: IPublishPacket): Promise<void> {
    const { topic } = message;
    if (!this.info.keepLast) return;
    await this.link.settled();
    // A living publisher of ours is asked for its value, which then comes freshly signed.
    if (!this.open || this.host.directory.holders(Entry.RETAINED + topic).length > 0) return;
    if (this.isFirst(topic)) this.receive(topic, packetOf(message, true), RETAINED);
  }

  private isFirst(topic: string): boolean {
    if (this.heardOn !== this.link.outbox || this.heard.size >= MOST_REMEMBERED) this.heard.clear();
    this.heardOn = this.link.outbox;
    return this.heard.size < this.heard.add(topic).size;
  }

  private hearHeader({ topic, payload, retain }: IPublishPacket): void {
    const line = payload.toString('latin1');
    const space = line.indexOf(' ');
    if (retain || space < 0 || line.length > 16_384) return;
    if (this.announced.size >= MOST_REMEMBERED) this.announced.clear();
    const id = `${topic.slice(headersChannel(this.host.prefix, '').length)} ${line.slice(0, space)}`;
    // Equal bodies from several publishers may be under way at once.
    this.announced.set(id, [...(this.announced.get(id)?.slice(-63) ?? []), line.slice(space + 1)]);
  }

  private announcedPacket(topic: string, payload: Buffer): Packet | undefined {
    if (this.announced.size === 0) return undefined;
    const id = `${topic} ${digestOf(payload)}`;
    const [line, ...later] = this.announced.get(id) ?? [];
    if (line === undefined) return undefined;
    if (later.length > 0) this.announced.set(id, later);
    else this.announced.delete(id);
    const space = line.indexOf(' ');
    const encoding = encodingNamed(line.slice(0, space));
    return { body: receivedBody(payload, encoding), encoding, header: line.slice(space + 1) || undefined };
  }
}

function digestOf(body: string | Uint8Array): string {
  return createHash('sha256').update(body).digest('hex').slice(0, 16);
}
