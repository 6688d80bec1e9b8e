import type { Redis } from 'ioredis';
import { ignore } from '../../base/waiting.js';

/** @internal Takes one message, with the channel that it was published on. */
export type ChannelListener = (channel: string, payload: Buffer) => void;

/** @internal What is subscribed to, so that it can be subscribed to again on each new connection. */
export class Subscriptions {
  private readonly channels = new Map<string, Set<ChannelListener>>();
  private readonly patterns = new Map<string, Set<ChannelListener>>();
  /** The names that were added together start together, on every connection. */
  private readonly groups = new Map<ChannelListener, { names: readonly string[]; isPattern: boolean }>();

  /** Rejects if the server refuses, and then keeps nothing. With no client it waits for `restore`. */
  async add(
    client: Redis | undefined,
    names: readonly string[],
    isPattern: boolean,
    listener: ChannelListener,
  ): Promise<void> {
    const table = isPattern ? this.patterns : this.channels;
    for (const name of names) table.set(name, (table.get(name) ?? new Set()).add(listener));
    this.groups.set(listener, { names, isPattern });
    try {
      await (isPattern ? client?.psubscribe(...names) : client?.subscribe(...names));
    } catch (error) {
      if (!isRefusal(error)) return;
      await this.remove(undefined, names, isPattern, listener);
      throw error;
    }
  }

  async remove(
    client: Redis | undefined,
    names: readonly string[],
    isPattern: boolean,
    listener: ChannelListener,
  ): Promise<void> {
    const table = isPattern ? this.patterns : this.channels;
    this.groups.delete(listener);
    const unused = names.filter((name) => table.get(name)?.delete(listener) && table.get(name)?.size === 0);
    for (const name of unused) table.delete(name);
    if (!client || unused.length === 0) return;
    // A lost link has ended the subscription too.
    await (isPattern ? client.punsubscribe(...unused) : client.unsubscribe(...unused)).catch(ignore);
  }

  /** Listens on a new connection. Each group has its own command, so that one refusal costs only that one. */
  async restore(client: Redis, onRefused: (name: string, error: unknown) => void): Promise<void> {
    client.on('messageBuffer', (channel: Buffer, payload: Buffer) => {
      const name = channel.toString();
      for (const listener of this.channels.get(name) ?? []) listener(name, payload);
    });
    client.on('pmessageBuffer', (pattern: string, channel: Buffer, payload: Buffer) => {
      const name = channel.toString();
      for (const listener of this.patterns.get(pattern) ?? []) listener(name, payload);
    });
    const report = (name: string, sent: Promise<unknown>): Promise<unknown> =>
      sent.catch((error) => isRefusal(error) && onRefused(name, error));
    client.stream.cork();
    const sent = [...this.groups.values()].map(({ names, isPattern }) =>
      report(names.join("', '"), isPattern ? client.psubscribe(...names) : client.subscribe(...names)),
    );
    client.stream.uncork();
    await Promise.all(sent);
  }
}

/** @internal The server answered with an error, so the command did not run. Any other failure is the link's. */
export function isRefusal(error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError';
}
