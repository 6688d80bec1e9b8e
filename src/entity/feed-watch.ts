import { setTimeout as sleep } from 'node:timers/promises';
import { Closeable } from '../base/closeable.js';
import { messageOf, type VyraError } from '../base/errors.js';
import type { TokenWatch } from '../com/directory.js';
import { builtIn } from '../com/options.js';
import type { Declaration } from '../com/provider.js';
import { readModuleToken, Token } from '../com/tokens.js';
import { type Discovery, RETRY_MS } from './discovery.js';
import type { FeedEntry } from './feeders.js';

const FEEDS = ['state', 'news', 'error'] as const;
const MAX_HELD = 1000;
/** Live entries wait for the history, so it is not asked for without end. */
const HISTORY_ATTEMPTS = 4;
const PASSING_FAILURES = ['TIMEOUT', 'LOST', 'UNAVAILABLE', 'OVERLOADED'];

interface Source {
  instanceId: string;
  last: Record<FeedEntry['feed'], number>;
  /** Live entries that wait for the history. */
  held: FeedEntry[] | undefined;
}

/** Hears modules' feeds: the history of each, then what follows, and no entry twice. @internal */
export class FeedWatch extends Closeable {
  readonly #sources = new Map<string, Source>();
  readonly #subscribers: Declaration[] = [];
  readonly #present = new Set<string>();
  #holders: TokenWatch | undefined;
  #closed = false;

  constructor(
    private readonly discovery: Discovery,
    private readonly listener: (entry: FeedEntry) => void,
  ) {
    super();
  }

  async open(moduleId: string): Promise<this> {
    const { host, factory } = this.discovery;
    try {
      for (const feed of FEEDS) {
        const hear = (entry: unknown, { key }: { key: string }): void =>
          this.#onLive(key.slice(0, key.indexOf('/')), entry);
        this.#subscribers.push(
          await factory.createSubscriber(`_vyra/${feed}`, hear, builtIn({ moduleId, keepLast: false })),
        );
      }
      this.#holders = host.directory.watch(Token.module(moduleId, '*', '*', '*'), host.bus, (token) =>
        this.#onToken(token),
      );
      for (const token of this.#holders.tokens.keys()) this.#onToken(token);
      await this.#holders.ready;
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#holders, ...this.#subscribers].map((each) => each?.close()));
  }

  /** The history is read again after each absence, for what was missed. */
  #onToken(token: string): void {
    const { moduleId, instanceId } = readModuleToken(token);
    if (!this.#holders?.tokens.has(token)) this.#present.delete(token);
    else if (!this.#present.has(token)) {
      this.#present.add(token);
      void this.#catchUp(moduleId, this.#sourceOf(moduleId, instanceId));
    }
  }

  #onLive(moduleId: string, entry: unknown): void {
    if (!isEntryOf(moduleId, entry)) return;
    const isNew = this.#sources.get(moduleId)?.instanceId !== entry.instanceId;
    const source = this.#sourceOf(moduleId, entry.instanceId);
    if (isNew) void this.#catchUp(moduleId, source);
    if (!source.held) this.#tell(source, entry);
    else if (source.held.push(entry) > MAX_HELD) source.held.shift();
  }

  #sourceOf(moduleId: string, instanceId: string): Source {
    const known = this.#sources.get(moduleId);
    if (known?.instanceId === instanceId) return known;
    const source = { instanceId, last: { state: 0, news: 0, error: 0 }, held: undefined };
    this.#sources.set(moduleId, source);
    return source;
  }

  async #catchUp(moduleId: string, source: Source): Promise<void> {
    if (source.held) return;
    const held: FeedEntry[] = [];
    source.held = held;
    const history = (await this.#historyOf(moduleId, source)).filter(
      (entry): entry is FeedEntry => isEntryOf(moduleId, entry) && entry.instanceId === source.instanceId,
    );
    source.held = undefined;
    for (const entry of [...history, ...held].sort((a, b) => a.seq - b.seq)) this.#tell(source, entry);
  }

  async #historyOf(moduleId: string, source: Source): Promise<unknown[]> {
    const { calls, host } = this.discovery;
    const ask = async (): Promise<{ entries?: unknown } | null> =>
      this.#closed || this.#sources.get(moduleId) !== source ? null : calls.call(moduleId, 'history', {});
    for (let attempt = 1; ; attempt++) {
      try {
        const entries = (await calls.inTurn(ask))?.entries;
        return Array.isArray(entries) ? entries : [];
      } catch (error) {
        const isThere = [...this.#present].some(
          (token) => readModuleToken(token).instanceId === source.instanceId,
        );
        if (!isThere || !PASSING_FAILURES.includes((error as VyraError).code)) return [];
        if (attempt === HISTORY_ATTEMPTS) {
          host.logger.warn(`The earlier feed entries of '${moduleId}' are left out. ${messageOf(error)}`);
          return [];
        }
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
  }

  #tell({ last }: Source, entry: FeedEntry): void {
    if (this.#closed || entry.seq <= last[entry.feed]) return;
    last[entry.feed] = entry.seq;
    (async () => this.listener(entry))().catch((error) =>
      this.discovery.host.logger.error(`A feed watch failed: ${messageOf(error)}`),
    );
  }
}

function isEntryOf(moduleId: string, value: unknown): value is FeedEntry {
  const entry = Object(value) as FeedEntry;
  const hasTexts = typeof entry.message === 'string' && typeof entry.instanceId === 'string';
  return entry.moduleId === moduleId && FEEDS.includes(entry.feed) && Number.isFinite(entry.seq) && hasTexts;
}
