import { type FileHandle, open } from 'node:fs/promises';
import { McapWriter } from '@mcap/core';
import { Closeable } from '../../base/closeable.js';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import { bodyBuffer, type Packet } from '../../base/packet.js';
import type { JsonSchema } from '../../com/manifest.js';
import { MESSAGE_ENCODINGS } from './encodings.js';

const MAX_QUEUED_BYTES = 128 * 1024 * 1024;
const BYTES_PER_ENTRY = 256;
/** MCAP numbers channels with 16 bits. */
const MAX_CHANNELS = 65_535;

interface Entry {
  key: string;
  encoding: string;
  data: Uint8Array;
  timeNs: bigint;
}

/** What a recorder needs from its surroundings. */
export interface RecorderOptions {
  overwrite: boolean;
  schemaOf(key: string): JsonSchema | undefined;
  /** Writing failed. `close()` rejects with the cause. */
  onFailure(): void;
}

/**
 * Writes messages to an MCAP file as they were sent. It makes no chunks, which would wait in memory
 * until full: all but the last instant of a recording that is killed is on disk.
 */
export class Recorder extends Closeable {
  written = 0;
  /** Messages that came faster than the disk took them, or on more topics than a file can hold. */
  dropped = 0;
  private readonly writer: McapWriter;
  private readonly channels = new Map<string, { id: number; sequence: number }>();
  // A monotonic clock, so that setting the time neither reorders a recording nor leaves a gap in it.
  private readonly epochNs = BigInt(Date.now()) * 1_000_000n - process.hrtime.bigint();
  private queue: Entry[] = [];
  private queuedBytes = 0;
  private unwritten: Buffer[] = [];
  private position = 0n;
  private draining: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private failure: unknown;

  private constructor(
    private readonly file: FileHandle,
    private readonly options: RecorderOptions,
  ) {
    super();
    const write = async (bytes: Uint8Array): Promise<void> => {
      this.unwritten.push(Buffer.from(bytes));
      this.position += BigInt(bytes.length);
    };
    this.writer = new McapWriter({ writable: { write, position: () => this.position }, useChunks: false });
  }

  static async open(path: string, options: RecorderOptions): Promise<Recorder> {
    const file = await open(path, options.overwrite ? 'w' : 'wx').catch((cause) => {
      if (systemCode(cause) !== 'EEXIST')
        throw new VyraError('INVALID_CONFIG', `Cannot write ${path}: ${messageOf(cause)}`);
      throw new VyraError('CONFLICT', `${path} exists. Choose another name, or give --force to replace it.`);
    });
    const recorder = new Recorder(file, options);
    await recorder.writer.start({ profile: '', library: 'vyra-ts' });
    return recorder;
  }

  add(key: string, packet: Packet): void {
    if (this.closing || this.failure) return;
    if (this.queuedBytes > MAX_QUEUED_BYTES || packet.encoding === 'value') {
      this.dropped++;
      return;
    }
    const data = bodyBuffer(packet.body);
    const timeNs = this.epochNs + process.hrtime.bigint();
    this.queue.push({ key, encoding: MESSAGE_ENCODINGS[packet.encoding], data, timeNs });
    this.queuedBytes += data.length + BYTES_PER_ENTRY;
    this.draining ??= this.drain();
  }

  close(): Promise<void> {
    this.closing ??= this.finish();
    return this.closing;
  }

  private async finish(): Promise<void> {
    try {
      await this.draining;
      if (this.failure) throw this.failure;
      await this.writer.end();
      await this.flush();
    } catch (cause) {
      throw new VyraError('STORAGE_ERROR', `The recording is incomplete: ${messageOf(cause)}`, {
        cause,
        outcome: 'failed',
      });
    } finally {
      await this.file.close();
    }
  }

  private async drain(): Promise<void> {
    try {
      while (this.queue.length > 0) {
        const batch = this.queue;
        this.queue = [];
        this.queuedBytes = 0;
        for (const entry of batch) await this.write(entry);
        await this.flush();
      }
    } catch (error) {
      this.failure = error;
      this.options.onFailure();
    }
    this.draining = undefined;
  }

  private async write({ key, encoding, data, timeNs }: Entry): Promise<void> {
    const name = `${encoding} ${key}`;
    if (!this.channels.has(name) && this.channels.size < MAX_CHANNELS) {
      this.channels.set(name, { id: await this.addChannel(key, encoding), sequence: 0 });
    }
    const channel = this.channels.get(name);
    if (!channel) {
      this.dropped++;
      return;
    }
    const sequence = channel.sequence++ % 2 ** 32;
    await this.writer.addMessage({
      channelId: channel.id,
      sequence,
      logTime: timeNs,
      publishTime: timeNs,
      data,
    });
    this.written++;
  }

  private async addChannel(key: string, messageEncoding: string): Promise<number> {
    const schema = messageEncoding === MESSAGE_ENCODINGS.json ? this.options.schemaOf(key) : undefined;
    const data = schema && Buffer.from(JSON.stringify(schema));
    const schemaId = data ? await this.writer.registerSchema({ name: key, encoding: 'jsonschema', data }) : 0;
    return this.writer.registerChannel({ topic: key, messageEncoding, schemaId, metadata: new Map() });
  }

  private flush(): Promise<void> {
    const bytes = Buffer.concat(this.unwritten);
    this.unwritten = [];
    return this.file.writeFile(bytes);
  }
}
