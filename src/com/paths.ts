import { messageOf, ProviderError, VyraError } from '../base/errors.js';
import { ignore, TaskQueue } from '../base/waiting.js';
import type { ProtocolType } from './protocol-type.js';
import type { Declaration, Provider } from './provider.js';
import type { ProviderFollower, ProviderSet, Slot } from './provider-set.js';

/** The protocols of one interface. */
export interface Selection {
  /** In order of preference. The module's default chain grows when a provider is registered. */
  readonly chain: readonly ProtocolType[];
  /** Gateways, beside the chain. */
  readonly expose: readonly ProtocolType[];
}

/** A declaration on one protocol. */
export interface Path<T> {
  readonly protocol: ProtocolType;
  readonly slot: Slot;
  readonly declared: T;
}

/** Makes one protocol's declaration, or nothing if that protocol takes no part. */
export type Declare<T> = (provider: Provider) => Promise<T | undefined> | undefined;

/** One thing, declared on each protocol of a selection that can work. */
export class Paths<T extends Declaration> implements ProviderFollower {
  /** In order of preference, gateways last. */
  all: ReadonlyArray<Path<T>> = [];
  readonly #visited = new Set<Slot>();
  readonly #queue = new TaskQueue();
  #closed = false;

  /** `onChange` hears when `all` or the status of a protocol changed. */
  constructor(
    private readonly providers: ProviderSet,
    private readonly selection: Selection,
    private readonly declare: Declare<T>,
    private readonly onChange: () => void = ignore,
  ) {}

  get protocols(): ProtocolType[] {
    return [...new Set([...this.selection.chain, ...this.selection.expose])];
  }

  /** If one protocol refuses the declaration, none keeps it. */
  async open(): Promise<this> {
    this.providers.followers.add(this);
    try {
      await this.sync();
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  sync(): Promise<void> {
    return this.#queue.run(async () => {
      if (this.#closed) return;
      const slots = await this.providers.acquire(this.protocols);
      await this.#remove(({ slot }) => !slots.includes(slot));
      const added = await Promise.allSettled(
        slots.filter((slot) => !this.#visited.has(slot)).map((slot) => this.#add(slot, slots)),
      );
      this.onChange();
      for (const result of added) if (result.status === 'rejected') throw result.reason;
    });
  }

  onStatus(): void {
    this.onChange();
  }

  close(): Promise<void> {
    this.#closed = true;
    this.providers.followers.delete(this);
    return this.#queue.run(() => this.#remove(() => true));
  }

  async #add(slot: Slot, order: Slot[]): Promise<void> {
    this.#visited.add(slot);
    let declared: T | undefined;
    try {
      declared = await this.declare(slot.provider as Provider);
    } catch (cause) {
      if (cause instanceof VyraError) throw cause;
      throw new ProviderError('UNAVAILABLE', `${slot.protocol} failed: ${messageOf(cause)}`, { cause });
    }
    if (!declared) return;
    this.all = [...this.all, { protocol: slot.protocol, slot, declared }].sort(
      (a, b) => order.indexOf(a.slot) - order.indexOf(b.slot),
    );
  }

  async #remove(goes: (path: Path<T>) => boolean): Promise<void> {
    const gone = this.all.filter(goes);
    if (gone.length === 0) return;
    this.all = this.all.filter((path) => !gone.includes(path));
    await Promise.allSettled(gone.map(async ({ declared }) => declared.close()));
  }
}
