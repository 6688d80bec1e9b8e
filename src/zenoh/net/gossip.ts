import type { Remote } from '../routing/remote.js';
import { decodeGossip, encodeGossip, GOSSIP_OAM_ID, type GossipEntry } from '../wire/discovery.js';
import type { Connection } from './connection.js';
import type { Dialer } from './dialer.js';
import { formatLocator, isHostOnly, parseLocator } from './endpoint.js';
import type { Mesh } from './mesh.js';

const MAX_INDEXES = 4096;
const MAX_LOCATORS = 32;
/** About an hour of attempts. */
const MAX_ATTEMPTS = 600;

interface Neighbour {
  readonly connection: Connection;
  /** Our number for it. We are 0. */
  readonly index: number;
  /** Its numbers for the nodes that it knows. */
  readonly zids: Map<number, string>;
  readonly isLocal: boolean;
  sequenceNumber: number;
  locators: readonly string[] | undefined;
}

/** Tells each linked peer and router who else is linked to us, and links to those that they tell us of. */
export class Gossip {
  private readonly neighbours = new Map<Remote, Neighbour>();
  private sequenceNumber = 1;

  constructor(
    private readonly mesh: Mesh,
    private readonly dialer: Dialer,
  ) {
    mesh.onJoin.add((connection) => this.onJoin(connection));
    mesh.onLeave.add(({ remote }) => {
      if (this.neighbours.delete(remote)) this.tellRouters();
    });
    mesh.router.onOam.add((remote, { id, body }) => {
      const neighbour = this.neighbours.get(remote);
      if (neighbour && body && id === GOSSIP_OAM_ID) this.onEntries(neighbour, decodeGossip(body));
    });
  }

  private onJoin(connection: Connection): void {
    if (connection.remote.role === 'client') return;
    const others = [...this.neighbours.values()];
    const taken = new Set(others.map(({ index }) => index));
    let index = 1;
    while (taken.has(index)) index++;
    const { isLocal } = connection;
    const neighbour: Neighbour = {
      connection,
      index,
      zids: new Map(),
      isLocal,
      sequenceNumber: 0,
      locators: undefined,
    };
    this.neighbours.set(connection.remote, neighbour);
    this.tellRouters();
    if (connection.remote.role === 'router') return;
    const known = others.filter(({ locators }) => locators);
    send(neighbour, [this.ownEntry(neighbour, []), ...known.map((other) => entryOf(other, neighbour))]);
  }

  /** Routers decide by a peer's links whether they must forward for it. */
  private tellRouters(): void {
    this.sequenceNumber++;
    const all = [...this.neighbours.values()];
    for (const router of all.filter(({ connection }) => connection.remote.role === 'router')) {
      // These only define the indexes: their number 0 never replaces what the router knows first hand.
      const named = all.map((other) => ({
        ...entryOf(other, router),
        sequenceNumber: 0,
        locators: undefined,
      }));
      send(router, [...named, this.ownEntry(router, all)]);
    }
  }

  private ownEntry(to: Neighbour, links: Neighbour[]): GossipEntry {
    return {
      index: 0,
      sequenceNumber: this.sequenceNumber,
      zid: this.mesh.zid,
      role: 'peer',
      locators: usableBy(to.isLocal, this.mesh.locators.map(formatLocator)),
      links: links.map(({ index }) => index),
    };
  }

  private onEntries(from: Neighbour, entries: GossipEntry[]): void {
    for (const { index, zid: named, role, sequenceNumber, locators } of entries) {
      if (named !== undefined && (from.zids.size < MAX_INDEXES || from.zids.has(index)))
        from.zids.set(index, named);
      const zid = named ?? from.zids.get(index);
      if (zid === undefined || !locators || role === 'client') continue;
      if (zid === from.connection.remote.zid) this.introduce(from, sequenceNumber, locators);
      const endpoints = this.dialer.permitted(locators, from.isLocal);
      const stillWanted = (attempts: number): boolean => attempts < MAX_ATTEMPTS;
      // The other side often hears of us at the same moment, and one link is enough.
      const delayMs = zid < this.mesh.zid ? 100 : 300;
      if (endpoints.length > 0 && !this.mesh.connections.has(zid))
        void this.dialer.seek({ zid, endpoints, stillWanted, delayMs });
    }
  }

  private introduce(neighbour: Neighbour, sequenceNumber: number, all: readonly string[]): void {
    const locators = usableBy(neighbour.isLocal, all).slice(0, MAX_LOCATORS);
    if (String(locators) === String(neighbour.locators ?? [])) return;
    neighbour.sequenceNumber = Math.min(sequenceNumber, Number.MAX_SAFE_INTEGER);
    neighbour.locators = locators;
    for (const other of this.neighbours.values()) {
      if (other !== neighbour && other.connection.remote.role === 'peer')
        send(other, [entryOf(neighbour, other)]);
    }
  }
}

function entryOf({ connection, index, sequenceNumber, locators }: Neighbour, to: Neighbour): GossipEntry {
  const { zid, role } = connection.remote;
  return {
    index,
    sequenceNumber,
    zid,
    role,
    locators: locators && usableBy(to.isLocal, locators),
    links: [],
  };
}

/** On another host, a loopback address means another program. */
function usableBy(thisHost: boolean, locators: readonly string[]): string[] {
  return locators.filter((locator) => {
    const endpoint = parseLocator(locator);
    return Buffer.byteLength(locator) <= 0xff && (thisHost || !endpoint || !isHostOnly(endpoint));
  });
}

function send({ connection }: Neighbour, entries: GossipEntry[]): void {
  connection.send({ type: 'oam', id: GOSSIP_OAM_ID, body: encodeGossip(entries) });
}
