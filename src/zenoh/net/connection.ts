import type { Socket } from 'node:net';
import { EXCHANGES_PER_WRITE } from '../../base/sockets.js';
import type { SessionConfig } from '../config.js';
import { type Channel, Remote } from '../routing/remote.js';
import type { Router } from '../routing/router.js';
import type { QueueLimits } from '../routing/traffic.js';
import type { Reader } from '../wire/bytes.js';
import { type Agreement, RefusedError } from '../wire/handshake.js';
import { Inbox, type MessageSink } from '../wire/inbox.js';
import { CloseReason, type Message } from '../wire/messages.js';
import { type Chunk, Outbox } from '../wire/outbox.js';
import { isOwnAddress } from './endpoint.js';
import type { Link, LinkOwner } from './link.js';
import { descriptorOf, writeAtOnce } from './sockets.js';

/** Publishers wait while more than this is queued. */
const COMFORTABLE_BYTES = 512 * 1024;
const CLOSE_GRACE_MS = 500;
const DRAIN_GRACE_MS = 3000;

export function queueLimits({ queueBytes, maxMessageBytes }: SessionConfig): QueueLimits {
  return { sampleBytes: queueBytes, queryBytes: 2 * queueBytes + maxMessageBytes };
}

/** Publishers that share one `maxBlockMs` and wait for one queue. */
interface Waiting {
  readonly promise: Promise<void>;
  release(): void;
}

/**
 * All that links us to one remote. When two peers dial each other at once it has two links: it writes to the
 * first and reads both. It ends with either, because what was under way on a lost link is unknown.
 */
export class Connection implements Channel, LinkOwner, MessageSink {
  readonly remote: Remote;
  readonly links: Link[] = [];
  readonly ended: Promise<void>;
  private readonly socket: Socket;
  private readonly descriptor: number;
  private readonly inbox: Inbox;
  private readonly outbox: Outbox;
  private readonly comfortableBytes: number;
  /** Even what is never dropped has a bound. */
  private readonly ceilingBytes: number;
  private readonly waiting = new Map<number, Waiting>();
  private closed = false;
  private flushScheduled = false;
  private reading = false;
  private unsentExchanges = 0;
  /** The chunk that the socket could not take at once. */
  private writing: Chunk | undefined;
  private lastProgressAt = 0;
  private markEnded = (): void => {};

  constructor(
    link: Link,
    private readonly agreement: Agreement,
    config: SessionConfig,
    private readonly router: Router,
    private readonly onEnd: (connection: Connection, error: Error | undefined) => void,
  ) {
    this.socket = link.socket;
    this.descriptor = descriptorOf(link.socket);
    this.remote = new Remote(agreement, config.mode, this);
    this.inbox = new Inbox(agreement, config.maxMessageBytes, this);
    this.outbox = new Outbox(agreement, () => this.flush());
    this.comfortableBytes = Math.min(COMFORTABLE_BYTES, config.queueBytes / 2);
    this.ceilingBytes = 2 * queueLimits(config).queryBytes + 64 * 2 ** 20;
    this.ended = new Promise((resolve) => {
      this.markEnded = resolve;
    });
    this.add(link);
  }

  get queuedBytes(): number {
    return this.outbox.bytes;
  }

  /** The remote runs on this host. */
  get isLocal(): boolean {
    const { remoteAddress } = this.socket;
    return remoteAddress === undefined ? !this.socket.destroyed : isOwnAddress(remoteAddress);
  }

  add(link: Link): void {
    link.owner = this;
    this.links.push(link);
  }

  send(message: Message): void {
    if (this.closed) return;
    this.outbox.add(message);
    if (this.isDue(message) && !this.writing) this.flush();
    else if (!this.flushScheduled && !this.reading) {
      this.flushScheduled = true;
      process.nextTick(this.flushAtTick);
    }
  }

