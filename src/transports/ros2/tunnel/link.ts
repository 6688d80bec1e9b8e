import { SendWindow } from '../../../com/brokered/send-window.js';

const FORMAT_VERSION = 1;
/** Version, the sender's instance, its epoch, the receiver's epoch, offset and acknowledged offset. */
const HEAD_BYTES = 1 + 8 + 4 + 4 + 6 + 6;
const SEGMENT_BYTES = 16 << 10;
/** Both fit into the receiver's socket buffer and queue, so that loss is rare. */
const MOST_UNACKNOWLEDGED_BYTES = 128 << 10;
const MOST_UNACKNOWLEDGED_SEGMENTS = 64;
const ACKNOWLEDGE_EVERY_BYTES = 32 << 10;
const ACKNOWLEDGE_EVERY_SEGMENTS = 16;
const ACKNOWLEDGE_DELAY_MS = 10;
const FIRST_RESEND_MS = 40;
const LONGEST_RESEND_MS = 320;
const LENGTH_BYTES = 4;

export interface Segment {
  readonly sender: string;
  readonly epoch: number;
  /** The receiver's epoch as the sender knows it, or 0. */
  readonly echo: number;
  readonly offset: number;
  readonly acknowledged: number;
  readonly data: Buffer;
}

export function parseSegment(bytes: Buffer): Segment | undefined {
  if (bytes.length < HEAD_BYTES || bytes[0] !== FORMAT_VERSION) return undefined;
  return {
    sender: bytes.toString('hex', 1, 9),
    epoch: bytes.readUInt32BE(9),
    echo: bytes.readUInt32BE(13),
    offset: bytes.readUIntBE(17, 6),
    acknowledged: bytes.readUIntBE(23, 6),
    data: bytes.subarray(HEAD_BYTES),
  };
}

export interface LinkOptions {
  readonly instanceId: string;
  /** Greater than that of any earlier link of this instance. */
  readonly epoch: number;
  readonly maxRecordBytes: number;
  transmit(segment: Buffer): void;
  onOpen(): void;
  onRecord(record: Buffer): void;
  /** A larger record is skipped unread. */
  onOversize(bytes: number): void;
}

/**
 * Ordered, lossless records between two modules, over best-effort topics. Reliable DDS would block the event
 * loop for a frozen reader, or overwrite silently, and takes seconds to repair the last message of a burst.
 */
export class Link {
  readonly window = new SendWindow();
  open = false;
  queuedBytes = 0;
  /** Counts the bytes that have arrived in order. */
  received = 0;
  private peerEpoch = 0;
  private unsent: Buffer[] = [];
  private unsentAt = 0;
  private readonly inFlight: Buffer[] = [];
  private acknowledged = 0;
  private sent = 0;
  private reported = 0;
  private unreportedSegments = 0;
  private partial: Buffer[] = [];
  private partialBytes = 0;
  private neededBytes = LENGTH_BYTES;
  private skipBytes = 0;
  private resendMs = FIRST_RESEND_MS;
  private resendTimer: NodeJS.Timeout | undefined;
  private reportTimer: NodeJS.Timeout | undefined;
  private probing = false;
  private flushScheduled = false;
  private closed = false;

  constructor(private readonly options: LinkOptions) {
    // An empty record, whose acknowledgement is the handshake.
    this.send();
  }

  send(...parts: Buffer[]): void {
    if (this.closed) return;
    const length = Buffer.allocUnsafe(LENGTH_BYTES);
    const bytes = parts.reduce((sum, part) => sum + part.length, 0);
    length.writeUInt32BE(bytes);
    this.unsent.push(length, ...parts);
    this.queuedBytes += LENGTH_BYTES + bytes;
    this.window.add(LENGTH_BYTES + bytes);
    if (this.flushScheduled) return;
    this.flushScheduled = true;
    process.nextTick(() => {
      this.flushScheduled = false;
      this.flush();
    });
  }

  /** False if the peer has started a new link, so that this one is over. */
  receive({ epoch, echo, offset, acknowledged, data }: Segment): boolean {
    if (epoch > this.peerEpoch && this.open) return false;
    if (epoch < this.peerEpoch) return true;
    const isNews = epoch > this.peerEpoch;
    this.peerEpoch = epoch;
    if (echo !== this.options.epoch) {
      if (isNews) this.resend();
      return true;
    }
    if (!this.open) {
      this.open = true;
      this.resend();
      this.options.onOpen();
    }
    this.takeAcknowledgement(acknowledged);
    if (data.length > 0) this.takeData(offset, data);
    return true;
  }

  close(): void {
    // A peer that said goodbye waits for this.
    if (this.unreportedSegments > 0) this.transmit(this.sent);
    this.closed = true;
    this.open = false;
    clearTimeout(this.resendTimer);
    clearTimeout(this.reportTimer);
    this.queuedBytes = 0;
    this.window.reset();
  }

