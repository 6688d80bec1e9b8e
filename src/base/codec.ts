import { isUtf8 } from 'node:buffer';
import { VyraError } from './errors.js';
import { decodeJson, encodeJson } from './json.js';
import { decodeMsgpack, encodeMsgpack } from './msgpack.js';
import { bodyBuffer, bodyText, type Packet } from './packet.js';

/** How values other than bytes are written. */
export type Format = 'json' | 'msgpack';

/** `'fitting'` is JSON, or MessagePack for a value that holds bytes, as a typed protocol's may. */
export type WriteFormat = Format | 'fitting';

/** A packet before it gets its header. */
export type Payload = Omit<Packet, 'header'>;

/** Bytes travel raw in either format. */
export function encodeValue(value: unknown, format: WriteFormat = 'json'): Payload {
  if (value instanceof Uint8Array) return { body: value, encoding: 'bytes' };
  if (format === 'msgpack') return { body: encodeMsgpack(value), encoding: 'msgpack' };
  try {
    return { body: encodeJson(value), encoding: 'json' };
  } catch (error) {
    if (format === 'fitting') return encodeValue(value, 'msgpack');
    throw error;
  }
}

/** An empty JSON body is `{}`. */
export function decodePacket(packet: Payload): unknown {
  const { body, encoding } = packet;
  if (encoding === 'value') return packet.value;
  if (encoding === 'bytes') return bodyBuffer(body);
  if (encoding === 'msgpack') return decodeMsgpack(bodyBuffer(body));
  if (typeof body !== 'string' && !isUtf8(body)) {
    throw new VyraError(
      'INVALID_REQUEST',
      'The body is not UTF-8 text. Label raw bytes application/octet-stream.',
    );
  }
  if (encoding === 'text') return bodyText(packet);
  return body.length === 0 ? {} : decodeJson(bodyText(packet));
}

/** Whether a body takes more bytes than the limit. Text is measured only if it might. */
export function exceeds(body: string | Uint8Array, limit: number): boolean {
  if (typeof body !== 'string') return body.length > limit;
  return body.length * 3 > limit && Buffer.byteLength(body) > limit;
}
