import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Payload } from '../../base/codec.js';
import { HEADER_PREFIX } from '../../base/header.js';
import { Listeners } from '../../base/listeners.js';
import type { Packet } from '../../base/packet.js';
import { ignore } from '../../base/waiting.js';
import type { Guard } from '../../security/guard.js';
import { clockNow } from '../clock.js';
import type { TokenWatch } from '../directory.js';
import type { Host } from '../host.js';
import { type Path, Paths, type Selection } from '../paths.js';
import type { InterfaceInfo, Provider, ProviderPublisher } from '../provider.js';
import type { Counters } from '../stats.js';
import { Token } from '../tokens.js';
import { activeTraceparent } from '../tracing.js';

const DEFAULT_MAX_BLOCK_MS = 100;
/** How long after a change of protocol a message may still be overtaken by a later one. */
const UNSETTLED_MS = 2000;
/** A loop that awaits nothing but `publish` must still let sockets and timers run. */
const SENDS_BETWEEN_PAUSES = 1024;

/** Numbers messages, so that a subscriber can tell copies and order across protocols. */
export class Sequence {
  counter = 0;
  readonly headerStart: string;

  constructor(readonly stream: string) {
    this.headerStart = `${HEADER_PREFIX};i=${stream};n=`;
  }
}

/** One thing that publishes: a topic, or a goal's feedback or result. */
export interface OutletSpec {
  /** With the domain. */
  readonly key: string;
  readonly selection: Selection;
  readonly info: InterfaceInfo;
  readonly sequence: Sequence;
  readonly counters: Counters;
  readonly guard: Guard | undefined;
  readonly maxBlockMs?: number | undefined;
  readonly kept?: ((native: boolean) => Packet | undefined) | undefined;
  uses(provider: Provider): boolean;
}

interface Branch {
  readonly publisher: ProviderPublisher;
  readonly native: boolean;
  excluded: string;
  close(): void | Promise<void>;
}

/** Publishes one key on each protocol that has a listener whom no earlier protocol reaches. */
export class Outlet {
  /** Who listens may have changed. */
  readonly changes = new Listeners();
  readonly #paths: Paths<Branch>;
  readonly #hearings = new Map<string, TokenWatch>();
  #active = 0;
  #unsettledUntil = 0;
  #sends = 0;
  #firstUp = '';
  #closed = false;

