import type { IPublishPacket } from 'mqtt';
import { InterfaceError } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import { Entry, type KeyedHandler, type NativeCalls } from '../../com/brokered/broker.js';
import { refuse } from '../../com/brokered/calls.js';
import type { Declaration, IncomingRequest, InterfaceInfo } from '../../com/provider.js';
import type { Listener } from './filters.js';
import type { MqttLink } from './mqtt-broker.js';
import { interfaceOptions } from './options.js';
import { HEADER_PROPERTY, type Properties, packetOf, propertiesOf, userProperty } from './payloads.js';

/** The user property that marks a reply as a failure. */
const STATUS_PROPERTY = 'vyra-status';
/** A closed server still answers this long, so that a request already under way learns that it did not run. */
const LINGER_MS = 500;
const TO_FOREIGN_SERVER = 1;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a broker cuts off a client that publishes to such a topic
const UNUSABLE_TOPIC = /^$|^\$|[+#\u0000-\u001f\u007f-\u009f\ufffd]/;

interface Server {
  readonly handle: KeyedHandler;
  readonly oneWay: boolean;
}

interface Endpoint extends Listener {
  servers: readonly Server[];
  linger?: NodeJS.Timeout;
}

class MqttRequest implements IncomingRequest {
  readonly timeoutMs: number | undefined;

  constructor(
    private readonly link: MqttLink,
    private readonly message: IPublishPacket,
    readonly packet: Packet,
  ) {
    const seconds = message.properties?.messageExpiryInterval;
    this.timeoutMs = seconds ? seconds * 1000 : undefined;
  }

  reply(packet: Packet): void {
    if (this.answer(packet.body, propertiesOf(packet))) return;
    const message = `The reply of '${this.message.topic}' is larger than the MQTT broker allows. Raise its packet size.`;
    this.fail(JSON.stringify({ code: 'TOO_LARGE', message, outcome: 'unknown' }));
  }

  fail(body: string, _error?: unknown, status = 'error'): void {
    if (this.message.properties?.responseTopic === undefined) {
      this.link.host.warn('one-way', `A one-way MQTT command on '${this.message.topic}' failed: ${body}`);
    }
    this.answer(body, { userProperties: { [STATUS_PROPERTY]: status } });
  }

  /** False if it is too large for the broker. */
  private answer(body: string | Uint8Array, properties: Properties): boolean {
    const { responseTopic, correlationData } = this.message.properties ?? {};
    if (responseTopic === undefined) return true;
    if (correlationData) properties.correlationData = correlationData;
    return this.link.outbox?.publish({ topic: responseTopic, body, properties }) ?? true;
  }
}

/** @internal Calls by MQTT 5 response topics. They travel at QoS 0, so no broker stores or repeats one. */
export class MqttCalls implements NativeCalls {
  readonly hasReplies: boolean;
  private readonly endpoints = new Map<string, Endpoint>();
  private replyTopic = '';

  constructor(private readonly link: MqttLink) {
    this.hasReplies = link.settings.version === 5;
  }

  /** What a new session must listen to. */
  replyListener(session: string): Listener {
    this.replyTopic = `${this.link.host.prefix}/replies/${session}`;
    return { pattern: this.replyTopic, qos: 0, hear: (message) => this.hearReply(message) };
  }

  async serve(pattern: string, handle: KeyedHandler, info: InterfaceInfo): Promise<Declaration> {
    const { oneWay = false } = interfaceOptions(info);
    if (!this.hasReplies && !oneWay) return { close: () => {} };
    const server = { handle, oneWay };
    const endpoint: Endpoint = this.endpoints.get(pattern) ?? {
      pattern,
      qos: 2,
      shared: this.hasReplies,
      servers: [],
      hear: (message) => this.hearRequest(endpoint.servers[0], message),
    };
    const isNew = !this.endpoints.has(pattern);
    this.endpoints.set(pattern, endpoint);
    clearTimeout(endpoint.linger);
    endpoint.servers = [...endpoint.servers, server];
    try {
      if (isNew) await this.link.filters.add(endpoint);
    } catch (error) {
      this.endpoints.delete(pattern);
      throw error;
    }
    return { close: () => this.withdraw(endpoint, server) };
  }

  isForeign(info: InterfaceInfo): boolean {
    const { foreign = false } = interfaceOptions(info);
    if (!foreign || this.hasReplies) return foreign;
    const message = `'${info.name}' cannot call a foreign server over MQTT 3.1.1, which has no response topics. Use MQTT 5.`;
    throw new InterfaceError('UNSUPPORTED', message);
  }

  request(key: string, id: number, packet: Packet, timeoutMs?: number): void {
    const { outbox, host } = this.link;
    const correlationData = Buffer.allocUnsafe(5);
    correlationData[0] = timeoutMs === undefined ? 0 : TO_FOREIGN_SERVER;
    correlationData.writeUInt32BE(id, 1);
    const properties = propertiesOf(packet);
    properties.responseTopic = this.replyTopic;
    properties.correlationData = correlationData;
    if (timeoutMs !== undefined) {
      properties.messageExpiryInterval = Math.min(Math.max(1, Math.ceil(timeoutMs / 1000)), 0xffff_ffff);
    }
    if (outbox?.publish({ topic: key, body: packet.body, properties }) !== false) return;
    const reason = 'The request is larger than the MQTT broker allows. Send less, or raise its packet size.';
    process.nextTick(() => host.calls.notRun(id, 'TOO_LARGE', reason));
  }

  private withdraw(endpoint: Endpoint, server: Server): void {
    if (!endpoint.servers.includes(server)) return;
    endpoint.servers = endpoint.servers.filter((other) => other !== server);
    if (endpoint.servers.length > 0) return;
    const end = (): void => {
      this.endpoints.delete(endpoint.pattern);
      this.link.filters.remove(endpoint);
    };
    // A replica must not go on taking the others' requests.
    if (this.link.host.directory.holders(Entry.SERVER + endpoint.pattern).length > 0) end();
    else endpoint.linger = setTimeout(end, LINGER_MS).unref();
  }

  private hearRequest(server: Server | undefined, message: IPublishPacket): void {
    const { host } = this.link;
    const { topic } = message;
    const responseTopic = message.properties?.responseTopic;
    if (responseTopic === undefined) {
      // With a header it is a message of one of our topics. Results are published on a key that is also served.
      if (!server || userProperty(message, HEADER_PROPERTY) !== undefined) return;
      if (!server.oneWay) {
        const remedy = 'Send it with one, or declare the service with mqtt: { oneWay: true }.';
        host.warn(
          'no-response-topic',
          `Ignored an MQTT message on '${topic}' with no response topic. ${remedy}`,
        );
        return;
      }
    } else if (UNUSABLE_TOPIC.test(responseTopic)) {
      host.warn(
        'response-topic',
        `Ignored an MQTT request on '${topic}': its response topic cannot be published to.`,
      );
      return;
    }
    const request = new MqttRequest(this.link, message, packetOf(message, responseTopic === undefined));
    if (message.retain) {
      refuse(
        request,
        'REJECTED',
        `A retained message never runs '${topic}'. Publish it without the retain flag.`,
      );
    } else if (server) server.handle(topic, request);
    else {
      const body = { code: 'UNAVAILABLE', message: `'${topic}' is no longer served.`, outcome: 'not-run' };
      request.fail(JSON.stringify(body), undefined, 'not-served');
    }
  }

  private hearReply(message: IPublishPacket): void {
    const { calls } = this.link.host;
    const correlation = message.properties?.correlationData;
    if (correlation?.length !== 5) return;
    const id = correlation.readUInt32BE(1);
    const status = userProperty(message, STATUS_PROPERTY);
    if (status === 'not-served') calls.notRun(id, 'UNAVAILABLE', 'Its server was closed.');
    else if (status === 'error') calls.error(id, message.payload.toString());
    else calls.reply(id, packetOf(message, correlation[0] === TO_FOREIGN_SERVER));
  }
}
