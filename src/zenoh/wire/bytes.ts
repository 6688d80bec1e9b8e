import type { RawBuffer } from '../../base/raw-buffer.js';

/** The bytes break the protocol. The link that carried them is closed. */
export class MalformedError extends Error {
  override name = 'MalformedError';
}

/** The bytes end inside a message, which reaches at least to `neededEnd`. */
export class TruncatedError extends MalformedError {
  constructor(readonly neededEnd: number) {
    super('a message is cut short');
  }
}

/** Bytes, or a string that stands for its UTF-8 bytes. */
export type Data = string | Uint8Array;

export const NO_BYTES: Buffer = Buffer.alloc(0);

export function varintLength(value: number): number {
  let length = 1;
  for (let rest = value; rest >= 0x80; rest = Math.floor(rest / 0x80)) length++;
  return length;
}

/** This much is made a string at once, and short texts are cut from it. A text that is kept holds on to no more. */
const WINDOW_BYTES = 1024;

/** Reads Zenoh's primitives from a part of a buffer. */
export class Reader {
  /** The buffer will not be written again, so results may be views of it. */
  stable = false;
  private words: DataView | undefined = undefined;
  private window = '';
  private windowStart = 0;

  constructor(
    public buffer: Buffer = NO_BYTES,
    public position = 0,
    public end = buffer.length,
  ) {}

  moveTo(buffer: Buffer, position: number, end: number): void {
    if (buffer !== this.buffer) this.words = undefined;
    this.buffer = buffer;
    this.position = position;
    this.end = end;
    this.window = '';
    this.windowStart = 0;
  }

  byte(): number {
    if (this.position >= this.end) throw new TruncatedError(this.position + 1);
    return this.buffer[this.position++] as number;
  }

  /** Exact up to 2^53. */
  varint(): number {
    const first = this.byte();
    if (first < 0x80) return first;
    let value = first & 0x7f;
    let scale = 0x80;
    for (let index = 1; index < 8; index++, scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    return value + this.byte() * scale;
  }

  varintUpTo(limit: number): number {
    const value = this.varint();
    if (value > limit) throw new MalformedError(`the number ${value} is above its limit of ${limit}`);
    return value;
  }

  bigVarint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 56n; shift += 7n) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    return value | (BigInt(this.byte()) << 56n);
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    const start = this.position;
    if (length > this.end - start) throw new TruncatedError(start + length);
    this.position = start + length;
    return start;
  }

  bytes(length: number): Buffer {
    const view = this.buffer.subarray(this.skip(length), this.position);
    return this.stable ? view : Buffer.from(view);
  }

  text(length: number): string {
    return this.shortAscii(length) ?? this.utf8(length);
  }

  /** A string if that loses nothing, else the bytes. */
  textOrBytes(length: number): Data {
    // V8 has no strings much above 512 MB.
    if (length > 2 ** 28) return this.bytes(length);
    const ascii = this.shortAscii(length);
    if (ascii !== undefined) return ascii;
    const text = this.utf8(length);
    if (!text.includes('\ufffd')) return text;
    this.position -= length;
    return this.bytes(length);
  }

  /** A Zenoh id as it is printed: a little-endian number in hex. */
  zid(length: number): string {
    if (length < 1 || length > 16) throw new MalformedError(`an id has ${length} bytes`);
    const reversed = Buffer.from(this.buffer.subarray(this.skip(length), this.position)).reverse();
    const zid = reversed.toString('hex').replace(/^0+/, '');
    if (zid === '') throw new MalformedError('an id is zero');
    return zid;
  }

  private utf8(length: number): string {
    return (this.buffer as RawBuffer).utf8Slice(this.skip(length), this.position);
  }

  /** A call into Node costs more than looking at the bytes, so one call serves several texts. */
  private shortAscii(length: number): string | undefined {
    const { buffer, position: start } = this;
    const end = start + length;
    if (length < 4 || length > WINDOW_BYTES / 4 || end > this.end) return undefined;
    this.words ??= new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    const { words } = this;
    let bits = words.getInt32(end - 4, true);
    for (let at = start; at < end - 4; at += 4) bits |= words.getInt32(at, true);
    if (bits & 0x80808080) return undefined;
    if (end > this.windowStart + this.window.length) {
      this.window = (buffer as RawBuffer).latin1Slice(start, Math.min(this.end, start + WINDOW_BYTES));
      this.windowStart = start;
    }
    this.position = end;
    return this.window.substring(start - this.windowStart, end - this.windowStart);
  }
}

export function zidBytes(zid: string): Buffer {
  return Buffer.from(zid.length % 2 ? `0${zid}` : zid, 'hex').reverse();
}

