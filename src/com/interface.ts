import { Closeable } from '../base/closeable.js';
import { breakLongTurn } from '../base/long-turn.js';
import type { CatalogEntry } from './catalog.js';
import { closedError } from './failures.js';
import type { InterfaceDescription, InterfaceUse } from './manifest.js';
import type { Declaration } from './provider.js';
import type { Spec } from './spec.js';
import { Counters, type InterfaceStats } from './stats.js';

/** What servers, clients, publishers and subscribers have in common. */
export abstract class Interface extends Closeable {
  readonly name: string;
  /** @internal */
  protected readonly counters: Counters;
  readonly #entry: CatalogEntry;
  readonly #held: Declaration[] = [];
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    /** @internal */
    protected readonly spec: Spec,
    role: InterfaceStats['role'],
    key: string,
    extras: Pick<CatalogEntry, 'invoke' | 'kept'> = {},
  ) {
    super();
    const { kind, name, offered, builtIn } = spec;
    this.name = name;
    this.counters = new Counters(kind, role, key);
    this.#entry = {
      kind,
      name,
      key,
      offered,
      builtIn: builtIn || spec.info.kind === 'internal',
      counters: this.counters,
      describe: () => this.describe(),
      close: () => this.close(),
      ...extras,
    };
    spec.host.catalog.add(this.#entry);
  }

  /** Without the domain. */
  get key(): string {
    return this.#entry.key;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** What it has done so far. */
  stats(): InterfaceStats {
    return this.counters.snapshot();
  }

  close(): Promise<void> {
    this.#closing ??= Promise.resolve().then(async () => {
      await this.windDown();
      for (const held of this.#held.splice(0).reverse()) await held.close();
      this.spec.host.catalog.delete(this.#entry);
    });
    return this.#closing;
  }

  /** Declares it on its protocols. If that fails, nothing is left behind. @internal */
  async open(): Promise<this> {
    try {
      await breakLongTurn();
      await this.spec.checkProtocols();
      await this.declare();
    } catch (error) {
      await this.close();
      throw error;
    }
    this.changed();
    return this;
  }

  /** @internal */
  protected abstract declare(): Promise<void>;

  /** @internal */
  protected abstract describe(): InterfaceDescription | InterfaceUse | undefined;

  /** Ends what is under way, while the declarations still stand. @internal */
  protected async windDown(): Promise<void> {}

  /** Keeps a declaration until this closes. @internal */
  protected async hold<T extends Declaration | undefined>(opening: T | Promise<T>): Promise<T> {
    const declaration = await opening;
    if (this.closed) {
      await declaration?.close();
      throw closedError(this.key);
    }
    if (declaration) this.#held.push(declaration);
    return declaration;
  }

  /** Its part of the manifest changed. @internal */
  protected changed(): void {
    if (!this.#entry.builtIn) this.spec.host.catalog.changes.emit();
  }
}

/** An interface that waits for its callback if it was made without one. */
export abstract class BindableInterface<Callback> extends Interface {
  /** @internal */
  protected callback: Callback | undefined;

  /** True until a callback is bound. Until then nobody can reach it. */
  get pending(): boolean {
    return this.callback === undefined && !this.closed;
  }

  /** Gives it its callback, and resolves once it is live. */
  async bind(callback: Callback): Promise<this> {
    if (this.closed) throw closedError(this.key);
    if (!this.pending) throw this.spec.refusal('CONFLICT', 'it has a callback already');
    if (!this.isCallback(callback))
      throw this.spec.refusal('INVALID_CONFIG', 'its callback is not a function');
    this.callback = callback;
    return this.open();
  }

  /** @internal */
  async start(callback: Callback | null | undefined): Promise<this> {
    try {
      if (callback !== undefined && callback !== null) return await this.bind(callback);
      await this.spec.checkProtocols();
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** @internal */
  protected isCallback(callback: Callback): boolean {
    return typeof callback === 'function';
  }
}
