import { z } from 'zod';
import { Closeable, type Unsubscribe } from '../../base/closeable.js';
import { messageOf, type Outcome, stepOutcome, VyraError } from '../../base/errors.js';
import { type Logger, silentLogger } from '../../base/logger.js';
import type { JsonSchema } from '../../com/manifest.js';
import { noValue, type Reading } from '../reading.js';
import { checkSettings } from '../settings.js';
import { TagFeed, withUnit } from '../tag-feed.js';
import type { LinkStatus, TagSource, WriteOptions } from '../tag-source.js';
import { checkWrite, type Tag, tagNamed } from '../tags/tag.js';
import { loadTags, tagsSchema } from '../tags/tag-list.js';
import { decode, encode, isScaled } from './codec.js';
import { type Connection, connector } from './connection.js';
import { ExceptionCode, ModbusException } from './exceptions.js';
import { describeRange, type ModbusConventions, type ModbusPlacement, type ModbusValue } from './layout.js';
import { Link } from './link.js';
import { Poller } from './poller.js';
import { writeRequest } from './requests.js';
import type { SerialOptions } from './serial-port.js';
import { clientShape, type Endpoint, parseEndpoint } from './settings.js';
import { modbusTagFormat, type PlacedTag } from './tags.js';

/** One value of a Modbus device. */
export interface ModbusTag extends Tag, ModbusPlacement {
  /** Default: the client's. */
  unitId?: number | undefined;
}

/** How to reach a Modbus device, or the devices on one bus. */
export interface ModbusClientOptions extends SerialOptions, ModbusConventions {
  /** `tcp://host:502`, `rtu:///dev/ttyUSB0`, or `rtu+tcp://host:port` for a serial converter. */
  url: string;
  /** The tags, or the path of a CSV, YAML or JSON file that lists them. */
  tags: string | readonly ModbusTag[];
  /** Default 1. */
  unitId?: number | undefined;
  /** From the start of one poll to the next, while tags are watched. Default 1000. */
  pollMs?: number | undefined;
  /** For each reply. Default 1000. */
  timeoutMs?: number | undefined;
  /** How many unlisted addresses one request may span to join two tags. Default 0. */
  maxGap?: number | undefined;
  /** For a device that takes fewer than 125 registers in one read. */
  maxRegisters?: number | undefined;
  /** Write single values with functions 15 and 16, for a device that lacks 5 and 6. */
  writeMultiple?: boolean | undefined;
  logger?: Logger | undefined;
}

const optionsSchema = z.strictObject({ ...clientShape, tags: tagsSchema, logger: z.unknown().optional() });

/** Reads and writes the tags of a Modbus device over TCP or RTU. It reconnects by itself. */
export class ModbusClient extends Closeable implements TagSource {
  readonly tags: TagSource['tags'];
  private readonly placed: Map<string, PlacedTag>;
  private readonly feed: TagFeed;
  private readonly link: Link;
  private readonly poller: Poller;
  private watchers = 0;
  private isClosed = false;
  private isPolling = false;
  private isPollDue = false;
  private nextPoll: NodeJS.Timeout | undefined;

  /** Checks the tags and tries once to connect. It resolves also if the device is off: see `status`. */
  static async open(options: ModbusClientOptions): Promise<ModbusClient> {
    checkSettings('Modbus client', optionsSchema, options);
    const tags = loadTags(options.tags, modbusTagFormat(options));
    const endpoint = parseEndpoint(options.url) as Endpoint;
    const connect = await connector(endpoint, { ...options, timeoutMs: options.timeoutMs ?? 1000 });
    const client = new ModbusClient(options, tags, connect);
    await client.link.start();
    return client;
  }

  /** @internal */
  constructor(
    private readonly options: ModbusClientOptions,
    tags: PlacedTag[],
    connect: (signal: AbortSignal) => Promise<Connection>,
  ) {
    super();
    this.tags = tags.map((tag) => ({ ...tag, valueSchema: valueSchemaOf(tag) }));
    this.placed = new Map(tags.map((tag) => [tag.name, tag]));
    this.feed = new TagFeed(options.url, options.logger ?? silentLogger);
    this.link = new Link(connect, () => this.followLink());
    this.poller = new Poller(tags, this.link, options);
  }

  /** Up while there is a connection and, if tags are watched, the last poll was answered. */
  get status(): LinkStatus {
    return this.feed.status;
  }

  onStatus(listener: (status: LinkStatus) => void): Unsubscribe {
    return this.feed.statusListeners.add(listener);
  }

