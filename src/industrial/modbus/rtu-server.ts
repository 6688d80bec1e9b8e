import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../base/backoff.js';
import { messageOf } from '../../base/errors.js';
import { pause } from '../../base/pause.js';
import { requestLength } from './answer.js';
import { hasValidCrc, MAX_RTU_BYTES, rtuFrame } from './frames.js';
import type { SerialPort } from './serial-port.js';
import type { Responder } from './tcp-server.js';

const BROADCAST = 0;

export interface RtuServerOptions {
  unitId: number;
  gapMs: number;
  open(): Promise<SerialPort>;
  respond: Responder;
  /** Why the port is not open, or nothing once it is. */
  onProblem(problem: string | undefined): void;
}

/** Serves a master on a serial line that other devices may share, and reopens a port that was unplugged. */
export class RtuServer {
  private readonly closing = new AbortController();
  private running: Promise<void> | undefined;
  private port: SerialPort | undefined;
  private heard: Buffer = Buffer.alloc(0);
  private chunks = 0;
  private isBusy = false;

  constructor(private readonly options: RtuServerOptions) {}

  /** Resolves after the first attempt to open the port. */
  start(): Promise<void> {
    return new Promise((attempted) => {
      this.running = this.keepOpen(attempted);
    });
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.port?.emit('close');
    await this.running;
  }

  private async keepOpen(attempted: () => void): Promise<void> {
    const { signal } = this.closing;
    for (let attempt = 0; !signal.aborted; attempt++) {
      let problem = 'the port was closed';
      try {
        const port = await this.options.open();
        this.port = port.on('data', (chunk: Buffer) => void this.receive(port, chunk));
        this.options.onProblem(undefined);
        attempted();
        if (!signal.aborted) await new Promise((ended) => port.on('close', ended).on('error', ended));
        await new Promise<void>((closed) => port.close(closed));
      } catch (error) {
        problem = messageOf(error);
      }
      if (!signal.aborted) this.options.onProblem(problem);
      attempted();
      await pause(backoffMs(attempt), signal);
    }
  }

  private async receive(port: SerialPort, chunk: Buffer): Promise<void> {
    const chunkNumber = ++this.chunks;
    this.heard = Buffer.concat([this.heard, chunk]).subarray(-MAX_RTU_BYTES);
    const frame = this.findRequest(chunk.length);
    if (!frame) return;
    this.heard = Buffer.alloc(0);
    if (this.isBusy) return;
    this.isBusy = true;
    const gap = sleep(this.options.gapMs);
    const reply = await this.options.respond(frame.subarray(1, -2));
    await gap;
    this.isBusy = false;
    // If the master has spoken since, it would take this for the answer to its newer request.
    if (frame[0] === BROADCAST || chunkNumber !== this.chunks || port !== this.port) return;
    port.write(rtuFrame(Buffer.concat([frame.subarray(0, 1), reply])));
  }

  /** USB adapters blur the gaps between frames. But a master waits after a request, so one ends what we heard. */
  private findRequest(chunkLength: number): Buffer | undefined {
    const { heard } = this;
    for (let start = 0; start <= heard.length - 4; start++) {
      if (heard[start] !== this.options.unitId && heard[start] !== BROADCAST) continue;
      const frame = heard.subarray(start);
      const length = requestLength(frame.subarray(1));
      const isUnknownFunction =
        length === undefined && frame.readUInt8(1) < 0x80 && (start === 0 || frame.length === chunkLength);
      if ((length === frame.length - 3 || isUnknownFunction) && hasValidCrc(frame)) return frame;
    }
    return undefined;
  }
}
