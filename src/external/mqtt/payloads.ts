import type { IPublishPacket } from 'mqtt';
import type { Encoding, Packet } from '../../base/packet.js';
import { receivedBody } from '../../com/brokered/frames.js';

/** @internal */
export type Properties = NonNullable<IPublishPacket['properties']>;

/** @internal The user property that holds a packet's header. */
export const HEADER_PROPERTY = 'vyra';

const CONTENT_TYPES: Partial<Record<Encoding, string>> = {
  bytes: 'application/octet-stream',
  msgpack: 'application/msgpack',
  text: 'text/plain',
};
const JSON_SCALAR =
  /^(?:true|false|null|NaN|-?Infinity|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|"[^"\\\n]*")$/;

/** @internal JSON goes unlabelled. */
export function propertiesOf({ encoding, header }: Packet): Properties {
  const properties: Properties = {};
  if (encoding !== 'json') properties.contentType = CONTENT_TYPES[encoding];
  if (header !== undefined) properties.userProperties = { [HEADER_PROPERTY]: header };
  return properties;
}

/** @internal */
export function userProperty(message: IPublishPacket, name: string): string | undefined {
  const value = message.properties?.userProperties?.[name];
  return typeof value === 'string' ? value : undefined;
}

/** @internal With `fromDevice`, an unlabelled payload may also be plain text or bytes. */
export function packetOf(message: IPublishPacket, fromDevice: boolean): Packet {
  const header = userProperty(message, HEADER_PROPERTY);
  const label = encodingOf(message.properties?.contentType);
  const body = receivedBody(message.payload as Buffer, label ?? 'json');
  return {
    body,
    encoding: label ?? (fromDevice && header === undefined ? guessEncoding(body) : 'json'),
    header,
  };
}

function encodingOf(contentType: string | undefined): Encoding | undefined {
  if (!contentType) return undefined;
  if (/json/i.test(contentType)) return 'json';
  if (/msgpack/i.test(contentType)) return 'msgpack';
  return /^text\//i.test(contentType) ? 'text' : 'bytes';
}

/** A broken object stays JSON, so that it is refused and not taken for a string. */
function guessEncoding(body: string | Buffer): Encoding {
  if (typeof body !== 'string') return 'bytes';
  const text = body.trim();
  if (text.startsWith('{') || /^\[\s*[[{"]/.test(text) || JSON_SCALAR.test(text)) return 'json';
  const enclosed =
    (text.startsWith('[') && text.endsWith(']')) || (text.startsWith('"') && text.endsWith('"'));
  return enclosed && parses(text.replace(/NaN|Infinity/g, '0')) ? 'json' : 'text';
}

function parses(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
