import type { Socket } from 'node:net';
import { MalformedError, type Reader } from '../wire/bytes.js';
import {
  type Agreement,
  closeBatch,
  type Handshake,
  KEEP_ALIVE_BATCH,
  RefusedError,
} from '../wire/handshake.js';
import { BatchSplitter } from '../wire/inbox.js';
import { CloseReason } from '../wire/messages.js';
import type { SocketMaker } from './sockets.js';

/** Whoever a link reports to: first its opener, then its connection. */
export interface LinkOwner {
  onBatch(reader: Reader): void;
  /** All that one read brought has been passed on. */
  onReadEnd?(): void;
  onClose(error: Error): void;
}

/** One socket that carries batches. */
export class Link {
  readonly socket: Socket;
  closed = false;
  private heard = false;
  private silentMs = 0;

  constructor(
    make: SocketMaker,
    readonly dialled: boolean,
    public owner: LinkOwner,
  ) {
    const splitter = new BatchSplitter((reader) => {
      this.owner.onBatch(reader);
      return !this.closed;
    });
    this.socket = make((bytes, length) => {
      if (this.closed) return;
      this.heard = true;
      try {
        splitter.feed(bytes, length);
        this.owner.onReadEnd?.();
      } catch (error) {
        this.abort(error as Error);
      }
    });
    this.socket.setNoDelay(true);
    this.socket.on('error', (error) => this.abort(error));
    this.socket.on('end', () => this.abort(new RefusedError('the remote closed the link')));
    this.socket.on('close', () => this.abort(new RefusedError('the link closed')));
  }

  /** Silence is counted in ticks, not by the clock: after a freeze of our own, the remote is not to blame. */
  tick(tickMs: number, leaseMs: number): void {
    this.silentMs = this.heard ? 0 : this.silentMs + tickMs;
    this.heard = false;
    if (this.silentMs >= leaseMs)
      this.abort(new RefusedError(`it was silent for ${leaseMs} ms`, CloseReason.EXPIRED));
    else if (this.socket.writableLength === 0) this.socket.write(KEEP_ALIVE_BATCH);
  }

  abort(error: Error): void {
    if (this.closed) return;
    this.closed = true;
    const reason = error instanceof MalformedError ? CloseReason.INVALID : (error as RefusedError).reason;
    if (typeof reason === 'number' && this.socket.writable && !this.socket.connecting) {
      this.socket.write(closeBatch(reason));
    }
    this.socket.destroy();
    this.owner.onClose(error);
  }

  /** Says goodbye, and gives the remote a while to read what is left. The owner is not told. */
  end(graceMs: number): Promise<void> {
    if (this.closed) return Promise.resolve();
    this.closed = true;
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.socket.destroy(), graceMs);
      this.socket.once('close', () => {
        clearTimeout(timer);
        resolve();
      });
      this.socket.end(closeBatch(CloseReason.GENERIC));
    });
  }
}

/** What becomes of a handshake. One of the two is called. */
export interface OpeningEvents {
  /** Must give the link its next owner, or abort it. */
  onOpen(link: Link, agreement: Agreement): void;
  onFailure(link: Link, error: Error): void;
}

/** Runs the handshake on a new socket. */
export function openLink(
  make: SocketMaker,
  dialled: boolean,
  handshake: Handshake,
  timeoutMs: number,
  events: OpeningEvents,
): Link {
  const link: Link = new Link(make, dialled, {
    onBatch(reader) {
      const answer = handshake.receive(reader);
      if (answer) link.socket.write(answer);
      if (!handshake.agreement) return;
      clearTimeout(timer);
      events.onOpen(link, handshake.agreement);
    },
    onClose(error) {
      clearTimeout(timer);
      events.onFailure(link, error);
    },
  });
  const timer = setTimeout(() => link.abort(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
  if (dialled) link.socket.write(handshake.start());
  return link;
}
