import { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { pause } from '../../base/pause.js';
import { MAX_RTU_BYTES, rtuFrame, TcpFrameReader, tcpFrame } from './frames.js';

/**
 * The port through which modbus-serial sends one request at a time. Its own ports can hand a late reply to
 * a later request: the serial one keeps old bytes, and the TCP one reuses a transaction id after 256.
 */
export abstract class Port extends EventEmitter {
  readonly isOpen = true;

  constructor(protected readonly stream: Duplex) {
    super();
    stream.on('data', (chunk: Buffer) => this.receive(chunk));
  }

  open(done: () => void): void {
    done();
  }

  /** Takes an RTU frame, and later emits `data` with the reply as one. */
  abstract write(frame: Buffer): void;
  /** Whatever answers the last request from now on is dropped. */
  abstract abandon(): void;
  protected abstract receive(chunk: Buffer): void;
}

export class TcpPort extends Port {
  private readonly reader = new TcpFrameReader();
  private transactionId = 0;
  private isAwaited = false;

  write(frame: Buffer): void {
    this.transactionId = (this.transactionId + 1) & 0xffff;
    this.isAwaited = true;
    this.stream.write(tcpFrame({ transactionId: this.transactionId, message: frame.subarray(0, -2) }));
  }

  abandon(): void {
    this.isAwaited = false;
  }

  protected receive(chunk: Buffer): void {
    this.reader.push(chunk);
    try {
      for (let frame = this.reader.next(); frame; frame = this.reader.next()) {
        if (!this.isAwaited || frame.transactionId !== this.transactionId) continue;
        this.isAwaited = false;
        this.emit('data', rtuFrame(frame.message));
      }
    } catch (error) {
      this.stream.destroy(error as Error);
    }
  }
}

export class RtuPort extends Port {
  private awaitedUnit: number | undefined;
  private received = Buffer.alloc(0);
  private lastHeardAt = 0;

  write(frame: Buffer): void {
    this.awaitedUnit = frame[0];
    this.received = Buffer.alloc(0);
    this.stream.write(frame);
  }

  abandon(): void {
    this.awaitedUnit = undefined;
    this.lastHeardAt = performance.now();
  }

  /** Waits until the line has been silent this long. False if it chatters on past `limitMs`. */
  async silence(quietMs: number, limitMs: number, signal: AbortSignal): Promise<boolean> {
    const giveUpAt = performance.now() + limitMs;
    for (;;) {
      const missingMs = this.lastHeardAt + quietMs - performance.now();
      if (missingMs <= 0) return true;
      if (performance.now() > giveUpAt || signal.aborted) return false;
      await pause(missingMs, signal);
      // After a stall the timer fires before the bytes that came meanwhile are read.
      await new Promise(setImmediate);
    }
  }

  protected receive(chunk: Buffer): void {
    this.lastHeardAt = performance.now();
    if (this.awaitedUnit === undefined) return;
    let bytes = Buffer.concat([this.received, chunk]);
    // An RS-485 driver that switches on often leaves one such byte.
    while (bytes[0] === 0x00 || bytes[0] === 0xff) bytes = bytes.subarray(1);
    this.received = bytes;
    const length = replyLength(bytes);
    if (length === undefined || bytes.length < length) return;
    this.awaitedUnit = undefined;
    this.emit('data', bytes.subarray(0, length));
  }
}

function replyLength([, code, byteCount]: Buffer): number | undefined {
  if (code === undefined || byteCount === undefined) return undefined;
  if (code & 0x80) return 5;
  if (code <= 4) return Math.min(MAX_RTU_BYTES, 5 + byteCount);
  return code === 22 ? 10 : 8;
}
