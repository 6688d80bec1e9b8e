import type { Redis } from 'ioredis';
import { Closeable } from '../../base/closeable.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { decodeJson, encodeJson } from '../../base/json.js';
import { type Logger, silentLogger } from '../../base/logger.js';
import { bodyBuffer } from '../../base/packet.js';
import { RedisConnection } from './connection.js';
import {
  type RedisConnectionOptions,
  type RedisSettings,
  type RedisSslOptions,
  redisClientSettings,
} from './settings.js';
import { type ChannelListener, isRefusal, Subscriptions } from './subscriptions.js';

const MAX_COMMANDS_IN_FLIGHT = 100_000;
/** These block the shared connection, or change it in a way that a reconnection would silently undo. */
const STATEFUL_COMMAND =
  /^(auth|hello|select|reset|quit|multi|exec|discard|(un)?watch|monitor|[ps]?(un)?subscribe|b(l|r|z|lm|zm)pop\w*|blmove)$/i;

/** What a Redis key holds. */
export const REDIS_TYPE = {
  STRING: 'string',
  HASH: 'hash',
  LIST: 'list',
  SET: 'set',
  SORTED_SET: 'zset',
  STREAM: 'stream',
} as const;
/** One of the {@link REDIS_TYPE} values. */
export type REDIS_TYPE = (typeof REDIS_TYPE)[keyof typeof REDIS_TYPE];

/** Settings of a {@link RedisClient}. */
export interface RedisClientOptions extends RedisConnectionOptions, RedisSslOptions {
  /** Hears of lost links and of listeners that throw. Default: warnings go to the console. */
  logger?: Logger;
}

/** How to store one value. */
export interface RedisSetOptions {
  /** The key is deleted after this long. */
  ttlMs?: number;
  /** Leave an existing key as it is. */
  onlyIfAbsent?: boolean;
}

/** A subscription to a channel or a pattern. It survives a restart of the server. */
export interface RedisSubscription extends AsyncDisposable {
  close(): Promise<void>;
}

/**
 * Keys and channels on a Redis server. It reconnects by itself. A command is never queued or sent again:
 * without a link it fails with UNAVAILABLE, and one that the link's loss cut off fails with LOST.
 */
export class RedisClient extends Closeable {
  private readonly logger: Logger;
  private readonly subscriptions = new Subscriptions();
  private readonly inFlight = new Set<Promise<unknown>>();
  private commands: RedisConnection | undefined;
  private listening: RedisConnection | undefined;
  private connecting: Promise<void> | undefined;
  private listeningOpened: Promise<void> | undefined;
  private problem = 'RedisClient is not connected. Await connect() first.';
  private closed = false;
  readonly #settings: RedisSettings;

  constructor({ logger, ...options }: RedisClientOptions = {}) {
    super();
    this.#settings = redisClientSettings(options);
    this.logger = logger ?? { ...silentLogger, warn: console.warn };
  }

  /** Whether commands can be sent now. */
  get connected(): boolean {
    return !this.closed && this.commands?.client !== undefined;
  }

  /** Rejects with the reason if the server cannot be used, and may then be called again. */
  async connect(): Promise<void> {
    this.assertOpen();
    this.connecting ??= this.openCommands();
    await this.connecting;
  }

  /** The text at a key, or `null` if there is none. */
  get(key: string): Promise<string | null> {
    return this.run(`GET ${key}`, (client) => client.get(named(key)));
  }

  /** The bytes at a key, or `null` if there are none. */
  getBytes(key: string): Promise<Uint8Array | null> {
    return this.run(`GET ${key}`, (client) => client.getBuffer(named(key)));
  }

  /** The value that {@link setJson} stored, or `undefined` if there is none. */
  async getJson<T = unknown>(key: string): Promise<T | undefined> {
    const text = await this.get(key);
    try {
      return text === null ? undefined : (decodeJson(text) as T);
    } catch (cause) {
      const message = `The Redis key '${key}' does not hold JSON: ${messageOf(cause)}`;
      throw new VyraError('SCHEMA_MISMATCH', message, { cause, outcome: 'failed' });
    }
  }

  /** Stores text or bytes. False if `onlyIfAbsent` left an existing key alone. */
  async set(key: string, value: string | Uint8Array, options: RedisSetOptions = {}): Promise<boolean> {
    const expiry = options.ttlMs === undefined ? [] : ['PX', wholeMs(options.ttlMs)];
    const condition = options.onlyIfAbsent ? ['NX'] : [];
    return (await this.command('SET', named(key), payloadOf(value), ...expiry, ...condition)) !== null;
  }

  /** Stores a value as JSON. What JSON cannot carry is refused with the field's path. */
  async setJson(key: string, value: unknown, options?: RedisSetOptions): Promise<boolean> {
    return this.set(key, encodeJson(value), options);
  }

  /** Deletes keys, and tells how many of them existed. */
  async delete(...keys: string[]): Promise<number> {
    return keys.length === 0 ? 0 : this.run(`DEL ${keys[0]}`, (client) => client.del(keys.map(named)));
  }

  /** Whether the key exists. */
  async exists(key: string): Promise<boolean> {
    return (await this.command('EXISTS', named(key))) === 1;
  }

  /** Deletes the key after this long. False if there is no such key. */
  async expire(key: string, ttlMs: number): Promise<boolean> {
    return (await this.command('PEXPIRE', named(key), wholeMs(ttlMs))) === 1;
  }

  /** How long the key has left: `Infinity` if it never expires, `undefined` if there is no such key. */
  async ttlMs(key: string): Promise<number | undefined> {
    const left = await this.run(`PTTL ${key}`, (client) => client.pttl(named(key)));
    if (left === -2) return undefined;
    return left === -1 ? Number.POSITIVE_INFINITY : left;
  }

