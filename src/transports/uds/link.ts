import type { Duplex } from 'node:stream';
import { MAX_TIMER_MS } from '../../base/settings.js';
import { EXCHANGES_PER_WRITE } from '../../base/sockets.js';
import { type Frame, FrameError, FrameReader, FrameType, FrameWriter } from './frames.js';
import { MAX_HELLO_BYTES } from './hello.js';
import type { StreamOpener } from './streams.js';

/** Above this backlog, publishers wait for a remote that is draining. */
const CONGESTED_BYTES = 1024 * 1024;

/** Takes what happens on a link. */
export interface LinkHandler {
  /** May throw a `FrameError`, which ends the link. */
  onFrame(frame: Frame): void;
  /** Called once, and never during a call to the link. `error` is set if the other side broke the protocol. */
  onClose(reason: string, error?: FrameError): void;
}

/** Frames over one stream: batches them, writes once a tick, and knows how far the other side is behind. */
export class Link {
  /** How long nothing has arrived. Whoever keeps the lease adds to it. */
  silentMs = 0;
  /** How many bytes were given to the stream. What lies beyond provably never left. */
  handedBytes = 0;
  /** False once nothing more will be read or accepted for sending. */
  open = true;
  readonly reader = new FrameReader(MAX_HELLO_BYTES, (frame) => {
    if (this.open) this.handler.onFrame(frame);
  });
  readonly closed: Promise<void>;

  private readonly stream: Duplex;
  private readonly writer = new FrameWriter();
  private readonly congestedBytes: number;
  private readonly waiters = new Set<() => void>();
  private flushScheduled = false;
  private unsentExchanges = 0;
  private heldBack = false;
  /** When the other side last took something, while the link is congested. */
  private progressAt: number | undefined;
  private reason: string | undefined;
  private error: FrameError | undefined;

  constructor(
    openStream: StreamOpener,
    readonly queueBytes: number,
    public handler: LinkHandler,
  ) {
    this.congestedBytes = Math.min(CONGESTED_BYTES, queueBytes / 4);
    const stream = openStream((chunk) => this.read(chunk));
    this.stream = stream;
    stream.on('end', () => this.destroy('it closed the link'));
    stream.on('error', (error) => this.destroy(`the link failed (${error.message})`));
    this.closed = new Promise((resolve) => {
      stream.on('close', () => {
        this.open = false;
        this.wakeWaiters();
        this.handler.onClose(this.reason ?? 'it closed the link', this.error);
        resolve();
      });
    });
  }

  /** Bytes that the other side has yet to take. */
  get backlog(): number {
    return this.writer.pendingBytes + this.stream.writableLength;
  }

  /** Where the next frame will start, counted like `handedBytes`. */
  get position(): number {
    return this.handedBytes + this.writer.pendingBytes;
  }

  get congested(): boolean {
    return this.open && (this.heldBack || this.backlog > this.congestedBytes);
  }

  send(
    type: number,
    flags: number,
    id: number,
    subject: number,
    extra: number,
    body: string | Uint8Array,
    header: string | undefined,
  ): void {
    if (!this.open) return;
    this.writer.write(type, flags, id, subject, extra, body, header);
    const isExchange = type === FrameType.REQUEST || type === FrameType.REPLY;
    if (this.writer.hasFullBatch || (isExchange && ++this.unsentExchanges >= EXCHANGES_PER_WRITE))
      this.pump();
    if (this.flushScheduled) return;
    this.flushScheduled = true;
    process.nextTick(this.flush);
  }

  /** Sends a frame without a packet. */
  signal(type: number, id = 0, subject = 0, text = ''): void {
    this.send(type, 0, id, subject, 0, text, undefined);
  }

  ping(): void {
    if (this.backlog === 0) this.signal(FrameType.PING);
  }

  /** Resolves when the link is clear, or after `maxBlockMs`. Nothing, if the other side has stopped draining. */
  drained(maxBlockMs: number): Promise<void> | undefined {
    const now = performance.now();
    this.progressAt ??= now;
    const leftMs = maxBlockMs - (now - this.progressAt);
    if (leftMs < 1) return undefined;
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, Math.min(leftMs, MAX_TIMER_MS));
      this.waiters.add(wake);
    });
  }

  /** Makes the link count as congested, or no longer, for bodies that travel beside it. */
  holdBack(held: boolean): void {
    this.heldBack = held;
  }

  /** The other side took something. */
  noteProgress(): void {
    if (this.progressAt === undefined) return;
    if (this.congested) this.progressAt = performance.now();
    else this.wakeWaiters();
  }

  /** Sends what is queued and waits for the other side to hang up, for at most `timeoutMs`. */
  async end(timeoutMs: number): Promise<void> {
    if (this.open) {
      this.open = false;
      this.reason = 'this module closed the link';
      this.wakeWaiters();
      for (let bytes = this.take(); bytes; bytes = this.take()) this.stream.write(bytes);
      this.stream.end();
    }
    const timer = setTimeout(() => this.stream.destroy(), timeoutMs);
    await this.closed;
    clearTimeout(timer);
  }

  destroy(reason: string): void {
    this.open = false;
    this.reason ??= reason;
    this.stream.destroy();
  }

  private read(chunk: Buffer): void {
    if (!this.open) return;
    this.silentMs = 0;
    try {
      this.reader.push(chunk);
    } catch (error) {
      if (!(error instanceof FrameError)) throw error;
      this.error = error;
      this.destroy(error.message);
    }
  }

  private readonly flush = (): void => {
    this.flushScheduled = false;
    this.pump();
  };

  private readonly written = (): void => {
    this.pump();
    this.noteProgress();
  };

  /** One write at a time, so that a slow reader's progress shows and the rest stays provably unsent. */
  private pump(): void {
    this.unsentExchanges = 0;
    while (this.open && this.stream.writableLength === 0) {
      const bytes = this.take();
      if (!bytes) return;
      this.stream.write(bytes, this.written);
    }
  }

  private take(): Buffer | undefined {
    const bytes = this.writer.take();
    this.handedBytes += bytes?.length ?? 0;
    return bytes;
  }

  private wakeWaiters(): void {
    this.progressAt = undefined;
    for (const wake of this.waiters) wake();
  }
}
