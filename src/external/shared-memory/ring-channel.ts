import type { Unsubscribe } from '../../base/closeable.js';
import { messageOf } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import type { BodyChannel } from '../../transports/uds/body-channel.js';
import { type Frame, FrameError, FrameType } from '../../transports/uds/frames.js';
import type { Hello } from '../../transports/uds/hello.js';
import type { Link } from '../../transports/uds/link.js';
import { Loan } from './loan.js';
import type { RingWriter, Slot } from './ring-writer.js';
import { DATA_START, type Segment, type SegmentDirectory } from './segment.js';

/** A `CHANNEL` frame's `subject`. Its `id` is the number of a segment. */
const Notice = {
  /** The writer uses this segment from now on, in place of any earlier one. */
  OFFER: 1,
  /** The reader has mapped it. */
  MAPPED: 2,
  /** The reader is done with the body at the offset `extra`. */
  RELEASE: 3,
} as const;
const REFERENCE_BYTES = 8;
const WARNING_DELAY_MS = 1000;
/** Shares of the ring that one reader holds: publishers wait above the first, and it gets no more above the second. */
const WAIT_SHARE = 1 / 4;
const MOST_SHARE = 1 / 2;

export interface ChannelContext {
  readonly writer: RingWriter;
  readonly directory: SegmentDirectory;
  warn(message: string): void;
  onClose(): void;
}

/** One link's use of shared memory: this module's ring for what it sends, the other's for what it receives. */
export class RingChannel implements BodyChannel {
  private readonly writer: RingWriter;
  private readonly stopListening: Unsubscribe;
  /** Whether the other side has mapped this module's current segment. */
  private mapped = false;
  /** What the other side has not released, by offset, with a count for a packet that was sent again. */
  private readonly held = new Map<number, { slot: Slot; count: number }>();
  private heldBytes = 0;
  private theirs: { number: number; segment: Segment } | undefined;
  private warning: NodeJS.Timeout | undefined;

  constructor(
    private readonly link: Link,
    private readonly hello: Hello,
    private readonly context: ChannelContext,
  ) {
    this.writer = context.writer;
    this.stopListening = this.writer.replaced.add(() => this.offer());
    this.offer();
  }

  place(packet: Packet): Uint8Array | undefined {
    if (!this.mapped || this.heldBytes >= this.writer.ringBytes * MOST_SHARE) return undefined;
    const slot = this.writer.hold(packet);
    if (!slot) return undefined;
    const { start, end } = slot.span;
    this.held.set(start, { slot, count: (this.held.get(start)?.count ?? 0) + 1 });
    this.addHeld(end - start);
    const reference = Buffer.allocUnsafe(REFERENCE_BYTES);
    reference.writeUInt32LE(start, 0);
    reference.writeUInt32LE(slot.length, 4);
    return reference;
  }

  lend(reference: Uint8Array, exposed: boolean, use: (bytes: Buffer) => void): void {
    if (!this.theirs || reference.length !== REFERENCE_BYTES) throw new FrameError('it sent a bad reference');
    const { number, segment } = this.theirs;
    const fields = new DataView(reference.buffer, reference.byteOffset);
    const offset = fields.getUint32(0, true);
    const length = fields.getUint32(4, true);
    if (offset < DATA_START || offset + length > segment.size || length > this.link.reader.maxBodyBytes) {
      throw new FrameError('it sent a reference outside its segment, or to too large a body');
    }
    const release = (): void => this.notify(Notice.RELEASE, number, offset);
    if (exposed && length > 0) {
      const loan = new Loan(segment, offset, length, release);
      use(loan.bytes);
      loan.release();
    } else {
      use(segment.bytes.subarray(offset, offset + length));
      release();
    }
  }

  onFrame({ id: number, subject, extra: offset }: Frame): void {
    if (subject === Notice.OFFER) this.map(number);
    else if (number !== this.writer.number) return;
    else if (subject === Notice.MAPPED) this.mapped = true;
    else if (subject === Notice.RELEASE) this.released(offset);
  }

  close(): void {
    this.stopListening();
    this.unmap();
    if (this.held.size > 0) this.writer.replaceSegment();
    this.context.onClose();
  }

  private offer(): void {
    this.mapped = false;
    this.held.clear();
    this.addHeld(-this.heldBytes);
    this.link.noteProgress();
    if (this.writer.hasSegment) this.notify(Notice.OFFER, this.writer.number);
  }

  private map(number: number): void {
    this.unmap();
    const { instanceId, moduleId } = this.hello;
    try {
      this.theirs = { number, segment: this.context.directory.open(instanceId, number) };
      this.notify(Notice.MAPPED, number);
    } catch (error) {
      const warning = `Cannot map the segment of ${moduleId} (${messageOf(error)}), so its bodies come through the socket. Both need the same ${this.context.directory.path}.`;
      // A module that has just closed or replaced its segment is about to say so.
      this.warning = setTimeout(() => this.context.warn(warning), WARNING_DELAY_MS).unref();
    }
  }

  private unmap(): void {
    clearTimeout(this.warning);
    this.theirs?.segment.release();
    this.theirs = undefined;
  }

  private released(offset: number): void {
    const entry = this.held.get(offset);
    if (!entry) throw new FrameError('it released a body that it did not hold');
    if (--entry.count === 0) this.held.delete(offset);
    this.writer.release(entry.slot);
    this.addHeld(offset - entry.slot.span.end);
    this.link.noteProgress();
  }

  private addHeld(bytes: number): void {
    this.heldBytes += bytes;
    this.link.holdBack(this.heldBytes > this.writer.ringBytes * WAIT_SHARE);
  }

  private notify(notice: number, number: number, offset = 0): void {
    this.link.send(FrameType.CHANNEL, 0, number, notice, offset, '', undefined);
  }
}
