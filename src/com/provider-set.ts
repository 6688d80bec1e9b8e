import { messageOf, ProtocolUnavailableError, VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { Logger } from '../base/logger.js';
import { clockNow } from './clock.js';
import type { ProtocolStatus } from './manifest.js';
import type { ProtocolType } from './protocol-type.js';
import type { Provider, ProviderContext, ProviderStatus } from './provider.js';

/** Makes the provider of a protocol, or throws why there is none. */
export type ProviderLoader = (protocol: ProtocolType) => Promise<Provider>;

/** One protocol of a module. */
export class Slot {
  /** Set once it is initialized. */
  provider: Provider | undefined;
  status: ProviderStatus = { up: true };
  /** When it last came back up, on {@link clockNow}'s scale. */
  returnedAt = Number.NEGATIVE_INFINITY;
  started: Promise<void> = Promise.resolve();

  constructor(readonly protocol: ProtocolType) {}
}

/** Declarations that follow providers as they are registered and removed. */
export interface ProviderFollower {
  sync(): Promise<void>;
  onStatus(): void;
}

/** A module's providers, each started when something first names its protocol. */
export class ProviderSet {
  readonly followers = new Set<ProviderFollower>();
  /** A protocol went up or down, or came or went. */
  readonly changes = new Listeners<[slot: Slot, before: ProviderStatus]>();
  readonly #slots = new Map<ProtocolType, Slot>();
  #closed = false;

  constructor(
    private readonly load: ProviderLoader,
    private readonly context: () => Omit<ProviderContext, 'setStatus'>,
    private readonly logger: Logger,
  ) {}

  get slots(): Slot[] {
    return [...this.#slots.values()];
  }

  get(protocol: ProtocolType): Provider | undefined {
    return this.#slots.get(protocol)?.provider;
  }

  /** The slots of those protocols that can work, in the given order. Wrong settings are thrown. */
  async acquire(protocols: readonly ProtocolType[]): Promise<Slot[]> {
    if (this.#closed) throw new VyraError('CLOSED', 'The module is closed.');
    const slots = [...new Set(protocols)].map(
      (protocol) => this.#slots.get(protocol) ?? this.#start(protocol, () => this.load(protocol)),
    );
    await Promise.all(slots.map(({ started }) => started));
    return slots.filter(({ provider }) => provider);
  }

  /** Starts a provider in place of any other of its protocol. */
  async register(provider: Provider): Promise<void> {
    await this.unregister(provider.protocol);
    const slot = this.#start(provider.protocol, async () => provider);
    await slot.started;
    if (!slot.provider) throw this.unavailable('The provider cannot start', [provider.protocol]);
  }

  async unregister(protocol: ProtocolType): Promise<void> {
    const slot = this.#slots.get(protocol);
    await slot?.started.catch(() => {});
    // An empty slot stays, so that the built-in provider is not started again.
    const removed = new Slot(protocol);
    removed.status = { up: false, reason: 'its provider was unregistered' };
    this.#slots.set(protocol, removed);
    if (!slot?.provider) return;
    await this.syncFollowers();
    await slot.provider.close();
    this.changes.emit(removed, slot.status);
  }

  async syncFollowers(): Promise<void> {
    const results = await Promise.allSettled([...this.followers].map((follower) => follower.sync()));
    for (const result of results) {
      if (result.status === 'rejected') this.logger.warn(messageOf(result.reason));
    }
  }

  statuses(): ProtocolStatus[] {
    return this.slots.map(({ protocol, provider, status: { up, reason, address } }) => ({
      protocol,
      up: up && provider !== undefined,
      ...(up || reason === undefined ? {} : { reason }),
      ...(address === undefined ? {} : { address }),
    }));
  }

  /** Why a protocol carries nothing now, if it does not. */
  whyDown(protocol: ProtocolType): string | undefined {
    const status = this.#slots.get(protocol)?.status ?? { up: false, reason: 'it is not started' };
    return status.up ? undefined : (status.reason ?? 'it is down').replace(/\.$/, '');
  }

  /** One error that lists each protocol and why it failed. */
  unavailable(what: string, protocols: readonly ProtocolType[], whenUp = 'it cannot carry this'): VyraError {
    const reasons = protocols.map((protocol) => `\n  ${protocol}: ${this.whyDown(protocol) ?? whenUp}`);
    return new ProtocolUnavailableError(`${what}:${reasons.join('') || ' no protocol is listed.'}`);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(
      this.slots.map(async (slot) => {
        try {
          await slot.started.catch(() => {});
          await slot.provider?.close();
        } catch (error) {
          this.logger.warn(`${slot.protocol} did not close cleanly: ${messageOf(error)}`);
        }
      }),
    );
  }

  #start(protocol: ProtocolType, make: () => Promise<Provider>): Slot {
    const slot = new Slot(protocol);
    this.#slots.set(protocol, slot);
    slot.started = this.#initialize(slot, make);
    return slot;
  }

  async #initialize(slot: Slot, make: () => Promise<Provider>): Promise<void> {
    let provider: Provider | undefined;
    try {
      provider = await make();
      await provider.initialize({ ...this.context(), setStatus: (status) => this.#setStatus(slot, status) });
      slot.provider = provider;
      this.changes.emit(slot, { up: true });
    } catch (error) {
      await Promise.resolve(provider?.close()).catch(() => {});
      slot.status = { up: false, reason: messageOf(error) };
      if (error instanceof VyraError && error.code === 'INVALID_CONFIG') throw error;
      this.changes.emit(slot, { up: true });
    }
  }

  #setStatus(slot: Slot, status: ProviderStatus): void {
    const before = slot.status;
    slot.status = status;
    if (status.up && !before.up) slot.returnedAt = clockNow();
    if (this.#closed || !slot.provider || this.#slots.get(slot.protocol) !== slot) return;
    this.changes.emit(slot, before);
    if (before.up !== status.up) for (const follower of this.followers) follower.onStatus();
  }
}
