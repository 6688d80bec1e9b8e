import { HEADER_PREFIX } from '../../base/header.js';
import { clockNow } from '../clock.js';
import type { Host } from '../host.js';
import { type Path, Paths, type Selection } from '../paths.js';
import type { ProtocolType } from '../protocol-type.js';
import type { Declaration, InterfaceInfo, Provider, ProviderCaller } from '../provider.js';
import type { Greeting } from './envelope.js';
import type { Place } from './locator.js';

/** Clocks drift, so a server's is learned again after this long. */
const GREETING_LIFE_MS = 60_000;
/** How much slower than ours a server's clock is taken to run, so that an error makes a deadline early, not late. */
const DRIFT = 2e-4;
const HOLD_MS = 250;
/** A router that has just come back may still offer servers whose old links it is about to drop. */
const SETTLE_MS = 500;

/** What a route needs of the interface that it belongs to. */
export interface RouteSpec {
  readonly selection: Selection;
  readonly info: InterfaceInfo;
  uses(provider: Provider): boolean;
}

interface Branch extends Declaration {
  readonly caller: ProviderCaller;
  readonly native: boolean;
}

/** One instance of a server, as its greeting told it. A server that has not greeted may be foreign. */
class Peer {
  inFlight = 0;

  constructor(
    readonly greeting: Greeting | undefined,
    readonly learnedAt: number,
  ) {}
}

export type { Peer };

/** The way to one key: a caller on each protocol, and what is known of the server behind it. */
export class Route {
  /** With the domain. */
  readonly key: string;
  readonly stream: string;
  readonly paths: Paths<Branch>;
  counter = 0;
  peer = new Peer(undefined, 0);
  /** A server of ours has answered on it. */
  greeted = false;
  /** Requests that went to this earlier peer are coming back. New ones wait, so that none overtakes them. */
  #superseded: Peer | undefined;
  #holdUntil = 0;
  #headerStart = '';
  #announced: CallerPath | undefined;

  constructor(
    private readonly host: Host,
    spec: RouteSpec,
    readonly place: Place,
    name: string,
    onChange: () => void,
  ) {
    this.key = `${host.domainPrefix}${place.prefix}${name === '' ? '' : '/'}${name}`;
    this.stream = host.newStream();
    this.#setPeer(this.peer);
    this.paths = new Paths(
      host.providers,
      { chain: spec.selection.chain, expose: [] },
      async (provider) => {
        if (!spec.uses(provider)) return undefined;
        const caller = await provider.caller(this.key, { info: spec.info, onChange });
        return { caller, native: provider.isNative?.(spec.info) ?? false, close: () => caller.close() };
      },
      onChange,
    );
  }

  /** The first protocol on which the server is reachable. `avoid` is taken only if there is no other. */
  bestPath(avoid?: ProtocolType): CallerPath | undefined {
    let last: CallerPath | undefined;
    for (const path of this.paths.all) {
      if (!reaches(path)) continue;
      if (path.protocol !== avoid) return path === this.#announced ? path : this.#settled(path, avoid);
      last = path;
    }
    return last;
  }

  /** Logs a move to another protocol, with its reason. True if the protocol is not the last one used. */
  noteUse(path: CallerPath): boolean {
    const before = this.#announced;
    if (before === path) return false;
    this.#announced = path;
    if (!before) return true;
    const returned = this.paths.all.indexOf(path) < this.paths.all.indexOf(before);
    const reason = returned
      ? `${path.protocol} reaches it`
      : (this.host.providers.whyDown(before.protocol) ?? `${before.protocol} does not reach it`);
    this.host.logger.info(
      `Calls to ${this.key} move from ${before.protocol} to ${path.protocol}: ${reason}.`,
    );
    return true;
  }

  isHeld(now: number): boolean {
    if (this.#superseded && (this.#superseded.inFlight === 0 || now >= this.#holdUntil))
      this.#superseded = undefined;
    return this.#superseded !== undefined;
  }

  /** The header of the next request. The deadline is turned into the server's time. */
  nextHeader(deadline: number, now: number): string {
    if (this.peer.greeting && now - this.peer.learnedAt > GREETING_LIFE_MS)
      this.#setPeer(new Peer(undefined, 0));
    const { greeting, learnedAt } = this.peer;
    const header = this.#headerStart + ++this.counter;
    if (!greeting) return header;
    return `${header};d=${Math.floor(greeting.clock + (deadline - learnedAt) - (now - learnedAt) * DRIFT)}`;
  }

  /** A request that was addressed to `addressed` came back with a greeting. */
  learn(greeting: Greeting, addressed: Peer, now: number): void {
    if (addressed === this.peer) this.#setPeer(new Peer(greeting, now));
    this.greeted = true;
    this.#superseded = addressed;
    this.#holdUntil = now + HOLD_MS;
  }

  /** Stays on the path in use, if that works, while a better one has only just come back. */
  #settled(better: CallerPath, avoid: ProtocolType | undefined): CallerPath {
    const inUse = this.paths.all.find((path) => path === this.#announced);
    if (!inUse || inUse.protocol === avoid || !reaches(inUse)) return better;
    return clockNow() - better.slot.returnedAt < SETTLE_MS ? inUse : better;
  }

  #setPeer(peer: Peer): void {
    this.peer = peer;
    const to = peer.greeting ? `;to=${peer.greeting.instance}` : '';
    // With a guard, sealing names the sender.
    const from = this.host.guard ? '' : `;f=${this.host.moduleId}`;
    this.#headerStart = `${HEADER_PREFIX};i=${this.stream}${from}${to};n=`;
  }
}

function reaches({ slot, declared }: CallerPath): boolean {
  return slot.status.up && declared.caller.reachable;
}

/** One protocol's way to a key. */
export type CallerPath = Path<Branch>;
