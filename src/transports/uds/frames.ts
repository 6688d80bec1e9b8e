import { messageBuffer } from '../../base/large-buffer.js';
import type { Encoding, Packet } from '../../base/packet.js';
import type { RawBuffer } from '../../base/raw-buffer.js';

/** What a frame means, and what its three numbers hold. docs/uds.md gives the layout. */
export const FrameType = {
  /** Body: a JSON `Hello`. */
  HELLO: 1,
  /** Everything that was declared before the link came up has been sent. */
  SYNCED: 2,
  PING: 3,
  /** `id`: the last request that the sender took. */
  GOODBYE: 4,
  /** `id`, and a `DeclarationKind` as `subject`. Body: the key or pattern. */
  DECLARE: 5,
  /** `id` of a declaration. */
  UNDECLARE: 6,
  /** `subject`: the sender's publisher. */
  MESSAGE: 7,
  /** `id`; `subject`: the receiver's server; `extra`: the time limit in milliseconds. */
  REQUEST: 8,
  /** `id` of the request. */
  REPLY: 9,
  /** `id` of the request. Body: the server's error. */
  ERROR: 10,
  /** `id` of the request; `subject`: a `Refusal`. */
  REFUSAL: 11,
  /** For the link's `BodyChannel`, which gives the numbers their meaning. */
  CHANNEL: 12,
} as const;

/** The low bits of a frame's flags. */
const ENCODINGS: readonly Encoding[] = ['json', 'bytes', 'msgpack', 'text'];
const ENCODING_MASK = 0x03;
/** The body is UTF-8 text. */
export const FLAG_TEXT = 0x10;
/** The body only says where the link's `BodyChannel` holds the real one. */
export const FLAG_REFERENCE = 0x20;
const FLAG_HEADER = 0x40;

export const HEAD_BYTES = 20;
export const MAX_HEADER_BYTES = 0xffff;
const BATCH_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** A frame as it was read. It owns its body. */
export interface Frame {
  readonly type: number;
  readonly flags: number;
  readonly id: number;
  readonly subject: number;
  readonly extra: number;
  readonly packet: Packet;
}

/** The other side broke the protocol. The link cannot go on. */
export class FrameError extends Error {}

export function flagsOf({ body, encoding }: Packet): number {
  const code = encoding === 'json' ? 0 : Math.max(0, ENCODINGS.indexOf(encoding));
  return typeof body === 'string' ? code | FLAG_TEXT : code;
}

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Encodes frames straight into batches, and hands those out in order. Bodies are copied. */
export class FrameWriter {
  /** Written and not yet taken. */
  pendingBytes = 0;
  private readonly full: Buffer[] = [];
  private batch: Buffer = NO_BYTES;
  private view = viewOf(NO_BYTES);
  private start = 0;
  private end = 0;

  get hasFullBatch(): boolean {
    return this.full.length > 0;
  }

  write(
    type: number,
    flags: number,
    id: number,
    subject: number,
    extra: number,
    body: string | Uint8Array,
    header: string | undefined,
  ): void {
    const headerBytes = header === undefined ? 0 : header.length;
    let room = body.length;
    if (typeof body === 'string') room = room < 2048 ? room * 3 : Buffer.byteLength(body);
    room += HEAD_BYTES + headerBytes;
    if (this.end + room > this.batch.length) this.startBatch(room);

    const { view, end: head } = this;
    const batch = this.batch as RawBuffer;
    let bodyBytes = body.length;
    if (typeof body !== 'string') batch.set(body, head + HEAD_BYTES);
    else if (bodyBytes > 0) bodyBytes = batch.utf8Write(body, head + HEAD_BYTES, room - HEAD_BYTES);
    if (header) batch.latin1Write(header, head + HEAD_BYTES + bodyBytes, headerBytes);
    view.setUint32(head, bodyBytes, true);
    view.setUint16(head + 4, headerBytes, true);
    view.setUint8(head + 6, type);
    view.setUint8(head + 7, header === undefined ? flags : flags | FLAG_HEADER);
    view.setUint32(head + 8, id, true);
    view.setUint32(head + 12, subject, true);
    view.setUint32(head + 16, extra, true);
    const size = HEAD_BYTES + bodyBytes + headerBytes;
    this.end += size;
    this.pendingBytes += size;
    // A batch that was made for one large frame is let go as soon as it is sent.
    if (batch.length > BATCH_BYTES) this.startBatch(0);
  }

