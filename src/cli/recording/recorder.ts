import { type FileHandle, open } from 'node:fs/promises';
import { Closeable } from '../../base/closeable.js';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import { bodyBuffer, type Packet } from '../../base/packet.js';
import type { JsonSchema } from '../../com/manifest.js';
import { MESSAGE_ENCODINGS } from './encodings.js';
import { McapEncoder } from './mcap-encoder.js';

const MAX_WAITING_BYTES = 128 * 1024 * 1024;

/** What a recorder needs from its surroundings. */
export interface RecorderOptions {
  overwrite: boolean;
  schemaOf(key: string): JsonSchema | undefined;
  /** Writing failed. `close()` rejects with the cause. */
  onFailure(): void;
}

/** Writes messages to an MCAP file as they were sent, and as soon as the disk takes them. */
export class Recorder extends Closeable {
  written = 0;
  /** Messages that came faster than the disk took them, or on more topics than a file can hold. */
  dropped = 0;
  private readonly encoder: McapEncoder;
  // A monotonic clock, so that setting the time neither reorders a recording nor leaves a gap in it.
  private readonly epochNs = BigInt(Date.now()) * 1_000_000n - process.hrtime.bigint();
  private draining: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private failure: unknown;

  private constructor(
    private readonly file: FileHandle,
    private readonly options: RecorderOptions,
  ) {
    super();
    this.encoder = new McapEncoder(options.schemaOf);
    this.draining = this.drain();
  }

  static async open(path: string, options: RecorderOptions): Promise<Recorder> {
    const file = await open(path, options.overwrite ? 'w' : 'wx').catch((cause) => {
      throw systemCode(cause) === 'EEXIST'
        ? new VyraError('CONFLICT', `${path} exists. Choose another name, or give --force to replace it.`)
        : new VyraError('INVALID_CONFIG', `Cannot write ${path}: ${messageOf(cause)}`, { cause });
    });
    return new Recorder(file, options);
  }

  add(key: string, { body, encoding }: Packet): void {
    if (this.closing || this.failure) return;
    const timeNs = this.epochNs + process.hrtime.bigint();
    const taken =
      encoding !== 'value' &&
      this.encoder.waitingBytes < MAX_WAITING_BYTES &&
      this.encoder.add(key, MESSAGE_ENCODINGS[encoding], bodyBuffer(body), timeNs);
    if (!taken) {
      this.dropped++;
      return;
    }
    this.written++;
    this.draining ??= this.drain();
  }

  close(): Promise<void> {
    this.closing ??= this.finish();
    return this.closing;
  }

  private async finish(): Promise<void> {
    await this.draining;
    this.encoder.end();
    if (!this.failure) await this.drain();
    await this.file.close();
    if (!this.failure) return;
    const problem = `The recording is incomplete: ${messageOf(this.failure)}`;
    throw new VyraError('STORAGE_ERROR', problem, { cause: this.failure, outcome: 'failed' });
  }

  private async drain(): Promise<void> {
    try {
      do await this.file.writeFile(this.encoder.take());
      while (this.encoder.waitingBytes > 0);
    } catch (error) {
      this.failure = error;
      this.options.onFailure();
    }
    this.draining = undefined;
  }
}
