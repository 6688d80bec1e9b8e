import { NO_BYTES, varintLength, Writer } from './bytes.js';
import { encodeMessage } from './encode.js';
import { type Agreement, INITIAL_SEQUENCE_NUMBER } from './handshake.js';
import { type Message, TransportId } from './messages.js';
import { TextRun } from './text-run.js';

const RELIABLE = 0x20;
/** From this size up, what is written makes one chunk for the socket. */
const CHUNK_BYTES = 192 * 1024;
const MAX_SPARE_BUFFERS = 8;
/** After a run that was not ASCII, this many samples are written one by one. */
const SAMPLES_BEFORE_NEXT_RUN = 20_000;

/** Whole batches at the start of a buffer. */
export interface Chunk {
  readonly buffer: Buffer;
  readonly length: number;
}

/** Packs messages into batches and fragments, in buffers that are used again. */
export class Outbox {
  private readonly writer = new Writer();
  private readonly chunks: Chunk[] = [];
  private chunkBytes = 0;
  private spares: Buffer[] = [];
  /** Where the length of the open batch belongs, or -1. */
  private batchStart = -1;
  private sequenceNumber = INITIAL_SEQUENCE_NUMBER;
  private run: TextRun | undefined = undefined;
  private samplesBeforeRun = 0;

  /** `onChunk` hears that enough has gathered to be worth a write, also in the middle of a large message. */
  constructor(
    private readonly agreement: Pick<Agreement, 'batchSize' | 'sequenceModulus' | 'marksFragments'>,
    private readonly onChunk: () => void = () => {},
  ) {}

  get bytes(): number {
    return this.chunkBytes + this.writer.position;
  }

  add(message: Message): void {
    const { writer } = this;
    const room = this.batchStart < 0 ? 0 : this.batchStart + this.agreement.batchSize - writer.position;
    if (TextRun.sizeOf(message) > room || (this.samplesBeforeRun > 0 && this.samplesBeforeRun--)) {
      this.endRun();
      this.write(message, this.onChunk);
      return;
    }
    this.run ??= new TextRun(writer.position);
    this.run.messages.push(message);
    writer.textRun = this.run;
    encodeMessage(writer, message);
  }

  /** The next chunk to write. Give it back with `recycle` once the socket is done with it. */
  take(): Chunk | undefined {
    this.endRun();
    if (this.chunks.length === 0 && this.writer.position > 0) this.closeChunk();
    const chunk = this.chunks.shift();
    if (chunk) this.chunkBytes -= chunk.length;
    return chunk;
  }

  recycle({ buffer }: Chunk): void {
    if (this.spares.length < MAX_SPARE_BUFFERS) this.spares.push(buffer);
  }

  /** Lets go of the buffers that a burst left behind. */
  shrink(): void {
    this.spares = [];
  }

  private endRun(): void {
    const { run } = this;
    if (!run) return;
    this.run = this.writer.textRun = undefined;
    if (run.fill(this.writer)) return;
    this.samplesBeforeRun = SAMPLES_BEFORE_NEXT_RUN;
    for (const message of run.messages) this.write(message, undefined);
  }

  private write(message: Message, onChunk: (() => void) | undefined): void {
    const { writer } = this;
    const wasOpen = this.batchStart >= 0;
    if (!wasOpen) this.openBatch(TransportId.FRAME | RELIABLE);
    const start = writer.position;
    encodeMessage(writer, message);
    if (writer.position - this.batchStart <= this.agreement.batchSize && writer.setAside.length === 0) return;
    const parts = writer.takeFrom(start);
    if (wasOpen) this.closeBatch();
    else this.discardBatch();
    this.addParts(parts, onChunk);
    if (wasOpen) onChunk?.();
  }

  private openBatch(header: number): void {
    const { writer } = this;
    if (writer.buffer === NO_BYTES) {
      writer.buffer = this.spares.pop() ?? NO_BYTES;
      if (this.chunks.length > 0) writer.reserve(CHUNK_BYTES + 0x10000);
    }
    writer.reserve(2);
    this.batchStart = writer.position;
    writer.position += 2;
    writer.byte(header);
    writer.varint(this.sequenceNumber);
  }

  private discardBatch(): void {
    this.writer.position = this.batchStart;
    this.batchStart = -1;
  }

  private closeBatch(): void {
    const { buffer, position } = this.writer;
    const length = position - this.batchStart - 2;
    buffer[this.batchStart] = length;
    buffer[this.batchStart + 1] = length >> 8;
    this.batchStart = -1;
    this.sequenceNumber = (this.sequenceNumber + 1) % this.agreement.sequenceModulus;
    if (position >= CHUNK_BYTES) this.closeChunk();
  }

  private closeChunk(): void {
    const { writer } = this;
    if (this.batchStart >= 0) this.closeBatch();
    if (writer.position === 0) return;
    this.chunks.push({ buffer: writer.buffer, length: writer.position });
    this.chunkBytes += writer.position;
    writer.buffer = NO_BYTES;
    writer.position = 0;
  }

  private room(): number {
    return this.agreement.batchSize - 3 - varintLength(this.sequenceNumber);
  }

  private addParts(parts: Uint8Array[], onChunk: (() => void) | undefined): void {
    let remaining = parts.reduce((sum, part) => sum + part.length, 0);
    if (remaining <= this.room()) {
      this.openBatch(TransportId.FRAME | RELIABLE);
      for (const part of parts) this.writer.copy(part);
      return;
    }
    for (let marked = this.agreement.marksFragments; remaining > 0; marked = false) {
      const length = Math.min(remaining, this.room() - (marked ? 1 : 0));
      remaining -= length;
      this.openBatch(TransportId.FRAGMENT | RELIABLE | (remaining > 0 ? 0x40 : 0) | (marked ? 0x80 : 0));
      if (marked) this.writer.byte(0x02);
      this.moveBytes(parts, length);
      this.closeBatch();
      if (this.writer.position === 0) onChunk?.();
    }
  }

  private moveBytes(parts: Uint8Array[], length: number): void {
    for (let missing = length; missing > 0; ) {
      const part = parts[0] as Uint8Array;
      this.writer.copy(part.subarray(0, missing));
      if (part.length <= missing) parts.shift();
      else parts[0] = part.subarray(missing);
      missing -= part.length;
    }
  }
}
