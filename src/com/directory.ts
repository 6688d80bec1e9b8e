import { Listeners } from '../base/listeners.js';
import { Paths, type Selection } from './paths.js';
import type { ProtocolType } from './protocol-type.js';
import type { Declaration } from './provider.js';
import type { ProviderSet } from './provider-set.js';

/** The tokens that fit a pattern. */
export interface TokenWatch {
  /** Each live token, without the domain, and the protocols on which it is seen. */
  readonly tokens: ReadonlyMap<string, ReadonlySet<ProtocolType>>;
  /** The tokens that existed are known. */
  readonly ready: Promise<unknown>;
  close(): Promise<void>;
}

interface SharedWatch {
  tokens: Map<string, Set<ProtocolType>>;
  changes: Listeners<[token: string]>;
  paths: Paths<Declaration>;
  ready: Promise<unknown>;
}

/** Presence across protocols: a token lives while any of them shows it. */
export class Directory {
  readonly #watches = new Map<string, SharedWatch>();

  constructor(
    private readonly providers: ProviderSet,
    private readonly domainPrefix: string,
  ) {}

  announce(token: string, { chain }: Selection): Promise<Declaration> {
    return new Paths(this.providers, { chain, expose: [] }, ({ presence }) =>
      presence?.announce(this.domainPrefix + token),
    ).open();
  }

  /** `onChange` hears of changes only. Watches of one pattern are shared, so `tokens` may be filled already. */
  watch(pattern: string, { chain }: Selection, onChange: (token: string) => void): TokenWatch {
    const id = `${chain.join()} ${pattern}`;
    const shared = this.#watches.get(id) ?? this.#open(pattern, chain);
    this.#watches.set(id, shared);
    const unsubscribe = shared.changes.add(onChange);
    return {
      tokens: shared.tokens,
      ready: shared.ready,
      close: async () => {
        unsubscribe();
        if (shared.changes.size > 0 || this.#watches.get(id) !== shared) return;
        this.#watches.delete(id);
        await shared.paths.close();
      },
    };
  }

  #open(pattern: string, chain: readonly ProtocolType[]): SharedWatch {
    const tokens = new Map<string, Set<ProtocolType>>();
    const changes = new Listeners<[token: string]>();
    const note = (token: string, protocol: ProtocolType, alive: boolean): void => {
      const seenOn = tokens.get(token) ?? new Set();
      if (seenOn.has(protocol) === alive) return;
      if (alive) tokens.set(token, seenOn.add(protocol));
      else if (seenOn.delete(protocol) && seenOn.size === 0) tokens.delete(token);
      changes.emit(token);
    };
    const paths = new Paths(this.providers, { chain, expose: [] }, async ({ presence, protocol }) => {
      const watch = await presence?.watch(this.domainPrefix + pattern, (key, alive) =>
        note(key.slice(this.domainPrefix.length), protocol, alive),
      );
      return (
        watch && {
          close: async () => {
            await watch.close();
            for (const token of [...tokens.keys()]) note(token, protocol, false);
          },
        }
      );
    });
    const ready = paths.open();
    // Not every user waits for it.
    ready.catch(() => {});
    return { tokens, changes, paths, ready };
  }
}
