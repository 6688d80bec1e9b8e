import { bodyBuffer, type Encoding, type Packet } from '../../base/packet.js';

const FORMAT_VERSION = 1;
const FRAME_HEAD_BYTES = 18;
const ENCODINGS: readonly Encoding[] = ['json', 'bytes', 'msgpack', 'text'];
const SESSION = /^[0-9a-f]{16}-\d{1,10}$/;

/** What modules tell each other through a broker. docs/redis.md gives the layout. */
export const FrameType = {
  REQUEST: 1,
  REPLY: 2,
  ERROR: 3,
  /** The request reached no handler, because its key is no longer served. */
  NOT_SERVED: 4,
  /** All of the sender's directory entries, one a line. */
  STATE: 5,
  ADD: 6,
  REMOVE: 7,
  HEARTBEAT: 8,
  /** Asks for a STATE. */
  ASK: 9,
  GOODBYE: 10,
} as const;

export interface Frame {
  readonly type: number;
  /** A call's number, or the revision of the sender's entries. */
  readonly id: number;
  /** A request's time limit, or the lease in a STATE. */
  readonly timeMs: number;
  readonly key: string;
  readonly packet: Packet;
}

export const EMPTY_PACKET: Packet = { body: '', encoding: 'json', header: undefined };

export function frameOf(type: number, id: number, packet = EMPTY_PACKET, key = '', timeMs = 0): Frame {
  return { type, id, timeMs, key, packet };
}

export function isSession(text: string): boolean {
  return SESSION.test(text);
}

export function encodingNamed(name: string): Encoding {
  return ENCODINGS.find((encoding) => encoding === name) ?? 'bytes';
}

export function bodyBytes({ body }: Packet): number {
  return typeof body === 'string' ? Buffer.byteLength(body) : body.byteLength;
}

/** Text becomes a string, unless that would change its bytes. */
export function receivedBody(
  bytes: Buffer,
  encoding: Encoding,
  start = 0,
  end = bytes.length,
): string | Buffer {
  if (encoding === 'json' || encoding === 'text') {
    const text = bytes.toString('utf8', start, end);
    if (!text.includes('\ufffd')) return text;
  }
  return bytes.subarray(start, end);
}

export function encodeFrames(sender: string, frames: readonly Frame[]): Buffer {
  let size = 2 + sender.length;
  for (const { key, packet } of frames) {
    size += FRAME_HEAD_BYTES + Buffer.byteLength(key) + (packet.header?.length ?? 0) + bodyBytes(packet);
  }
  const bytes = Buffer.allocUnsafe(size);
  bytes[0] = FORMAT_VERSION;
  bytes[1] = sender.length;
  let at = 2 + bytes.write(sender, 2, 'latin1');
  for (const { type, id, timeMs, key, packet } of frames) {
    const { body, header } = packet;
    const keyAt = at + FRAME_HEAD_BYTES;
    const headerAt = keyAt + (key ? bytes.write(key, keyAt) : 0);
    const bodyAt = headerAt + (header ? bytes.write(header, headerAt, 'latin1') : 0);
    const length =
      typeof body === 'string' ? bytes.write(body, bodyAt) : bodyBuffer(body).copy(bytes, bodyAt);
    bytes[at] = type;
    bytes[at + 1] = ENCODINGS.indexOf(packet.encoding);
    bytes.writeUInt32BE(id, at + 2);
    bytes.writeUInt32BE(Math.max(0, Math.min(Math.ceil(timeMs), 0xffff_ffff)), at + 6);
    bytes.writeUInt16BE(headerAt - keyAt, at + 10);
    bytes.writeUInt16BE(bodyAt - headerAt, at + 12);
    bytes.writeUInt32BE(length, at + 14);
    at = bodyAt + length;
  }
  return bytes;
}

/** Nothing of a malformed payload is used. */
export function decodeFrames(bytes: Buffer): { sender: string; frames: Frame[] } | undefined {
  if (bytes[0] !== FORMAT_VERSION) return undefined;
  let at = 2 + (bytes[1] ?? 0);
  const sender = bytes.toString('latin1', 2, at);
  if (!isSession(sender)) return undefined;
  const frames: Frame[] = [];
  while (at < bytes.length) {
    const keyAt = at + FRAME_HEAD_BYTES;
    if (keyAt > bytes.length) return undefined;
    const encoding = ENCODINGS[bytes.readUInt8(at + 1)];
    const headerAt = keyAt + bytes.readUInt16BE(at + 10);
    const bodyAt = headerAt + bytes.readUInt16BE(at + 12);
    const end = bodyAt + bytes.readUInt32BE(at + 14);
    if (!encoding || end > bytes.length) return undefined;
    frames.push({
      type: bytes.readUInt8(at),
      id: bytes.readUInt32BE(at + 2),
      timeMs: bytes.readUInt32BE(at + 6),
      key: headerAt === keyAt ? '' : bytes.toString('utf8', keyAt, headerAt),
      packet: {
        body: receivedBody(bytes, encoding, bodyAt, end),
        encoding,
        header: bodyAt === headerAt ? undefined : bytes.toString('latin1', headerAt, bodyAt),
      },
    });
    at = end;
  }
  return { sender, frames };
}