  private takeAcknowledgement(offset: number): void {
    let bytes = 0;
    while (this.inFlight[0] && this.acknowledged + bytes + this.inFlight[0].length <= offset) {
      bytes += this.inFlight.shift()?.length ?? 0;
    }
    if (bytes === 0) return;
    this.acknowledged += bytes;
    this.queuedBytes -= bytes;
    this.window.release(bytes);
    this.resendMs = FIRST_RESEND_MS;
    clearTimeout(this.resendTimer);
    this.resendTimer = undefined;
    if (this.probing) this.resend();
    this.probing = false;
    this.flush();
  }

  private takeData(offset: number, data: Buffer): void {
    const isNext = offset === this.received;
    if (isNext) this.received += data.length;
    const due =
      ++this.unreportedSegments >= ACKNOWLEDGE_EVERY_SEGMENTS ||
      this.received - this.reported >= ACKNOWLEDGE_EVERY_BYTES;
    if (due) this.transmit(this.sent);
    else this.reportTimer ??= setTimeout(() => this.report(), ACKNOWLEDGE_DELAY_MS);
    if (isNext) this.assemble(data);
  }

  private report(): void {
    this.reportTimer = undefined;
    if (this.unreportedSegments > 0) this.transmit(this.sent);
  }

  private assemble(data: Buffer): void {
    const skipped = Math.min(this.skipBytes, data.length);
    this.skipBytes -= skipped;
    if (skipped === data.length) return;
    this.partial.push(data.subarray(skipped));
    this.partialBytes += data.length - skipped;
    if (this.partialBytes < this.neededBytes) return;
    const bytes = this.partial.length === 1 ? data.subarray(skipped) : Buffer.concat(this.partial);
    let at = 0;
    for (this.neededBytes = LENGTH_BYTES; bytes.length - at >= LENGTH_BYTES && !this.closed; ) {
      const length = bytes.readUInt32BE(at);
      const end = at + LENGTH_BYTES + length;
      if (length > this.options.maxRecordBytes) {
        this.skipBytes = Math.max(0, end - bytes.length);
        this.options.onOversize(length);
      } else if (end > bytes.length) {
        this.neededBytes = end - at;
        break;
      } else if (length > 0) this.options.onRecord(bytes.subarray(at + LENGTH_BYTES, end));
      at = Math.min(end, bytes.length);
    }
    this.partialBytes = bytes.length - at;
    this.partial = this.partialBytes > 0 ? [bytes.subarray(at)] : [];
  }

  private flush(): void {
    while (
      !this.closed &&
      this.unsentAt < this.unsent.length &&
      this.sent - this.acknowledged < MOST_UNACKNOWLEDGED_BYTES &&
      this.inFlight.length < MOST_UNACKNOWLEDGED_SEGMENTS
    ) {
      const data = this.nextSegment();
      this.inFlight.push(data);
      this.sent += data.length;
      this.transmit(this.sent - data.length, data);
    }
    if (this.unsentAt * 2 >= this.unsent.length) {
      this.unsent = this.unsent.slice(this.unsentAt);
      this.unsentAt = 0;
    }
    this.expectAcknowledgement();
  }

  private nextSegment(): Buffer {
    const parts: Buffer[] = [];
    for (let room = SEGMENT_BYTES; room > 0 && this.unsentAt < this.unsent.length; ) {
      const part = this.unsent[this.unsentAt] as Buffer;
      if (part.length > room) this.unsent[this.unsentAt] = part.subarray(room);
      else this.unsentAt++;
      parts.push(part.length > room ? part.subarray(0, room) : part);
      room -= part.length;
    }
    return Buffer.concat(parts);
  }

  private expectAcknowledgement(): void {
    if (this.closed || this.inFlight.length === 0) return;
    this.resendTimer ??= setTimeout(() => {
      this.resendTimer = undefined;
      // A handshake waits for discovery, not for a busy peer.
      if (this.open) this.resendMs = Math.min(this.resendMs * 2, LONGEST_RESEND_MS);
      // One segment finds out whether the peer reads at all.
      this.probing = true;
      this.resend(1);
      this.expectAcknowledgement();
    }, this.resendMs);
  }

  private resend(count = this.inFlight.length): void {
    let offset = this.acknowledged;
    for (const data of this.inFlight.slice(0, count)) {
      this.transmit(offset, data);
      offset += data.length;
    }
  }

  private transmit(offset: number, data?: Buffer): void {
    if (this.closed) return;
    const segment = Buffer.allocUnsafe(HEAD_BYTES + (data?.length ?? 0));
    segment[0] = FORMAT_VERSION;
    segment.write(this.options.instanceId, 1, 'hex');
    segment.writeUInt32BE(this.options.epoch, 9);
    segment.writeUInt32BE(this.peerEpoch, 13);
    segment.writeUIntBE(offset, 17, 6);
    segment.writeUIntBE(this.received, 23, 6);
    data?.copy(segment, HEAD_BYTES);
    this.reported = this.received;
    this.unreportedSegments = 0;
    this.options.transmit(segment);
  }
}
