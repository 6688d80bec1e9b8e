import { createReadStream } from 'node:fs';
import { McapStreamReader } from '@mcap/core';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import type { RawMessage } from '../../index.js';
import { packetEncoding } from './encodings.js';

const MAX_RECORD_BYTES = 256 * 1024 * 1024;

/** One message of a recording. */
export interface RecordedMessage {
  key: string;
  message: RawMessage;
  timeNs: bigint;
}

/** An MCAP file, read from its start in constant memory. One that was cut short gives what it has. */
export class Recording {
  /** Known after the messages were read: the file has its proper end. */
  complete = false;

  constructor(private readonly path: string) {}

  async *messages(): AsyncGenerator<RecordedMessage> {
    const reader = new McapStreamReader();
    const channels = new Map<number, { topic: string; messageEncoding: string }>();
    let started = false;
    try {
      for await (const bytes of createReadStream(this.path)) {
        reader.append(bytes);
        for (let record = reader.nextRecord(); record; record = reader.nextRecord()) {
          started = true;
          if (record.type === 'Channel') channels.set(record.id, record);
          const channel = record.type === 'Message' && channels.get(record.channelId);
          if (record.type !== 'Message' || !channel) continue;
          const message = { body: record.data, encoding: packetEncoding(channel.messageEncoding) };
          yield { key: channel.topic.replace(/^\//, ''), message, timeNs: record.logTime };
        }
        if (reader.bytesRemaining() > MAX_RECORD_BYTES) throw new Error('a record is larger than 256 MB');
      }
      if (!started) throw new Error('it holds no MCAP header');
    } catch (cause) {
      throw new VyraError('INVALID_CONFIG', `Cannot read the recording ${this.path}: ${reasonOf(cause)}.`, {
        cause,
      });
    }
    this.complete = reader.done();
  }
}

function reasonOf(error: unknown): string {
  const message = messageOf(error);
  if (systemCode(error) === 'ENOENT') return 'there is no such file';
  if (/magic/i.test(message)) return 'it is not an MCAP file';
  if (/compression/i.test(message)) return 'it is compressed. Write it again without compression';
  return message;
}
