import type { Redis } from 'ioredis';
import { messageOf, ProviderError } from '../../base/errors.js';
import { hasWildcard, keyMatches } from '../../base/key-pattern.js';
import type { Packet } from '../../base/packet.js';
import { type BrokerHost, headersChannel } from '../../com/brokered/broker.js';
import { encodingNamed, receivedBody } from '../../com/brokered/frames.js';
import { fixedPart } from '../../com/brokered/key-table.js';
import type { Declaration, MessageReceiver } from '../../com/provider.js';
import type { ChannelListener, Subscriptions } from '../../storage/redis/subscriptions.js';

/** Hears one pattern. Our publishers send a list of headers just before the bodies that they belong to. */
class Feed {
  users = 0;
  receivers: readonly MessageReceiver[] = [];
  readonly channels: readonly string[];
  private readonly headersPrefix: string;
  private key = '';
  /** The next one last. */
  private headers: string[] = [];

  constructor(
    private readonly pattern: string,
    private readonly host: BrokerHost,
  ) {
    const channel = hasWildcard(pattern) ? globOf(pattern, host.context.domain ?? '') : pattern;
    this.channels = [channel, headersChannel(host.prefix, channel)];
    this.headersPrefix = headersChannel(host.prefix, '');
  }

  reset(): void {
    this.headers = [];
  }

  readonly listener: ChannelListener = (channel, payload) => {
    if (channel.startsWith(this.headersPrefix)) {
      this.key = channel.slice(this.headersPrefix.length);
      this.headers = payload.toString('latin1').split('\n').reverse();
      return;
    }
    const line = channel === this.key ? this.headers.pop() : undefined;
    if (hasWildcard(channel) || !keyMatches(this.pattern, channel)) return;
    if (!this.host.admits(channel, payload.length)) return;
    const packet = line === undefined ? barePacket(payload) : packetOf(line, payload);
    for (const receive of this.receivers) receive(channel, packet);
  };
}

/** @internal The topics that a module hears. */
export class TopicFeeds {
  private readonly feeds = new Map<string, Feed>();

  constructor(
    private readonly host: BrokerHost,
    private readonly subscriptions: Subscriptions,
    private readonly client: () => Redis | undefined,
  ) {}

  async subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration> {
    const feed = this.feeds.get(pattern) ?? new Feed(pattern, this.host);
    const isGlob = hasWildcard(pattern);
    this.feeds.set(pattern, feed);
    feed.users++;
    let open = true;
    const own: MessageReceiver = (key, packet) => open && receive(key, packet);
    const close = (): void => {
      if (!open) return;
      open = false;
      feed.receivers = feed.receivers.filter((other) => other !== own);
      if (--feed.users > 0) return;
      this.feeds.delete(pattern);
      void this.subscriptions.remove(this.client(), feed.channels, isGlob, feed.listener);
    };
    try {
      await this.subscriptions.add(this.client(), feed.channels, isGlob, feed.listener);
    } catch (cause) {
      close();
      const message = `Redis refused the subscription to '${pattern}' (${messageOf(cause)}). Give its user the right allchannels.`;
      throw new ProviderError('DENIED', message, { cause });
    }
    // Not earlier: bodies of an older subscription may have been on their way, without their headers.
    feed.receivers = [...feed.receivers, own];
    return { close };
  }

  /** A new connection starts between two transactions. */
  reset(): void {
    for (const feed of this.feeds.values()) feed.reset();
  }
}

/** A glob that covers at least the pattern, and leaves out other modules' inboxes. */
function globOf(pattern: string, domain: string): string {
  const fixed = fixedPart(pattern);
  const rest = pattern.slice(fixed.length);
  const escaped = fixed.replace(/[?[\]\\]/g, '\\$&');
  // `a/**` covers `a` itself, unless `a` is the domain.
  if (rest.includes('@') || (/^(\/\*\*)+$/.test(rest) && fixed !== domain)) return `${escaped}*`;
  return fixed === '' ? '[^@]*' : `${escaped}/[^@]*`;
}

function packetOf(line: string, payload: Buffer): Packet {
  const space = line.indexOf(' ');
  const encoding = encodingNamed(line.slice(0, space));
  return { body: receivedBody(payload, encoding), encoding, header: line.slice(space + 1) || undefined };
}

function barePacket(payload: Buffer): Packet {
  return { body: receivedBody(payload, 'json'), encoding: 'json', header: undefined };
}