  /** Polls for as long as anybody watches. */
  watchTags(listener: (name: string, reading: Reading<ModbusValue>) => void): Unsubscribe {
    if (this.watchers++ === 0) this.feed.forget();
    let unsubscribe: Unsubscribe | undefined = this.feed.watch(
      listener as (name: string, reading: Reading) => void,
    );
    if (this.watchers === 1) this.pollSoon();
    return () => {
      if (unsubscribe) this.watchers--;
      unsubscribe?.();
      unsubscribe = undefined;
    };
  }

  async readTag(name: string): Promise<Reading<ModbusValue>> {
    const tag = tagNamed(this.placed, name);
    return withUnit(tag, await this.poller.readOne(tag));
  }

  /** Reads every tag now, in as few requests as one poll takes. */
  async readTags(): Promise<Record<string, Reading<ModbusValue>>> {
    const readings = new Map<string, Reading<ModbusValue>>();
    await this.poller.poll((tag, reading) => readings.set(tag.name, withUnit(tag, reading)));
    return Object.fromEntries(readings);
  }

  /**
   * Sends a value once, ahead of any poll, and gives it as it was encoded: a scaled integer takes the
   * nearest step. While the device is away it fails at once, and is not sent later.
   */
  async writeTag(name: string, value: unknown, { signal }: WriteOptions = {}): Promise<ModbusValue> {
    const tag = tagNamed(this.placed, name);
    checkWrite(tag, value);
    const registers = encode(tag, value, name);
    const encoded = decode(tag, registers);
    checkWrite(tag, encoded);
    const startBy = performance.now() + 3 * (this.options.timeoutMs ?? 1000);
    try {
      await this.link.request(writeRequest(tag, registers, this.options.writeMultiple ?? false), () => {
        if (signal?.aborted) throw new VyraError('CANCELED', 'the caller gave up before it was sent');
        if (performance.now() > startBy) throw new VyraError('TIMEOUT', 'the line was busy for too long');
        if (this.watchers > 0 && this.poller.isSilent(tag.unitId)) {
          throw new VyraError('UNAVAILABLE', 'the unit does not answer');
        }
      });
    } catch (error) {
      throw writeError(`${name} (${this.options.url}, unit ${tag.unitId}, ${describeRange(tag)})`, error);
    }
    this.pollSoon();
    return encoded;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.nextPoll);
    await this.link.close();
  }

  private followLink(): void {
    if (this.isClosed) return;
    const problem = this.link.problem && `${this.options.url}: ${this.link.problem}.`;
    if (problem || this.watchers === 0) this.feed.setProblem(problem);
    if (problem) for (const tag of this.placed.values()) this.feed.report(tag, noValue('stale', problem));
    else {
      this.poller.replan();
      this.pollSoon();
    }
  }

  private pollSoon(): void {
    this.isPollDue = true;
    if (!this.isPolling) void this.poll();
  }

  private async poll(): Promise<void> {
    clearTimeout(this.nextPoll);
    if (this.isClosed || this.watchers === 0) return;
    const startedAt = performance.now();
    this.isPolling = true;
    this.isPollDue = false;
    const problem = await this.poller.poll((tag, reading) => this.isClosed || this.feed.report(tag, reading));
    this.isPolling = false;
    if (this.isClosed) return;
    if (!this.link.problem) this.feed.setProblem(problem);
    const waitMs = this.isPollDue ? 0 : startedAt + (this.options.pollMs ?? 1000) - performance.now();
    this.nextPoll = setTimeout(() => void this.poll(), Math.max(0, waitMs));
  }
}

function valueSchemaOf(tag: PlacedTag): JsonSchema {
  if (tag.type === 'bit') return { type: 'boolean' };
  if (tag.type === 'string') return { type: 'string', maxLength: tag.length };
  if (tag.type.startsWith('float') || isScaled(tag)) return { type: 'number' };
  return tag.type.endsWith('64') ? { type: 'integer', format: 'int64' } : { type: 'integer' };
}

function writeError(what: string, cause: unknown): VyraError {
  const { code, outcome } = cause instanceof ModbusException ? meaningOf(cause) : (cause as VyraError);
  const advice = outcome === 'unknown' ? ' It may have been written: read it before you write again.' : '';
  return new VyraError(code, `Cannot write ${what}: ${messageOf(cause)}.${advice}`, {
    ...stepOutcome(outcome),
    cause,
  });
}

function meaningOf({ code }: ModbusException): { code: VyraError['code']; outcome: Outcome } {
  if (code === ExceptionCode.BUSY) return { code: 'OVERLOADED', outcome: 'not-run' };
  if (code === ExceptionCode.GATEWAY_PATH_UNAVAILABLE) return { code: 'UNAVAILABLE', outcome: 'not-run' };
  return { code: 'REMOTE_ERROR', outcome: code <= ExceptionCode.DEVICE_FAILURE ? 'failed' : 'unknown' };
}
