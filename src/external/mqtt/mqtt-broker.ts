import type { IClientOptions, IPublishPacket, MqttClient } from 'mqtt';
import { messageOf } from '../../base/errors.js';
import { settlesWithin } from '../../base/waiting.js';
import {
  type Broker,
  type BrokerHost,
  type BrokerTopic,
  directoryChannel,
  inboxChannel,
} from '../../com/brokered/broker.js';
import { isSession } from '../../com/brokered/frames.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageReceiver,
  ProviderPublisherOptions,
} from '../../com/provider.js';
import { MqttCalls } from './calls.js';
import { MqttConnection } from './connection.js';
import { Filters, type Listener } from './filters.js';
import { type MqttOptions, type MqttSettings, mqttSettings } from './options.js';
import { LARGEST_PACKET, Outbox } from './outbox.js';
import { mqttTopic, TopicSubscription } from './topics.js';

const CLOSE_LIMIT_MS = 1000;
/** A silent broker is noticed after 1 to 1.25 times its limit, which must fit into the lease. */
const SILENCE_PER_LEASE = 0.75;
const MOST_STATUSES = 8192;

/** @internal What topics and calls need of the link. */
export interface MqttLink {
  readonly host: BrokerHost;
  readonly settings: MqttSettings;
  readonly filters: Filters;
  /** A new one for each connection, and none while there is none. */
  readonly outbox: Outbox | undefined;
  /** Resolves when the directory of this connection is known. */
  settled(): Promise<void>;
}

/** @internal Each session keeps a retained status, which its last will turns to offline. */
export class MqttBroker implements Broker, MqttLink {
  readonly address: string;
  readonly settings: MqttSettings;
  readonly filters: Filters;
  readonly nativeCalls: MqttCalls;
  outbox: Outbox | undefined;
  private readonly connection: MqttConnection;
  /** The sessions whose status says online. */
  private readonly online = new Set<string>();
  private readonly sessionListeners: Listener[] = [];
  private session = '';
  private joining: Promise<void> = Promise.resolve();
  private closed = false;

  constructor(
    options: MqttOptions,
    readonly host: BrokerHost,
  ) {
    this.settings = mqttSettings(options, host.context.leaseMs * SILENCE_PER_LEASE);
    this.address = this.settings.address;
    this.filters = new Filters(this.settings.version);
    this.nativeCalls = new MqttCalls(this);
    this.connection = new MqttConnection(this.settings, {
      prepare: () => this.prepare(),
      onUp: (client) => {
        this.joining = this.join(client);
      },
      onDown: (reason) => {
        this.endLink();
        host.onDown(reason);
      },
      onFlapping: (message) => host.warn('flapping', message),
    });
  }

  async open(): Promise<void> {
    await this.connection.open();
    await this.joining;
  }

  async settled(): Promise<void> {
    await this.joining;
    await this.host.directory.settled;
  }

  send(channel: string, payload: Buffer): void {
    this.outbox?.publish({ topic: channel, body: payload });
  }

  topic(key: string, options: ProviderPublisherOptions): BrokerTopic {
    return mqttTopic(this, key, options);
  }

  subscribe(pattern: string, receive: MessageReceiver, info: InterfaceInfo): Promise<Declaration> {
    return new TopicSubscription(this, pattern, receive, info).start();
  }

  /** A status outlives its will if the broker itself was killed. */
  async forget(session: string): Promise<void> {
    if (this.online.delete(session)) this.setStatus(session, '');
  }

  async close(): Promise<void> {
    const { outbox } = this;
    this.closed = true;
    this.connection.stopTrying();
    this.filters.detach();
    this.setStatus(this.session, '');
    if (outbox) await settlesWithin(this.disconnect(outbox), CLOSE_LIMIT_MS);
    this.connection.close();
    this.endLink();
  }

  private async disconnect(outbox: Outbox): Promise<void> {
    const { client } = outbox;
    await outbox.drain();
    if (!client.connected) return;
    // An answer shows that the broker has read all before it. Closing with unread input could lose that.
    await client.unsubscribeAsync(this.statusTopic('+'));
    outbox.flush();
    await client.endAsync();
  }

  private prepare(): IClientOptions {
    const { instanceId, maxMessageBytes } = this.host.context;
    this.session = this.host.newSession();
    // A body somewhat over the limit is let in, to be refused with a reason. The broker discards larger ones.
    const maximumPacketSize = Math.min(LARGEST_PACKET, Math.max(2 * maxMessageBytes, 32 << 20) + 65_536);
    return {
      clientId: this.settings.clientId ?? `vyra${instanceId}`,
      will: { topic: this.statusTopic(this.session), payload: this.status(false), qos: 0, retain: true },
      ...(this.settings.version === 5 ? { properties: { maximumPacketSize } } : {}),
    };
  }

  private async join(client: MqttClient): Promise<void> {
    const { host, session, filters } = this;
    const outbox = new Outbox(client, host, this.settings.version);
    this.outbox = outbox;
    const listen = (listener: Listener): Promise<void> => {
      this.sessionListeners.push(listener);
      return filters.add(listener).catch((error) => {
        host.warn(
          'directory',
          `${messageOf(error)} Modules cannot find each other here without ${host.prefix}/#.`,
        );
      });
    };
    const hear = ({ payload, retain }: IPublishPacket): void => {
      if (!retain) host.onFrames(payload as Buffer);
    };
    await Promise.all([
      filters.attach(client, (reason) => host.warn('subscribe', reason)),
      listen({ pattern: this.statusTopic('*'), qos: 0, hear: (message) => this.hearStatus(message) }),
    ]);
    if (this.outbox !== outbox) return;
    // The retained statuses arrive before these are acknowledged.
    await Promise.all([
      listen({ pattern: directoryChannel(host.prefix), qos: 0, hear }),
      listen({ pattern: inboxChannel(host.prefix, session), qos: 0, hear }),
      listen(this.nativeCalls.replyListener(session)),
    ]);
    if (this.outbox !== outbox || this.closed || !client.connected) return;
    this.setStatus(session, this.status(true));
    host.onUp(session, [...this.online]);
  }

  private hearStatus({ topic, payload }: IPublishPacket): void {
    const session = topic.slice(topic.lastIndexOf('/') + 1);
    if (!isSession(session)) return;
    if (session === this.session) {
      // Another module took ours for stale.
      if (payload.length === 0) this.setStatus(session, this.status(true));
    } else if (payload.includes('"online":true')) {
      if (this.online.size < MOST_STATUSES) this.online.add(session);
    } else {
      this.online.delete(session);
      if (payload.length === 0) return;
      this.host.directory.depart(session);
      this.setStatus(session, '');
    }
  }

  private endLink(): void {
    const { outbox } = this;
    this.outbox = undefined;
    this.filters.detach();
    for (const listener of this.sessionListeners.splice(0)) this.filters.remove(listener);
    this.online.clear();
    outbox?.end();
  }

  private statusTopic(session: string): string {
    return `${this.host.prefix}/status/${session}`;
  }

  private status(online: boolean): string {
    return JSON.stringify({ module_id: this.host.context.moduleId, online });
  }

  /** An empty body removes it. */
  private setStatus(session: string, body: string): void {
    this.outbox?.publish({ topic: this.statusTopic(session), body, retain: true });
  }
}
