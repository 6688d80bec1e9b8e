import { VyraError } from '../../base/errors.js';
import { clockNow } from '../clock.js';
import type { TokenWatch } from '../directory.js';
import type { Reply } from '../services/call.js';
import { Locator } from '../services/locator.js';
import { Requester } from '../services/requester.js';
import type { Spec } from '../spec.js';
import { readKeptToken, Token } from '../tokens.js';
import type { Inlet } from './inlet.js';
import { keptCarrier } from './kept-value.js';

const FETCH_TIMEOUT_MS = 30_000;

/** Asks each `keepLast` publisher that a subscription matches for its value, again after a lost link. */
export class KeptFetcher {
  readonly #startedAt = clockNow();
  readonly #asked = new Map<string, Requester | undefined>();
  #watch: TokenWatch | undefined;

  constructor(
    private readonly spec: Spec,
    private readonly inlet: Inlet,
    private readonly wants: (key: string) => boolean,
  ) {}

  /** `pattern` is without the domain. */
  async open(pattern: string): Promise<this> {
    const { host, selection } = this.spec;
    this.#watch = host.directory.watch(Token.kept('*', pattern), selection, (token) => this.#onToken(token));
    for (const token of this.#watch.tokens.keys()) this.#onToken(token);
    await this.#watch.ready;
    return this;
  }

  async close(): Promise<void> {
    await this.#watch?.close();
    await Promise.all([...this.#asked.values()].map((requester) => requester?.close()));
  }

  #onToken(token: string): void {
    if (!this.#watch?.tokens.has(token)) {
      void this.#asked.get(token)?.close();
      this.#asked.delete(token);
    } else if (!this.#asked.has(token)) void this.#fetch(token);
  }

  async #fetch(token: string): Promise<void> {
    const { host, selection, policy } = this.spec;
    const key = host.domainPrefix + readKeptToken(token).key;
    if (!this.wants(key)) return;
    const requester = new Requester(
      host,
      {
        ...keptCarrier(this.spec),
        selection,
        policy,
        name: '',
        label: key,
        format: 'json',
        idempotent: true,
        read: (reply) => reply,
      },
      Locator.at({ prefix: token, moduleId: undefined }),
    );
    this.#asked.set(token, requester);
    try {
      await requester.open();
      const reply = (await requester.call({}, { timeoutMs: FETCH_TIMEOUT_MS })) as Reply;
      this.inlet.takeKept(key, reply, (reply.header?.ageMs ?? Number.NaN) < clockNow() - this.#startedAt);
    } catch (error) {
      if (error instanceof VyraError && error.code === 'DENIED') this.inlet.deny(error);
      else host.logger.debug({ error }, `No kept value came from ${key}.`);
    } finally {
      if (this.#asked.get(token) === requester) this.#asked.set(token, undefined);
      await requester.close();
    }
  }
}
