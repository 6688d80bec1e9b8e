import { EXCHANGES_PER_WRITE } from '../../base/sockets.js';
import { MESSAGE_OVERHEAD_BYTES, SendWindow } from '../../com/brokered/send-window.js';

const BATCH_BYTES = 64 * 1024;

/** What is on its way to one client: written once a tick, and bounded. */
export class Outflow<Frame> {
  /** Handed over and not yet written. */
  bytes = 0;
  readonly #window = new SendWindow();
  #frames: Frame[] = [];
  #batchBytes = 0;
  #closed = false;

  /** `write` calls `done` once the frames have left the process. */
  constructor(
    private readonly limitBytes: number,
    private readonly write: (frames: Frame[], done: () => void) => void,
  ) {}

  /** Messages are to be dropped. Answers and the ends of goals still go. */
  get full(): boolean {
    return this.bytes >= this.limitBytes;
  }

  send(frame: Frame, length: number): void {
    if (this.#closed) return;
    const bytes = length + MESSAGE_OVERHEAD_BYTES;
    this.bytes += bytes;
    this.#window.add(bytes);
    this.#batchBytes += bytes;
    if (this.#frames.push(frame) === 1) process.nextTick(() => this.flush());
    if (this.#batchBytes >= BATCH_BYTES) this.flush();
  }

  /** Sends a request or an answer, for which the other end is waiting. */
  sendExchange(frame: Frame, length: number): void {
    this.send(frame, length);
    if (this.#frames.length >= EXCHANGES_PER_WRITE) this.flush();
  }

  /** A promise only if a publisher should wait for this client. */
  wait(maxBlockMs: number): Promise<void> | undefined {
    return this.#window.wait(maxBlockMs);
  }

  flush(): void {
    const frames = this.#frames;
    const bytes = this.#batchBytes;
    if (frames.length === 0) return;
    this.#frames = [];
    this.#batchBytes = 0;
    this.write(frames, () => {
      if (this.#closed) return;
      this.bytes -= bytes;
      this.#window.release(bytes);
    });
  }

  /** The client is gone. */
  close(): void {
    this.#closed = true;
    this.#frames = [];
    this.#window.reset();
  }
}
