import { exceeds } from '../../base/codec.js';
import { messageBuffer } from '../../base/large-buffer.js';
import {
  MalformedError,
  MORE,
  NO_BYTES,
  Reader,
  skipBody,
  skipExtension,
  skipExtensions,
  TruncatedError,
} from './bytes.js';
import { decodeMessage } from './decode.js';
import { type Agreement, closeReasonText, RefusedError } from './handshake.js';
import { type Content, type Message, NetworkId, Qos, TransportId } from './messages.js';

/** Room for the key, the attachment and the headers, beside a payload of the largest size. */
const ENVELOPE_BYTES = 128 * 1024;
const PRIORITY_EXTENSION = 0x31;
const FIRST = 0x02;
const DROP = 0x03;

/** Cuts a stream of bytes into batches. It keeps no reference to what it is fed. */
export class BatchSplitter {
  private readonly reader = new Reader();
  /** The start of a batch that is not yet whole, with its length. */
  private partial: Buffer = NO_BYTES;
  private held = 0;

  /** The reader is valid during the call. Return false to hear no more. */
  constructor(private readonly onBatch: (reader: Reader) => boolean) {}

  feed(bytes: Buffer, end = bytes.length): void {
    let position = 0;
    while (position < end) {
      if (this.held === 0 && end - position >= 2) {
        const batchEnd = position + batchLength(bytes, position);
        if (batchEnd <= end) {
          if (!this.deliver(bytes, position, batchEnd)) return;
          position = batchEnd;
          continue;
        }
      }
      if (this.partial === NO_BYTES) this.partial = Buffer.allocUnsafeSlow(0xffff + 2);
      const wanted = this.held < 2 ? 2 : batchLength(this.partial, 0);
      const copied = bytes.copy(
        this.partial,
        this.held,
        position,
        Math.min(end, position + wanted - this.held),
      );
      position += copied;
      this.held += copied;
      if (this.held < 2 || this.held < batchLength(this.partial, 0)) continue;
      const length = this.held;
      this.held = 0;
      if (!this.deliver(this.partial, 0, length)) return;
    }
  }

  private deliver(buffer: Buffer, start: number, end: number): boolean {
    this.reader.moveTo(buffer, start + 2, end);
    return this.onBatch(this.reader);
  }
}

function batchLength(bytes: Buffer, at: number): number {
  return 2 + ((bytes[at] as number) | ((bytes[at + 1] as number) << 8));
}

/** Takes what an Inbox reads. */
export interface MessageSink {
  onMessage(message: Message): void;
  /** A message over the limit was skipped. Requests and responses have an id. */
  onOversize(type: 'request' | 'response' | 'other', id: number): void;
}

/** A message that arrives in fragments. */
class Assembly {
  buffer: Buffer = NO_BYTES;
  length = 0;
  /** The rest of this message is thrown away. */
  skipping = false;

  skip(): void {
    this.skipping = true;
    this.buffer = NO_BYTES;
  }
}

/** Each priority has one for reliable and one for best-effort messages. */
interface Lane {
  sequenceNumber: number;
  /** FIRST or DROP, if the latest fragment had one. */
  mark: number;
  assembly: Assembly | undefined;
}

/** Reads the batches of an open link: frames, fragments and their sequence numbers. */
export class Inbox {
  private readonly lanes: Lane[];

  constructor(
    private readonly agreement: Pick<
      Agreement,
      'sequenceModulus' | 'marksFragments' | 'initialSequenceNumber'
    >,
    private readonly maxMessageBytes: number,
    private readonly sink: MessageSink,
  ) {
    const sequenceNumber = agreement.initialSequenceNumber - 1;
    this.lanes = Array.from({ length: 16 }, () => ({ sequenceNumber, mark: 0, assembly: undefined }));
  }

  /** Throws a MalformedError for bad bytes, and a RefusedError when the remote closes. */
  receive(reader: Reader): void {
    while (reader.position < reader.end) {
      const header = reader.byte();
      switch (header & 0x1f) {
        case TransportId.FRAME:
          this.readFrame(reader, header);
          break;
        case TransportId.FRAGMENT:
          this.readFragment(reader, header);
          break;
        case TransportId.KEEP_ALIVE:
          skipExtensions(reader, header);
          break;
        case TransportId.CLOSE:
          throw new RefusedError(closeReasonText(reader.byte()));
        case TransportId.OAM:
          reader.varint();
          skipExtensions(reader, header, PRIORITY_EXTENSION);
          skipBody(reader, header);
          break;
        default:
          throw new MalformedError(`the transport message ${header & 0x1f} is not expected`);
      }
    }
  }

