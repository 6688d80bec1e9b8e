import { messageOf } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import type { Packet } from '../../base/packet.js';
import { Ring, type Span } from './ring.js';
import { DATA_START, type OwnSegment, type SegmentDirectory } from './segment.js';

/** One body in this module's ring. It is not written over until all who hold it have let go. */
export interface Slot {
  readonly segment: OwnSegment;
  readonly span: Span;
  readonly length: number;
  holders: number;
}

/** This module's segment, in which it puts bodies for all of its readers. */
export class RingWriter {
  /** Names the current segment. */
  number = 0;
  /** There is another segment now, or none. */
  readonly replaced = new Listeners();
  private current: { segment: OwnSegment; ring: Ring } | undefined;
  /** Frames that were written in place and are being published. */
  private readonly filled = new Map<ArrayBufferLike, Slot>();
  /** So that a message for several readers is copied once. */
  private last: { packet: Packet; slot: Slot } | undefined;
  private warnedOfRoom = false;

  constructor(
    private readonly directory: SegmentDirectory,
    private readonly instanceId: string,
    readonly ringBytes: number,
    private readonly minBytes: number,
    private readonly warn: (message: string) => void,
  ) {
    this.createSegment();
  }

  get hasSegment(): boolean {
    return this.current !== undefined;
  }

  /** The slot that holds a packet's body, to be released by the caller. Nothing if it is small or has no room. */
  hold(packet: Packet): Slot | undefined {
    const { body } = packet;
    if (this.filled.size > 0 && typeof body !== 'string') {
      const slot = this.filled.get(body.buffer);
      if (slot?.length === body.length && slot.segment === this.current?.segment) return this.share(slot);
    }
    if (body.length < this.minBytes) return undefined;
    if (this.last?.packet === packet) return this.share(this.last.slot);
    const slot = this.allocate(Buffer.byteLength(body));
    if (!slot) return undefined;
    if (typeof body === 'string') slot.segment.bytes.write(body, slot.span.start, slot.length);
    else slot.segment.bytes.set(body, slot.span.start);
    this.last = { packet, slot };
    return slot;
  }

  release(slot: Slot): void {
    if (--slot.holders > 0 || slot.segment !== this.current?.segment) return;
    this.current.ring.free(slot.span);
    if (this.last?.slot === slot) this.last = undefined;
  }

  /** Lets `fill` write a frame in place, then gives it to `publish`. With no room, the frame is on the heap. */
  async writeInPlace(
    length: number,
    fill: (frame: Buffer) => unknown,
    publish: (frame: Buffer) => Promise<unknown>,
  ): Promise<void> {
    const slot = length > 0 ? this.allocate(length) : undefined;
    if (!slot) {
      const frame = Buffer.alloc(length);
      await fill(frame);
      await publish(frame);
      return;
    }
    const { segment, span } = slot;
    // Two views: the user's is emptied before any reader hears of the frame, so nothing can change it later.
    const frame = segment.expose(span.start, length);
    const draft = segment.expose(span.start, length);
    const { buffer } = frame;
    try {
      try {
        await fill(draft);
      } finally {
        segment.takeBack(draft);
      }
      this.filled.set(buffer, slot);
      await publish(frame);
    } finally {
      this.filled.delete(buffer);
      this.release(slot);
      segment.takeBack(frame);
    }
  }

  /**
   * A reader was lost while it held frames. It may be frozen in the middle of one, so they are never
   * written over: the whole segment is left to those who have it mapped, and a new one takes its place.
   */
  replaceSegment(): void {
    if (!this.current) return;
    this.close();
    try {
      this.createSegment();
    } catch (error) {
      this.warn(`No new segment could be made (${messageOf(error)}). Bodies go through the socket.`);
    }
    this.replaced.emit();
  }

  close(): void {
    this.current?.segment.remove();
    this.current = undefined;
    this.last = undefined;
  }

  private createSegment(): void {
    const segment = this.directory.create(this.instanceId, ++this.number, this.ringBytes);
    this.current = { segment, ring: new Ring(DATA_START, segment.size) };
  }

  private share(slot: Slot): Slot {
    slot.holders++;
    return slot;
  }

  private allocate(length: number): Slot | undefined {
    const span = this.current?.ring.allocate(length);
    if (!span || !this.current) return undefined;
    const { segment, ring } = this.current;
    if (segment.reserve(span.end)) return { segment, span, length, holders: 1 };
    ring.free(span);
    if (!this.warnedOfRoom) {
      this.warn(
        `${this.directory.path} is full, so some bodies go through the socket. Enlarge it (in Docker, with --shm-size).`,
      );
    }
    this.warnedOfRoom = true;
    return undefined;
  }
}
