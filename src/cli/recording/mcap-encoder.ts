import { McapRecordBuilder, type McapTypes } from '@mcap/core';
import type { JsonSchema } from '../../com/manifest.js';
import { MESSAGE_ENCODINGS } from './encodings.js';

/** MCAP numbers channels with 16 bits. */
const MAX_CHANNELS = 65_535;
const NO_SCHEMA = 0;
const NO_CRC = 0;

/**
 * Turns messages into the bytes of an MCAP file, which can be taken at any time. The library's own writer
 * holds messages back until a chunk is full, or without chunks until the end, and a killed recording loses them.
 */
export class McapEncoder {
  private readonly records = new McapRecordBuilder();
  private readonly schemas: McapTypes.Schema[] = [];
  private readonly channels = new Map<string, McapTypes.Channel>();
  private readonly counts = new Map<number, bigint>();
  private takenBytes = 0;
  private firstNs: bigint | undefined;
  private lastNs = 0n;

  constructor(private readonly schemaOf: (key: string) => JsonSchema | undefined) {
    this.records.writeMagic();
    this.records.writeHeader({ profile: '', library: 'vyra-ts' });
  }

  get waitingBytes(): number {
    return this.records.length;
  }

  /** False if the file has no room for another channel. */
  add(key: string, encoding: string, data: Uint8Array, timeNs: bigint): boolean {
    const channel = this.channels.get(`${encoding} ${key}`) ?? this.addChannel(key, encoding);
    if (!channel) return false;
    const count = this.counts.get(channel.id) ?? 0n;
    this.counts.set(channel.id, count + 1n);
    this.firstNs ??= timeNs;
    this.lastNs = timeNs;
    const sequence = Number(BigInt.asUintN(32, count));
    this.records.writeMessage({
      channelId: channel.id,
      sequence,
      logTime: timeNs,
      publishTime: timeNs,
      data,
    });
    return true;
  }

  /** Adds the summary and the footer. */
  end(): void {
    const { records } = this;
    records.writeDataEnd({ dataSectionCrc: NO_CRC });
    const summaryStart = BigInt(this.takenBytes + records.length);
    for (const schema of this.schemas) records.writeSchema(schema);
    for (const channel of this.channels.values()) records.writeChannel(channel);
    records.writeStatistics({
      messageCount: [...this.counts.values()].reduce((sum, count) => sum + count, 0n),
      schemaCount: this.schemas.length,
      channelCount: this.channels.size,
      attachmentCount: 0,
      metadataCount: 0,
      chunkCount: 0,
      messageStartTime: this.firstNs ?? 0n,
      messageEndTime: this.lastNs,
      channelMessageCounts: this.counts,
    });
    records.writeFooter({ summaryStart, summaryOffsetStart: 0n, summaryCrc: NO_CRC });
    records.writeMagic();
  }

  /** The bytes that have come since the last call. */
  take(): Buffer {
    const bytes = Buffer.from(this.records.buffer);
    this.takenBytes += bytes.length;
    this.records.reset();
    return bytes;
  }

  private addChannel(topic: string, messageEncoding: string): McapTypes.Channel | undefined {
    if (this.channels.size === MAX_CHANNELS) return undefined;
    const schemaId = messageEncoding === MESSAGE_ENCODINGS.json ? this.addSchema(topic) : NO_SCHEMA;
    const channel = { id: this.channels.size, topic, messageEncoding, schemaId, metadata: new Map() };
    this.channels.set(`${messageEncoding} ${topic}`, channel);
    this.records.writeChannel(channel);
    return channel;
  }

  private addSchema(name: string): number {
    const described = this.schemaOf(name);
    if (!described) return NO_SCHEMA;
    const schema = {
      id: this.schemas.length + 1,
      name,
      encoding: 'jsonschema',
      data: Buffer.from(JSON.stringify(described)),
    };
    this.schemas.push(schema);
    this.records.writeSchema(schema);
    return schema.id;
  }
}