/** Data from this length up is not copied into a Writer, since it may have to be cut into fragments. */
const LARGE = 16 * 1024;

/** Writes Zenoh's primitives into a buffer that grows. */
export class Writer {
  buffer: Buffer = NO_BYTES;
  position = 0;
  /** Large data that belongs at a position. `takeFrom` puts it in its place. */
  readonly setAside: Array<{ at: number; bytes: Uint8Array }> = [];
  /** While this is set, texts are taken for ASCII and only their place is kept. */
  textRun: { add(at: number, text: string): void } | undefined = undefined;

  reserve(length: number): void {
    if (this.position + length > this.buffer.length) this.grow(this.position + length);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.position++] = value;
  }

  varint(value: number): void {
    this.reserve(8);
    const { buffer } = this;
    let rest = value;
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 0x80)) buffer[this.position++] = (rest % 0x80) | 0x80;
    for (; rest >= 0x80; rest >>>= 7) buffer[this.position++] = rest | 0x80;
    buffer[this.position++] = rest;
  }

  bigVarint(value: bigint): void {
    let rest = value;
    for (let index = 0; index < 8 && rest >= 0x80n; index++, rest >>= 7n)
      this.byte(Number(rest & 0x7fn) | 0x80);
    this.byte(Number(rest));
  }

  /** Bytes with no length before them. */
  raw(bytes: Uint8Array): void {
    if (bytes.length >= LARGE) this.setAside.push({ at: this.position, bytes });
    else this.copy(bytes);
  }

  copy(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.position);
    this.position += bytes.length;
  }

  /** The length, then the data. `lead` leaves that many bytes between them, and returns where they are. */
  sized(data: Data, lead = 0): number {
    if (typeof data === 'string' && data.length < LARGE) return this.sizedText(data, lead);
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    this.varint(lead + bytes.length);
    this.reserve(lead);
    const gap = this.position;
    this.position += lead;
    this.raw(bytes);
    return gap;
  }

  /** Removes and returns all that was written from a position on. */
  takeFrom(start: number): Uint8Array[] {
    const written = Buffer.from(this.buffer.subarray(start, this.position));
    const parts: Uint8Array[] = [];
    let from = 0;
    for (const { at, bytes } of this.setAside.splice(0)) {
      parts.push(written.subarray(from, at - start), bytes);
      from = at - start;
    }
    parts.push(written.subarray(from));
    this.position = start;
    return parts;
  }

  /** Writes the text once, on the guess that it is ASCII, and moves it if its length needs more room. */
  private sizedText(text: string, lead: number): number {
    if (this.textRun) {
      this.varint(lead + text.length);
      this.reserve(lead + text.length);
      this.textRun.add(this.position + lead, text);
      this.position += lead + text.length;
      return this.position - text.length - lead;
    }
    const most = text.length * 3;
    this.reserve(most + lead + 16);
    const buffer = this.buffer as RawBuffer;
    const guessed = this.position + (lead + text.length < 0x80 ? 1 : 2) + lead;
    const length = buffer.utf8Write(text, guessed, most);
    const total = lead + length;
    const start = this.position + (total < 0x80 ? 1 : total < 0x4000 ? 2 : 3) + lead;
    if (start !== guessed) buffer.copyWithin(start, guessed, guessed + length);
    this.varint(total);
    this.position = start + length;
    return start - lead;
  }

  private grow(needed: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(needed, this.buffer.length * 2, 1024));
    this.buffer.copy(larger, 0, 0, this.position);
    this.buffer = larger;
  }
}

export function written(write: (writer: Writer) => void): Buffer {
  const writer = new Writer();
  write(writer);
  return Buffer.concat(writer.takeFrom(0));
}

/** The flag of a header that says an extension follows. */
export const MORE = 0x80;

/** Skips the body of an extension that we do not use. */
export function skipExtension(reader: Reader, header: number): void {
  if (header & 0x10) throw new MalformedError(`the mandatory extension ${header & 0x0f} is unknown`);
  skipBody(reader, header);
}

/** Skips a body whose type is in bits 5 and 6 of its header. */
export function skipBody(reader: Reader, header: number): void {
  const type = header & 0x60;
  if (type === 0x20) reader.varint();
  else if (type === 0x40) reader.skip(reader.varint());
  else if (type === 0x60) throw new MalformedError('a body has a reserved type');
}

/** Skips all extensions after a message's header. `known` is a mandatory one that may be ignored. */
export function skipExtensions(reader: Reader, header: number, known = -1): void {
  for (let extension = header; extension & MORE; ) {
    extension = reader.byte();
    if ((extension & 0x7f) === known) skipBody(reader, extension);
    else skipExtension(reader, extension);
  }
}
