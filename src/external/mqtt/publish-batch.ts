import type { Properties } from './payloads.js';

const PUBLISH = 0x30;
const Property = { EXPIRY: 2, CONTENT_TYPE: 3, RESPONSE_TOPIC: 8, CORRELATION_DATA: 9, USER: 38 } as const;

/** @internal */
export interface Publication {
  readonly topic: string;
  readonly body: string | Uint8Array;
  readonly retain?: boolean;
  readonly properties?: Properties;
}

interface Measured {
  readonly message: Publication;
  /** Absent on MQTT 3.1.1. */
  readonly propertyBytes: number | undefined;
  readonly remainingBytes: number;
}

/**
 * @internal
 * Writes PUBLISH packets of QoS 0 into one buffer. They need no state, and the library would spend a dozen
 * stream writes on each, which is most of the cost of a call.
 */
export class PublishBatch {
  bytes = 0;
  private packets: Measured[] = [];

  constructor(private readonly version: 4 | 5) {}

  /** False, with nothing added, if the packet would be larger than the limit. */
  add(message: Publication, limit: number): boolean {
    const propertyBytes = this.version === 5 ? sizeOf(message.properties ?? {}) : undefined;
    const remainingBytes =
      fieldBytes(message.topic) +
      (propertyBytes === undefined ? 0 : varintBytes(propertyBytes) + propertyBytes) +
      Buffer.byteLength(message.body);
    const bytes = 1 + varintBytes(remainingBytes) + remainingBytes;
    if (bytes > limit) return false;
    this.packets.push({ message, propertyBytes, remainingBytes });
    this.bytes += bytes;
    return true;
  }

  /** Gives all that was added, and starts afresh. */
  take(): Buffer {
    const out = Buffer.allocUnsafe(this.bytes);
    let at = 0;
    for (const { message, propertyBytes, remainingBytes } of this.packets) {
      out[at] = PUBLISH | (message.retain ? 1 : 0);
      at = writeField(out, writeVarint(out, at + 1, remainingBytes), message.topic);
      if (propertyBytes !== undefined) {
        at = writeProperties(out, writeVarint(out, at, propertyBytes), message.properties ?? {});
      }
      at = writeBytes(out, at, message.body);
    }
    this.packets = [];
    this.bytes = 0;
    return out;
  }
}

function sizeOf({
  messageExpiryInterval,
  contentType,
  responseTopic,
  correlationData,
  userProperties,
}: Properties): number {
  let size = messageExpiryInterval === undefined ? 0 : 5;
  if (contentType !== undefined) size += 1 + fieldBytes(contentType);
  if (responseTopic !== undefined) size += 1 + fieldBytes(responseTopic);
  if (correlationData !== undefined) size += 1 + fieldBytes(correlationData);
  for (const name in userProperties)
    size += 1 + fieldBytes(name) + fieldBytes(userProperties[name] as string);
  return size;
}

function writeProperties(out: Buffer, start: number, properties: Properties): number {
  const { messageExpiryInterval, contentType, responseTopic, correlationData, userProperties } = properties;
  let at = start;
  if (messageExpiryInterval !== undefined) {
    at = out.writeUInt32BE(messageExpiryInterval, out.writeUInt8(Property.EXPIRY, at));
  }
  at = writeProperty(out, at, Property.CONTENT_TYPE, contentType);
  at = writeProperty(out, at, Property.RESPONSE_TOPIC, responseTopic);
  at = writeProperty(out, at, Property.CORRELATION_DATA, correlationData);
  for (const name in userProperties) {
    at = writeProperty(out, at, Property.USER, name);
    at = writeField(out, at, userProperties[name] as string);
  }
  return at;
}

function writeProperty(out: Buffer, at: number, id: number, value: string | Uint8Array | undefined): number {
  return value === undefined ? at : writeField(out, out.writeUInt8(id, at), value);
}

function fieldBytes(value: string | Uint8Array): number {
  return 2 + Buffer.byteLength(value);
}

function writeField(out: Buffer, at: number, value: string | Uint8Array): number {
  const end = writeBytes(out, at + 2, value);
  out.writeUInt16BE(end - at - 2, at);
  return end;
}

function writeBytes(out: Buffer, at: number, value: string | Uint8Array): number {
  if (typeof value === 'string') return at + out.write(value, at);
  out.set(value, at);
  return at + value.length;
}

function varintBytes(value: number): number {
  if (value < 1 << 14) return value < 1 << 7 ? 1 : 2;
  return value < 1 << 21 ? 3 : 4;
}

function writeVarint(out: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest > 0x7f; rest >>>= 7) out[at++] = (rest & 0x7f) | 0x80;
  out[at] = rest;
  return at + 1;
}
