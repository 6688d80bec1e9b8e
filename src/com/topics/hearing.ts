import { ignore, TaskQueue } from '../../base/waiting.js';
import type { Directory } from '../directory.js';
import type { Selection } from '../paths.js';
import type { Declaration } from '../provider.js';
import { Token } from '../tokens.js';

interface Pattern {
  readonly selections: Selection[];
  readonly queue: TaskQueue;
  token?: Declaration | undefined;
}

/**
 * Tells publishers on which protocols this module hears each pattern, so that they need not send a copy on
 * a later one. If its subscribers of a pattern differ in their protocols it says nothing, and gets all copies.
 */
export class Hearing {
  readonly #patterns = new Map<string, Pattern>();

  constructor(
    private readonly directory: Directory,
    private readonly instanceId: string,
  ) {}

  /** To be called after the subscription is declared. The pattern includes the domain. */
  async add(pattern: string, given: Selection): Promise<Declaration> {
    const selection = { ...given };
    const entry = this.#patterns.get(pattern) ?? { selections: [], queue: new TaskQueue() };
    this.#patterns.set(pattern, entry);
    entry.selections.push(selection);
    await this.#update(pattern, entry);
    return {
      close: () => {
        entry.selections.splice(entry.selections.indexOf(selection), 1);
        return this.#update(pattern, entry).catch(ignore);
      },
    };
  }

  #update(pattern: string, entry: Pattern): Promise<void> {
    return entry.queue.run(async () => {
      const [first] = entry.selections;
      const alike = entry.selections.every(({ chain }) => chain.join() === first?.chain.join());
      if (first && alike && first.chain.length > 1) {
        entry.token ??= await this.directory.announce(Token.hears(this.instanceId, pattern), first);
        return;
      }
      await entry.token?.close();
      entry.token = undefined;
      if (entry.selections.length === 0) this.#patterns.delete(pattern);
    });
  }
}