  /** What the key holds, or `undefined` if there is no such key. */
  async type(key: string): Promise<REDIS_TYPE | undefined> {
    const type = await this.command('TYPE', named(key));
    return type === 'none' ? undefined : (type as REDIS_TYPE);
  }

  /** Publishes text or bytes, and tells how many subscriptions got it. */
  async publish(channel: string, message: string | Uint8Array): Promise<number> {
    return this.run(`PUBLISH ${channel}`, (client) => client.publish(named(channel), payloadOf(message)));
  }

  /** Hears a channel, or with `pattern` all channels that fit a Redis glob. Resolves once it listens. */
  async subscribe(
    channel: string,
    listener: (message: string, details: { channel: string; bytes: Uint8Array }) => unknown,
    { pattern = false }: { pattern?: boolean } = {},
  ): Promise<RedisSubscription> {
    named(channel);
    this.usableClient();
    this.listeningOpened ??= this.openListening();
    await this.listeningOpened;
    const client = this.listening?.client;
    if (!client) throw new VyraError('UNAVAILABLE', this.problem);
    const deliver: ChannelListener = async (name, bytes) => {
      try {
        await listener(bytes.toString(), { channel: name, bytes });
      } catch (error) {
        this.logger.warn(`The listener of the Redis channel '${channel}' threw: ${messageOf(error)}`);
      }
    };
    await this.run(`SUBSCRIBE ${channel}`, () => this.subscriptions.add(client, [channel], pattern, deliver));
    const close = (): Promise<void> =>
      this.subscriptions.remove(this.listening?.client, [channel], pattern, deliver);
    return { close, [Symbol.asyncDispose]: close };
  }

  /** Runs any other command that answers at once, such as `command('HSET', key, field, value)`. */
  async command(name: string, ...args: Array<string | number | Uint8Array>): Promise<unknown> {
    if (STATEFUL_COMMAND.test(name)) {
      const message = `${name} would block or change the connection that all commands share. Use the options, subscribe(), or EVAL for a transaction.`;
      throw new VyraError('UNSUPPORTED', message);
    }
    const values = args.map((arg) => (typeof arg === 'number' ? arg : payloadOf(arg)));
    const subject = typeof args[0] === 'string' ? ` ${args[0]}` : '';
    return this.run(name + subject, (client) => client.call(name, values));
  }

  /** Waits for the commands that are under way, then disconnects. */
  async close(): Promise<void> {
    this.closed = true;
    await Promise.allSettled(this.inFlight);
    this.commands?.close();
    this.listening?.close();
  }

  private async openCommands(): Promise<void> {
    let wasUp = false;
    const connection = new RedisConnection(this.#settings, {
      onUp: () => {
        wasUp = true;
      },
      onDown: (reason) => {
        if (wasUp) this.logger.warn(reason);
        wasUp = false;
        this.problem = reason;
      },
    });
    this.commands = connection;
    await connection.open();
    this.assertOpen();
    if (connection.client) return;
    connection.close();
    this.connecting = undefined;
    throw new VyraError('UNAVAILABLE', this.problem);
  }

  /** Redis cuts off a subscriber whose replies pile up, so commands keep a connection of their own. */
  private openListening(): Promise<void> {
    this.listening = new RedisConnection(this.#settings, {
      onUp: (client) =>
        void this.subscriptions.restore(client, (name, error) =>
          this.logger.warn(`Redis refused the subscription to '${name}': ${messageOf(error)}`),
        ),
      onDown: (reason) => {
        this.problem = reason;
      },
    });
    return this.listening.open();
  }

  private assertOpen(): void {
    if (this.closed) throw new VyraError('CLOSED', 'This RedisClient is closed.');
  }

  private usableClient(): Redis {
    this.assertOpen();
    const client = this.commands?.client;
    if (!client) throw new VyraError('UNAVAILABLE', this.problem);
    if (this.inFlight.size >= MAX_COMMANDS_IN_FLIGHT) {
      throw new VyraError('OVERLOADED', `${MAX_COMMANDS_IN_FLIGHT} Redis commands are waiting. Await some.`);
    }
    return client;
  }

  private async run<T>(what: string, send: (client: Redis) => Promise<T>): Promise<T> {
    const sent = send(this.usableClient());
    this.inFlight.add(sent);
    try {
      return await sent;
    } catch (cause) {
      if (!isRefusal(cause)) {
        const message = `The link to Redis at ${this.#settings.address} was lost during ${what}, which may have run.`;
        throw new VyraError('LOST', message, { cause, outcome: 'unknown' });
      }
      const reason = messageOf(cause);
      const code = reason.startsWith('NOPERM') ? 'DENIED' : 'STORAGE_ERROR';
      throw new VyraError(code, `Redis refused ${what}: ${reason}`, { cause, outcome: 'failed' });
    } finally {
      this.inFlight.delete(sent);
    }
  }
}

/** The driver would turn a missing key into the empty one. */
function named(key: string): string {
  if (typeof key === 'string') return key;
  throw new VyraError('INVALID_REQUEST', `A Redis key or channel must be text, not ${typeof key}.`);
}

function payloadOf(value: string | Uint8Array): string | Buffer {
  if (typeof value === 'string') return value;
  if (value instanceof Uint8Array) return bodyBuffer(value);
  throw new VyraError('INVALID_REQUEST', `Redis takes text or bytes, not ${typeof value}. Use setJson.`);
}

function wholeMs(ttlMs: number): number {
  if (ttlMs > 0 && ttlMs <= Number.MAX_SAFE_INTEGER) return Math.ceil(ttlMs);
  throw new VyraError('INVALID_REQUEST', `ttlMs must be a finite number above 0, not ${ttlMs}.`);
}
