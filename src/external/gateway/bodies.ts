import { decodePacket, encodeValue, type Payload } from '../../base/codec.js';
import { VyraError } from '../../base/errors.js';
import { decodeJson, encodeBrowserJson } from '../../base/json.js';
import { bodyBuffer, bodyText, type Packet } from '../../base/packet.js';

const NOT_FINITE = /NaN|Infinity/;

/** A packet as a JSON object, for protocols that carry text. */
export interface PacketFields {
  key?: string | undefined;
  header?: string | undefined;
  encoding?: string | undefined;
  /** The body, if it is text. It stays a string, because a signature covers its very bytes. */
  body?: string | undefined;
  base64?: string | undefined;
}

export function packetFields({ body, encoding, header }: Packet, key?: string): PacketFields {
  return typeof body === 'string'
    ? { key, header, encoding: encoding === 'json' ? undefined : encoding, body }
    : { key, header, encoding, base64: bodyBuffer(body).toString('base64') };
}

export function packetOf({ header, encoding = 'json', body, base64 }: PacketFields): Packet {
  const known = encoding === 'json' || encoding === 'bytes' || encoding === 'msgpack' || encoding === 'text';
  if (known && (header === undefined || typeof header === 'string')) {
    if (typeof body === 'string') return { body, encoding, header };
    if (typeof base64 === 'string') return { body: Buffer.from(base64, 'base64'), encoding, header };
  }
  throw new VyraError(
    'INVALID_REQUEST',
    'A packet has a body or base64, and may have a header and an encoding.',
  );
}

/** One line of JSON that a browser can parse. NaN becomes null, and bytes become `{"$base64": …}`. */
export function browserJson(payload: Payload): string {
  const { body, encoding } = payload;
  if (encoding === 'json' && typeof body === 'string') {
    return NOT_FINITE.test(body) ? encodeBrowserJson(decodeJson(body)) : body;
  }
  if (encoding === 'text') return JSON.stringify(bodyText(payload));
  try {
    return encodeBrowserJson(withBase64(decodePacket(payload)));
  } catch {
    // A raw publisher may mislabel its bytes.
    return encodeBrowserJson(withBase64(bodyBuffer(body)));
  }
}

/** The same for a value, such as a goal's feedback. */
export function browserJsonOf(value: unknown): string {
  return browserJson(encodeValue(value, 'fitting'));
}

function withBase64(value: unknown): unknown {
  if (value instanceof Uint8Array) return { $base64: bodyBuffer(value).toString('base64') };
  if (Array.isArray(value)) return value.map(withBase64);
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, withBase64(field)]));
}
