import type { Redis } from 'ioredis';
import { messageOf } from '../../base/errors.js';
import { ignore, settlesWithin } from '../../base/waiting.js';
import {
  type Broker,
  type BrokerHost,
  type BrokerTopic,
  directoryChannel,
  inboxChannel,
} from '../../com/brokered/broker.js';
import { isSession } from '../../com/brokered/frames.js';
import type { Declaration, MessageReceiver, ProviderPublisherOptions } from '../../com/provider.js';
import { RedisConnection } from '../../storage/redis/connection.js';
import { type RedisConnectionOptions, redisSettings } from '../../storage/redis/settings.js';
import { isRefusal, Subscriptions } from '../../storage/redis/subscriptions.js';
import { RedisSender } from './redis-sender.js';
import { TopicFeeds } from './topic-feeds.js';

/** Redis has no last will, so it is asked this often whose inboxes are still open. */
const ROLL_CALL_MS = 200;
const CLOSE_LIMIT_MS = 1000;
/** A silent server is noticed after 1 to 1.25 times its limit, which must fit into the lease. */
const SILENCE_PER_LEASE = 0.75;

/** @internal A link is two connections, one that sends and one that listens. They come and go together. */
export class RedisBroker implements Broker {
  readonly address: string;
  private readonly subscriptions = new Subscriptions();
  private readonly feeds: TopicFeeds;
  private readonly sending: RedisConnection;
  private readonly listening: RedisConnection;
  /** Present from when both connections stand. */
  private sender: RedisSender | undefined;
  private restored: Promise<void> = Promise.resolve();
  private joining: Promise<void> = Promise.resolve();
  private rollCall: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    options: RedisConnectionOptions,
    private readonly host: BrokerHost,
  ) {
    const { leaseMs, domain, logger } = host.context;
    const settings = redisSettings(options, leaseMs * SILENCE_PER_LEASE);
    if (settings.driver.db && !domain) {
      logger.warn('Redis channels are common to all databases. To keep systems apart, give each a domain.');
    }
    this.address = settings.address;
    this.feeds = new TopicFeeds(host, this.subscriptions, () => this.listening.client);
    const onDown = (reason: string): void => this.onDown(reason);
    this.sending = new RedisConnection(settings, { onDown, onUp: () => this.onConnection() });
    this.listening = new RedisConnection(settings, {
      onDown,
      onUp: (client) => {
        this.feeds.reset();
        this.restored = this.subscriptions.restore(client, (name, error) =>
          host.warn('subscribe', `Redis refused the subscription to '${name}': ${messageOf(error)}`),
        );
        this.onConnection();
      },
    });
  }

  async open(): Promise<void> {
    await Promise.all([this.sending.open(), this.listening.open()]);
    await this.joining;
  }

  send(channel: string, payload: Buffer, onUnheard?: () => void): void {
    this.sender?.send(channel, payload, onUnheard);
  }

  topic(key: string, options: ProviderPublisherOptions): BrokerTopic {
    const topic = { key, onDrop: (count: number) => options.onDrop(count) };
    return { retains: false, publish: (packet) => this.sender?.publish(topic, packet) };
  }

  subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration> {
    return this.feeds.subscribe(pattern, receive);
  }

  async forget(): Promise<void> {
    // Each answer comes after all that is already on its way over that connection.
    await this.sending.client?.ping().catch(ignore);
    await this.listening.client?.ping().catch(ignore);
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.rollCall);
    this.listening.close();
    if (this.sender) await settlesWithin(this.sender.drain(), CLOSE_LIMIT_MS);
    this.sending.close();
  }

  private onConnection(): void {
    const { client: sending } = this.sending;
    const { client: listening } = this.listening;
    if (!sending || !listening || this.closed) return;
    const sender = new RedisSender(sending, this.host);
    this.sender = sender;
    this.joining = this.join(sender, sending, listening).catch((error) => this.onRefusal(sender, error));
  }

  private async join(sender: RedisSender, sending: Redis, listening: Redis): Promise<void> {
    const { host } = this;
    const session = host.newSession();
    const channels = [directoryChannel(host.prefix), inboxChannel(host.prefix, session)];
    const inboxes = inboxChannel(host.prefix, '');
    const onFrames = (_: string, payload: Buffer): void => host.onFrames(payload);
    sender.onEnd = () => void this.subscriptions.remove(undefined, channels, false, onFrames);
    await Promise.all([this.restored, this.subscriptions.add(listening, channels, false, onFrames)]);
    const open = (await sending.pubsub('CHANNELS', `${inboxes}*`)) as string[];
    if (this.sender !== sender || this.closed) return;
    host.onUp(session, open.map((channel) => channel.slice(inboxes.length)).filter(isSession));
    this.scheduleRollCall(sender, sending);
  }

  private scheduleRollCall(sender: RedisSender, client: Redis): void {
    if (this.sender !== sender || this.closed) return;
    this.rollCall = setTimeout(() => {
      this.callRoll(client).then(
        () => this.scheduleRollCall(sender, client),
        (error) => this.onRefusal(sender, error),
      );
    }, ROLL_CALL_MS);
  }

  private async callRoll(client: Redis): Promise<void> {
    const { directory, prefix } = this.host;
    const sessions = directory.sessions();
    if (sessions.length === 0) return;
    const counts = await client.pubsub('NUMSUB', ...sessions.map((session) => inboxChannel(prefix, session)));
    const gone = sessions.filter((_, index) => Number(counts[2 * index + 1]) === 0);
    if (gone.length === 0) return;
    // Their last messages come first.
    await this.listening.client?.ping();
    for (const session of gone) directory.depart(session);
  }

  /** A failure that is no refusal is the link's, and its connection reports that. */
  private onRefusal(sender: RedisSender, error: unknown): void {
    if (this.sender !== sender || !isRefusal(error)) return;
    this.listening.drop(
      `Redis at ${this.address} refused a command (${messageOf(error)}). ` +
        'Its user needs the rights: allchannels +@pubsub +@transaction +@connection +info.',
    );
  }

  private onDown(reason: string): void {
    const { sender } = this;
    this.sender = undefined;
    clearTimeout(this.rollCall);
    if (!this.closed) this.host.onDown(reason);
    if (!sender) return;
    sender.end();
    this.sending.drop(reason);
    this.listening.drop(reason);
  }
}
