import { InterfaceError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { Origin } from './local-module.js';
import type { InterfaceDescription, InterfaceUse } from './manifest.js';
import type { Counters } from './stats.js';

/** One open interface of a module. */
export interface CatalogEntry {
  readonly kind: 'service' | 'topic' | 'action';
  readonly name: string;
  readonly key: string;
  /** False for clients and subscribers. */
  readonly offered: boolean;
  /** Left out of the manifest and the figures. */
  readonly builtIn: boolean;
  readonly counters: Counters;
  /** Nothing while it waits for its callback. */
  describe(): InterfaceDescription | InterfaceUse | undefined;
  /** A service, for gateways. */
  invoke?(request: unknown, origin: Origin): Promise<unknown>;
  /** A topic's kept value, for gateways. */
  kept?(): { message: unknown; publishedAt: number } | undefined;
  close(): Promise<void>;
}

/** The interfaces that a module has open, and who owns each name. */
export class Catalog {
  readonly entries = new Set<CatalogEntry>();
  readonly changes = new Listeners();
  /** Gateways that hear the module's own topics, by name. */
  readonly taps = new Map<string, Listeners<[message: unknown, publishedAt: number]>>();
  readonly #offered = new Map<string, CatalogEntry[]>();

  /** Refuses a name that is taken. */
  add(entry: CatalogEntry): void {
    if (entry.offered) {
      const rival = this.#rivalOf(entry);
      if (rival) {
        const how =
          rival.name === entry.name ? 'has that name' : 'overlaps it: an action owns the keys below its own';
        throw new InterfaceError(
          'CONFLICT',
          `Cannot declare the ${entry.kind} '${entry.name}': the ${rival.kind} '${rival.name}' ${how}. Choose another name.`,
        );
      }
      this.#offered.set(entry.name, [...this.offered(entry.name), entry]);
    }
    this.entries.add(entry);
  }

  delete(entry: CatalogEntry): void {
    if (!this.entries.delete(entry)) return;
    const rest = this.offered(entry.name).filter((other) => other !== entry);
    if (rest.length > 0) this.#offered.set(entry.name, rest);
    else this.#offered.delete(entry.name);
    if (!entry.builtIn) this.changes.emit();
  }

  offered(name: string): readonly CatalogEntry[] {
    return this.#offered.get(name) ?? [];
  }

  /** Tells gateways of a message. Of several topics with one name they hear the first, and so never a mixture. */
  tap(name: string, key: string, message: unknown): void {
    const listeners = this.taps.get(name);
    if (listeners && this.offered(name)[0]?.key === key) listeners.emit(message, Date.now());
  }

  /** Those that the user declared. */
  listed(): CatalogEntry[] {
    return [...this.entries].filter(({ builtIn }) => !builtIn);
  }

  #rivalOf({ kind, name, key }: CatalogEntry): CatalogEntry | undefined {
    // Topics of one name in different namespaces are different topics.
    const twin = this.offered(name).find(
      (other) => kind !== 'topic' || other.kind !== 'topic' || other.key === key,
    );
    if (twin) return twin;
    for (let end = name.indexOf('/'); end > 0; end = name.indexOf('/', end + 1)) {
      const owner = this.offered(name.slice(0, end)).find((other) => other.kind === 'action');
      if (owner) return owner;
    }
    if (kind !== 'action') return undefined;
    for (const [other, [entry]] of this.#offered) if (other.startsWith(`${name}/`)) return entry;
    return undefined;
  }
}
