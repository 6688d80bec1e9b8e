import type { IPublishPacket, MqttClient } from 'mqtt';
import { messageOf, ProviderError } from '../../base/errors.js';
import { keyMatches } from '../../base/key-pattern.js';
import { KeyTable } from '../../com/brokered/key-table.js';
import type { MqttQos } from './options.js';

const LAST_SUBSCRIPTION_ID = 268_435_455;

/** @internal What somebody listens to. */
export interface Listener {
  readonly pattern: string;
  readonly qos: MqttQos;
  /** Only one of the clients that listen this way gets each message. MQTT 5 only. */
  readonly shared?: boolean;
  hear(message: IPublishPacket): void;
}

interface Filter {
  readonly id: number;
  readonly text: string;
  listeners: readonly Listener[];
}

/** @internal The subscriptions of one client. Each listener hears a message once, however filters overlap. */
export class Filters {
  private client: MqttClient | undefined;
  private readonly byText = new Map<string, Filter>();
  private readonly byId = new Map<number, Filter>();
  /** MQTT 3.1.1 does not say which subscription a message is for. */
  private readonly byPattern = new KeyTable<Listener>();
  private lastId = 0;

  constructor(private readonly version: 4 | 5) {}

  /** Rejects if the broker refuses, and then keeps nothing. With no link it waits for `attach`. */
  async add(listener: Listener): Promise<void> {
    const text = filterOf(listener);
    const filter = this.byText.get(text) ?? this.create(text);
    filter.listeners = [...filter.listeners, listener];
    if (this.version === 4) this.byPattern.add(listener.pattern, listener);
    const refusal = await this.subscribe(filter);
    if (refusal === undefined) return;
    this.remove(listener);
    throw new ProviderError('DENIED', refusal);
  }

  remove(listener: Listener): void {
    const filter = this.byText.get(filterOf(listener));
    if (!filter) return;
    this.byPattern.remove(listener.pattern, listener);
    filter.listeners = filter.listeners.filter((other) => other !== listener);
    if (filter.listeners.length > 0) return;
    this.byText.delete(filter.text);
    this.byId.delete(filter.id);
    this.client?.unsubscribe(filter.text, () => {});
  }

  /** Subscribes to everything on a new connection. */
  async attach(client: MqttClient, onRefused: (reason: string) => void): Promise<void> {
    this.client = client;
    client.on('message', (_topic, _payload, message) => {
      if (this.client === client) this.dispatch(message);
    });
    const refusals = await Promise.all([...this.byText.values()].map((filter) => this.subscribe(filter)));
    for (const reason of refusals) if (reason !== undefined) onRefused(reason);
  }

  detach(): void {
    this.client = undefined;
  }

  private create(text: string): Filter {
    do this.lastId = (this.lastId % LAST_SUBSCRIPTION_ID) + 1;
    while (this.byId.has(this.lastId));
    const filter = { id: this.lastId, text, listeners: [] };
    this.byText.set(text, filter);
    this.byId.set(filter.id, filter);
    return filter;
  }

  /** Gives the reason if the broker refuses. A lost link is no refusal. */
  private subscribe({ id, text, listeners }: Filter): Promise<string | undefined> {
    const { client } = this;
    const qos = Math.max(...listeners.map((listener) => listener.qos)) as MqttQos;
    // Servers must see the retain flag as it was published, to refuse such a command at once.
    const extras = {
      rap: listeners.some(({ shared }) => shared),
      properties: { subscriptionIdentifier: id },
    };
    return new Promise((resolve) => {
      if (!client) return resolve(undefined);
      client.subscribe(text, this.version === 5 ? { qos, ...extras } : { qos }, (error, _granted, answer) =>
        resolve(
          error && answer
            ? `The MQTT broker refused the subscription to '${text}' (${messageOf(error)}). Check its access rules.`
            : undefined,
        ),
      );
    });
  }

  private dispatch(message: IPublishPacket): void {
    const { topic } = message;
    if (topic.includes('*')) return;
    if (this.version === 4) {
      for (const listener of this.byPattern.covering(topic)) listener.hear(message);
      return;
    }
    const ids: number | number[] = message.properties?.subscriptionIdentifier ?? [];
    for (const id of typeof ids === 'number' ? [ids] : ids) {
      for (const listener of this.byId.get(id)?.listeners ?? []) {
        if (keyMatches(listener.pattern, topic)) listener.hear(message);
      }
    }
  }
}

/** A filter that covers at least the pattern: MQTT allows `#` only at the end. */
function filterOf({ pattern, shared }: Listener): string {
  const filter = pattern.replace(/\*\*.*/, '#').replaceAll('*', '+');
  return shared ? `$share/vyra/${filter}` : filter;
}