  waitForRoom(maxBlockMs: number): Promise<void> | undefined {
    if (this.outbox.bytes <= this.comfortableBytes || !this.writing || this.closed) return undefined;
    const remainingMs = this.lastProgressAt + maxBlockMs - performance.now();
    if (remainingMs <= 0) return undefined;
    return (this.waiting.get(maxBlockMs) ?? this.startWaiting(maxBlockMs, remainingMs)).promise;
  }

  tick(tickMs: number): void {
    for (const link of this.links) if (!link.closed) link.tick(tickMs, this.agreement.leaseMs);
    this.outbox.shrink();
  }

  onBatch(reader: Reader): void {
    this.reading = true;
    this.inbox.receive(reader);
  }

  onReadEnd(): void {
    this.reading = false;
    this.flushWithinCeiling();
  }

  onMessage(message: Message): void {
    if (!this.closed) this.router.receive(this.remote, message);
  }

  onOversize(type: 'request' | 'response' | 'other', id: number): void {
    if (!this.closed) this.router.refuseOversize(this.remote, type, id);
  }

  onClose(error: Error): void {
    if (this.closed) return;
    this.closed = true;
    for (const link of this.links) link.abort(new RefusedError(error.message, CloseReason.GENERIC));
    this.finish(error);
  }

  /** Sends what is queued, within a bound. */
  async close(): Promise<void> {
    if (this.closed) return;
    this.flush();
    const graceMs = this.writing ? DRAIN_GRACE_MS : CLOSE_GRACE_MS;
    this.closed = true;
    for (let chunk = this.outbox.take(); chunk; chunk = this.outbox.take()) {
      this.socket.write(chunk.buffer.subarray(0, chunk.length));
    }
    this.finish(undefined);
    // The link that carries the messages goes first, so that the other's goodbye cannot overtake them.
    for (const link of this.links) await link.end(link.socket === this.socket ? graceMs : 0);
  }

  private finish(error: Error | undefined): void {
    this.releaseWaiting();
    this.onEnd(this, error);
    this.markEnded();
  }

  private readonly flushAtTick = (): void => {
    this.flushScheduled = false;
    this.flushWithinCeiling();
  };

  /** A lone query has no company to wait for. */
  private isDue({ type }: Message): boolean {
    if (type !== 'request' && type !== 'final') return false;
    return (
      ++this.unsentExchanges >= EXCHANGES_PER_WRITE || (type === 'request' && this.remote.pending.size === 1)
    );
  }

  private flushWithinCeiling(): void {
    this.flush();
    if (this.outbox.bytes > this.ceilingBytes)
      this.links[0]?.abort(new Error('it does not read what it asked for'));
  }

  private flush(): void {
    this.unsentExchanges = 0;
    while (!this.writing && !this.closed) {
      const chunk = this.outbox.take();
      if (!chunk) return;
      const { buffer, length } = chunk;
      const taken = writeAtOnce(this.socket, this.descriptor, buffer, length);
      if (taken < length) this.socket.write(buffer.subarray(taken, length), this.onWritten);
      if (this.socket.writableLength === 0) this.outbox.recycle(chunk);
      else {
        this.writing = chunk;
        this.lastProgressAt = performance.now();
      }
    }
  }

  private readonly onWritten = (): void => {
    if (!this.writing || this.socket.writableLength > 0) return;
    this.outbox.recycle(this.writing);
    this.writing = undefined;
    this.flush();
    if (this.outbox.bytes <= this.comfortableBytes) this.releaseWaiting();
  };

  private startWaiting(maxBlockMs: number, remainingMs: number): Waiting {
    let release = (): void => {};
    const promise = new Promise<void>((resolve) => {
      const timer = setTimeout(() => release(), Math.min(Math.ceil(remainingMs), 2 ** 31 - 1));
      release = () => {
        clearTimeout(timer);
        this.waiting.delete(maxBlockMs);
        resolve();
      };
    });
    const waiting = { promise, release };
    this.waiting.set(maxBlockMs, waiting);
    return waiting;
  }

  private releaseWaiting(): void {
    for (const waiting of this.waiting.values()) waiting.release();
  }
}