  /** Reads the start of a Frame or a Fragment, and returns the lane that it belongs to. */
  private readLane(reader: Reader, header: number): Lane {
    const modulus = this.agreement.sequenceModulus;
    const number = reader.varintUpTo(modulus - 1);
    let priority: number = Qos.DEFAULT;
    let mark = 0;
    for (let extension = header; extension & MORE; ) {
      extension = reader.byte();
      const id = extension & 0x7f;
      if (id === PRIORITY_EXTENSION) priority = reader.varint() & 7;
      else if (id === FIRST || id === DROP) mark = Math.max(mark, id);
      else skipExtension(reader, extension);
    }
    const reliable = (header >> 5) & 1;
    const lane = this.lanes[priority * 2 + reliable] as Lane;
    const ahead = (number - lane.sequenceNumber + modulus) % modulus;
    // A stream neither repeats nor reorders, so the remote has started afresh and we have not.
    if (reliable && (ahead === 0 || ahead >= modulus / 2))
      throw new MalformedError('a sequence number went back');
    if (ahead !== 1) lane.assembly?.skip();
    lane.sequenceNumber = number;
    lane.mark = mark;
    return lane;
  }

  private readFrame(reader: Reader, header: number): void {
    this.readLane(reader, header).assembly = undefined;
    const { buffer, end } = reader;
    while (reader.position < end && ((buffer[reader.position] as number) & 0x1f) >= NetworkId.INTEREST) {
      this.readMessage(reader);
    }
  }

  private readMessage(reader: Reader): void {
    const start = reader.position;
    const message = decodeMessage(reader);
    if (reader.position - start > this.maxMessageBytes) {
      const payload = contentOf(message)?.payload;
      if (payload !== undefined && exceeds(payload, this.maxMessageBytes)) {
        this.refuse(new Reader(reader.buffer, start, reader.end));
        return;
      }
    }
    this.sink.onMessage(message);
  }

  private readFragment(reader: Reader, header: number): void {
    const lane = this.readLane(reader, header);
    const piece = reader.buffer.subarray(reader.skip(reader.end - reader.position), reader.end);
    const starts = lane.mark === FIRST || (!lane.assembly && !this.agreement.marksFragments);
    const assembly = (!starts && lane.assembly) || new Assembly();
    if (lane.mark === DROP || !(starts || lane.assembly)) assembly.skip();
    if (!assembly.skipping) this.append(assembly, piece);
    const more = (header & 0x40) !== 0 && lane.mark !== DROP;
    lane.assembly = more ? assembly : undefined;
    if (more || assembly.skipping) return;
    const whole = new Reader(assembly.buffer, 0, assembly.length);
    whole.stable = true;
    this.readMessage(whole);
  }

  private append(assembly: Assembly, piece: Buffer): void {
    const length = assembly.length + piece.length;
    if (length > assembly.buffer.length) {
      const start = assembly.length === 0 ? piece : assembly.buffer.subarray(0, assembly.length);
      const needed = Math.max(length, announcedLength(start));
      const limit = this.maxMessageBytes + ENVELOPE_BYTES;
      if (needed > limit) {
        this.refuse(new Reader(start));
        assembly.skip();
        return;
      }
      // A query's attachment follows its payload, hence the spare bytes. They are zeroed: views expose them.
      const larger = messageBuffer(Math.min(limit, Math.max(needed + 512, assembly.length * 2)));
      assembly.buffer.copy(larger, 0, 0, assembly.length);
      assembly.buffer = larger.fill(0, needed);
    }
    assembly.buffer.set(piece, assembly.length);
    assembly.length = length;
  }

  private refuse(start: Reader): void {
    const id = start.byte() & 0x1f;
    if (id === NetworkId.REQUEST) this.sink.onOversize('request', start.varintUpTo(0xffffffff));
    else if (id === NetworkId.RESPONSE) this.sink.onOversize('response', start.varintUpTo(0xffffffff));
    else this.sink.onOversize('other', 0);
  }
}

function contentOf(message: Message): Content | undefined {
  if (message.type === 'request') return message.question.content;
  return message.type === 'push' || message.type === 'response' ? message.content : undefined;
}

/** How long a message is at least, by the lengths at its start. */
function announcedLength(start: Buffer): number {
  const reader = new Reader(start);
  reader.stable = true;
  const { stackTraceLimit } = Error;
  // Running out of bytes is the expected end here, and a stack trace would cost more than the reading.
  Error.stackTraceLimit = 0;
  try {
    decodeMessage(reader);
    return reader.position;
  } catch (error) {
    if (error instanceof TruncatedError) return error.neededEnd;
    throw error;
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}