  /** The oldest bytes that were not taken yet. They are never written to again. */
  take(): Buffer | undefined {
    const bytes = this.full.shift() ?? this.cut();
    this.pendingBytes -= bytes?.length ?? 0;
    return bytes;
  }

  private cut(): Buffer | undefined {
    if (this.end === this.start) return undefined;
    const bytes = this.batch.subarray(this.start, this.end);
    this.start = this.end;
    return bytes;
  }

  private startBatch(room: number): void {
    const rest = this.cut();
    if (rest) this.full.push(rest);
    this.batch = room === 0 ? NO_BYTES : messageBuffer(Math.max(room, BATCH_BYTES));
    this.view = viewOf(this.batch);
    this.start = 0;
    this.end = 0;
  }
}

/** Turns chunks, split anywhere, into frames. It keeps no reference to a chunk. */
export class FrameReader {
  private readonly head = Buffer.alloc(HEAD_BYTES);
  private readonly headView = viewOf(this.head);
  /** The body and header of a frame that spans chunks. */
  private rest: Buffer | undefined;
  private filled = 0;

  /** A frame whose body is larger than `maxBodyBytes` is refused on its head alone. */
  constructor(
    public maxBodyBytes: number,
    private readonly onFrame: (frame: Frame) => void,
  ) {}

  /** @throws FrameError */
  push(chunk: Buffer): void {
    let at = this.filled > 0 || this.rest ? this.resume(chunk, 0) : 0;
    const view = viewOf(chunk);
    while (chunk.length - at >= HEAD_BYTES) {
      const end = at + HEAD_BYTES + this.restBytes(view, at);
      if (end > chunk.length) break;
      this.emit(view, at, chunk, at + HEAD_BYTES, false);
      at = end;
    }
    if (at < chunk.length) this.resume(chunk, at);
  }

  /** Adds to the unfinished frame, and returns how far the chunk is used up. */
  private resume(chunk: Buffer, from: number): number {
    let at = from;
    if (!this.rest) {
      at += this.fill(this.head, chunk, at);
      if (this.filled < HEAD_BYTES) return at;
      this.rest = messageBuffer(this.restBytes(this.headView, 0));
      this.filled = 0;
    }
    const { rest } = this;
    at += this.fill(rest, chunk, at);
    if (this.filled < rest.length) return at;
    this.rest = undefined;
    this.filled = 0;
    this.emit(this.headView, 0, rest, 0, true);
    return at;
  }

  private fill(target: Buffer, chunk: Buffer, at: number): number {
    const count = chunk.copy(target, this.filled, at);
    this.filled += count;
    return count;
  }

  private restBytes(view: DataView, head: number): number {
    const bodyBytes = view.getUint32(head, true);
    if (bodyBytes > this.maxBodyBytes) {
      throw new FrameError(`it sent a body of ${bodyBytes} bytes, and the limit is ${this.maxBodyBytes}`);
    }
    return bodyBytes + view.getUint16(head + 4, true);
  }

  private emit(view: DataView, head: number, bytes: Buffer, start: number, owned: boolean): void {
    const flags = view.getUint8(head + 7);
    const end = start + view.getUint32(head, true);
    const raw = bytes as RawBuffer;
    let body: string | Uint8Array;
    if ((flags & (FLAG_TEXT | FLAG_REFERENCE)) === FLAG_TEXT) body = raw.utf8Slice(start, end);
    else body = owned ? bytes.subarray(start, end) : Buffer.from(bytes.subarray(start, end));
    const header =
      flags & FLAG_HEADER ? raw.latin1Slice(end, end + view.getUint16(head + 4, true)) : undefined;
    this.onFrame({
      type: view.getUint8(head + 6),
      flags,
      id: view.getUint32(head + 8, true),
      subject: view.getUint32(head + 12, true),
      extra: view.getUint32(head + 16, true),
      packet: { body, encoding: ENCODINGS[flags & ENCODING_MASK] as Encoding, header },
    });
  }
}