  constructor(
    private readonly host: Host,
    private readonly spec: OutletSpec,
  ) {
    const { key, info, counters, kept, maxBlockMs = DEFAULT_MAX_BLOCK_MS } = spec;
    const onChange = (): void => this.#review();
    const onDrop = (count: number): void => {
      counters.drops += count;
    };
    this.#paths = new Paths(
      host.providers,
      spec.selection,
      async (provider) => {
        if (!spec.uses(provider)) return undefined;
        const native = provider.isNative?.(info) ?? false;
        const options = { info, maxBlockMs, kept: kept && (() => kept(native)), onChange, onDrop };
        const publisher = await provider.publisher(key, options);
        return { publisher, native, excluded: '', close: () => publisher.close() };
      },
      onChange,
    );
  }

  get matched(): boolean {
    return this.#paths.all.some(({ declared }) => declared.publisher.matched);
  }

  /** Somebody listens, or may. */
  get audible(): boolean {
    return this.#paths.all.some(({ declared: { publisher } }) => publisher.matched || publisher.mayBeHeard);
  }

  async open(): Promise<this> {
    await this.#paths.open();
    return this;
  }

  /** Returns a promise if the publisher should wait. It throws only if a typed protocol refuses the value. */
  send(payload: Payload, value: unknown): Promise<unknown> | undefined {
    const paths = this.#paths.all;
    let active = 0;
    let waiting: Promise<unknown> | undefined;
    // Typed protocols go first, so that a value that one refuses goes nowhere.
    for (let index = 0; index < paths.length; index++) {
      const { publisher, native } = (paths[index] as Path<Branch>).declared;
      if (native)
        waiting = both(waiting, publisher.publish({ body: '', encoding: 'value', header: undefined, value }));
      else if (publisher.matched || publisher.mayBeHeard) active |= 1 << index;
    }
    if (active !== this.#active) {
      if (this.#active !== 0) this.#unsettle();
      this.#active = active;
    }
    if (active !== 0 || this.spec.kept) this.spec.sequence.counter++;
    const packet = active === 0 ? undefined : this.#packet(payload, (active & (active - 1)) !== 0);
    for (let index = 0; packet && active >> index !== 0; index++) {
      if (active & (1 << index))
        waiting = both(waiting, (paths[index] as Path<Branch>).declared.publisher.publish(packet));
    }
    return waiting ?? (++this.#sends % SENDS_BETWEEN_PAUSES === 0 ? nextTurn() : undefined);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.changes.emit();
    await Promise.all([this.#paths.close(), ...[...this.#hearings.values()].map((watch) => watch.close())]);
  }

  #packet({ body, encoding }: Payload, severalPaths: boolean): Packet {
    const { sequence, guard, key } = this.spec;
    if (this.#unsettledUntil !== 0 && clockNow() > this.#unsettledUntil) this.#unsettledUntil = 0;
    let header = sequence.headerStart + sequence.counter;
    if (severalPaths || this.#unsettledUntil !== 0) header += ';m=1';
    const traceparent = activeTraceparent();
    if (traceparent) header += `;tp=${traceparent}`;
    if (guard) header = guard.seal({ kind: 'message', key }, header, { body, encoding });
    return { body, encoding, header };
  }

  #unsettle(): void {
    if (this.spec.sequence.counter > 0) this.#unsettledUntil = clockNow() + UNSETTLED_MS;
  }

  /** Leaves out, on each protocol, the modules that an earlier one reaches. */
  #review(): void {
    if (this.#closed) return;
    const chain = this.#paths.all.filter(({ protocol }) => this.spec.selection.chain.includes(protocol));
    const wanted = new Set<string>();
    for (const [index, { declared }] of chain.entries()) {
      if (index === 0 || !declared.publisher.exclude) continue;
      const earlier = chain
        .slice(0, index)
        .filter(
          ({ slot, declared: { publisher, native } }) => slot.status.up && !native && publisher.matched,
        );
      const reached = new Map<string, boolean>();
      for (const { instanceId, pattern } of declared.publisher.listeners?.() ?? []) {
        const token = Token.hears(instanceId, pattern);
        wanted.add(token);
        const heardOn = this.#hearing(token).tokens.get(token);
        const covered = earlier.some(({ protocol }) => heardOn?.has(protocol));
        reached.set(instanceId, covered && reached.get(instanceId) !== false);
      }
      const excluded = [...reached].flatMap(([instanceId, covered]) => (covered ? instanceId : []));
      if (excluded.join() === declared.excluded) continue;
      declared.excluded = excluded.join();
      declared.publisher.exclude(new Set(excluded));
      this.#unsettle();
    }
    for (const [token, watch] of this.#hearings) {
      if (wanted.has(token)) continue;
      this.#hearings.delete(token);
      watch.close().catch(ignore);
    }
    this.#logMove(chain);
    this.changes.emit();
  }

  #hearing(token: string): TokenWatch {
    let watch = this.#hearings.get(token);
    if (!watch) {
      watch = this.host.directory.watch(token, this.spec.selection, () => this.#review());
      this.#hearings.set(token, watch);
    }
    return watch;
  }

  /** Only a move that a protocol's loss or return caused is news: subscribers come and go all the time. */
  #logMove(chain: ReadonlyArray<Path<Branch>>): void {
    const first = chain.find(({ slot }) => slot.status.up)?.protocol;
    const before = this.#firstUp;
    if (first === undefined || first === before) return;
    this.#firstUp = first;
    const moved = before !== '' && this.spec.sequence.counter > 0 && this.spec.info.kind !== 'internal';
    if (!moved) return;
    const reason = this.host.providers.whyDown(before) ?? `${first} is back`;
    this.host.logger.info(`Messages on ${this.spec.key} move from ${before} to ${first}: ${reason}.`);
  }
}

function both(
  first: Promise<unknown> | undefined,
  second: void | Promise<void>,
): Promise<unknown> | undefined {
  if (!second) return first;
  return first ? Promise.all([first, second]) : second;
}
