import { bodyText } from '../../base/packet.js';
import type { DirectoryView } from './broker.js';
import { EMPTY_PACKET, type Frame, FrameType, frameOf } from './frames.js';
import { KeyTable } from './key-table.js';
import type { Mailer } from './mailer.js';

const MAX_PEERS = 4096;
const MAX_ENTRIES_PER_PEER = 200_000;
const MAX_ENTRY_LENGTH = 2048;
const HEARTBEATS_PER_LEASE = 4;
const LONGEST_TICK_MS = 250;

interface Peer {
  readonly session: string;
  readonly entries: Set<string>;
  /** Absent until its first STATE. */
  revision: number | undefined;
  leaseMs: number;
  silentMs: number;
  asked: boolean;
}

export interface DirectoryEvents {
  /** An entry got its first holder, or lost its last. */
  onEntry(entry: string, held: boolean): void;
  onDeparture(session: string): void;
  onLimit(message: string): void;
}

/**
 * Who holds which token, server and subscription. Each module broadcasts its changes and answers
 * newcomers. The broker stores none of it, so its restart can bring back nothing stale.
 */
export class Directory implements DirectoryView {
  settled: Promise<void> = Promise.resolve();
  private readonly own = new Map<string, number>();
  private readonly peers = new Map<string, Peer>();
  private readonly table = new KeyTable<string>();
  private readonly awaited = new Set<string>();
  private self: Peer | undefined;
  private revision = 0;
  private ticker: NodeJS.Timeout | undefined;
  private settle = (): void => {};

  constructor(
    private readonly mailer: Mailer,
    private readonly leaseMs: number,
    private readonly events: DirectoryEvents,
  ) {}

  holders(entry: string): readonly string[] {
    return this.table.get(entry);
  }

  holds(session: string, entry: string): boolean {
    return (
      (session === this.self?.session ? this.self : this.peers.get(session))?.entries.has(entry) ?? false
    );
  }

  sessions(): string[] {
    return [...this.peers.keys()];
  }

  /** Returns what withdraws the entry. */
  declare(entry: string): () => void {
    this.count(entry, 1);
    let withdrawn = false;
    return () => {
      if (!withdrawn) this.count(entry, -1);
      withdrawn = true;
    };
  }

  start(session: string, others: readonly string[]): void {
    this.self = this.newPeer(session);
    this.settled = new Promise((resolve) => {
      this.settle = resolve;
    });
    for (const other of others.slice(0, MAX_PEERS)) {
      if (instanceOf(other) === instanceOf(session)) continue;
      this.peers.set(other, { ...this.newPeer(other), asked: true });
      this.awaited.add(other);
    }
    if (this.awaited.size === 0) this.settle();
    this.mailer.broadcast(this.state());
    this.mailer.broadcast(frameOf(FrameType.ASK, 0));
    this.startTicking();
    this.replace(this.self, this.own.keys());
  }

  stop(): void {
    const gone = [...this.peers.values(), ...(this.self ? [this.self] : [])];
    clearInterval(this.ticker);
    this.self = undefined;
    this.peers.clear();
    this.awaited.clear();
    this.settle();
    for (const peer of gone) this.replace(peer, []);
  }

  /** Any frame shows that its sender lives. */
  heard(session: string): void {
    const peer = this.peers.get(session);
    if (peer) peer.silentMs = 0;
  }

  receive(sender: string, frame: Frame): void {
    if (!this.self || instanceOf(sender) === instanceOf(this.self.session)) return;
    if (frame.type === FrameType.ASK) this.mailer.send(sender, this.state());
    else if (frame.type === FrameType.GOODBYE) this.depart(sender);
    else {
      const peer = this.peers.get(sender) ?? this.meet(sender);
      if (peer && frame.type === FrameType.STATE) this.takeState(peer, frame);
      else if (peer) this.takeChange(peer, frame);
    }
  }

  depart(session: string): void {
    const peer = this.peers.get(session);
    if (!peer) return;
    this.peers.delete(session);
    this.replace(peer, []);
    this.stopAwaiting(session);
    this.events.onDeparture(session);
  }

  private count(entry: string, change: 1 | -1): void {
    const count = (this.own.get(entry) ?? 0) + change;
    if (count > 0) this.own.set(entry, count);
    else this.own.delete(entry);
    if (!this.self || count !== (change > 0 ? 1 : 0)) return;
    this.revision = next(this.revision);
    const type = change > 0 ? FrameType.ADD : FrameType.REMOVE;
    this.mailer.broadcast(frameOf(type, this.revision, EMPTY_PACKET, entry));
    this.set(this.self, entry, change > 0);
  }

  private state(): Frame {
    const packet = { ...EMPTY_PACKET, body: [...this.own.keys()].join('\n') };
    return frameOf(FrameType.STATE, this.revision, packet, '', this.leaseMs);
  }

  private newPeer(session: string): Peer {
    const { leaseMs } = this;
    return { session, entries: new Set(), revision: undefined, leaseMs, silentMs: 0, asked: false };
  }

  private meet(session: string): Peer | undefined {
    if (this.peers.size >= MAX_PEERS) {
      this.events.onLimit(`More than ${MAX_PEERS} modules share the broker. Split them into domains.`);
      return undefined;
    }
    if (this.sessions().some((other) => supersedes(other, session))) return undefined;
    const peer = this.newPeer(session);
    this.peers.set(session, peer);
    return peer;
  }

  private takeState(peer: Peer, { id, timeMs, packet }: Frame): void {
    peer.revision = id;
    peer.leaseMs = timeMs || this.leaseMs;
    peer.asked = false;
    this.replace(peer, bodyText(packet).split('\n', MAX_ENTRIES_PER_PEER + 1));
    // Only now, so that the tokens of a module that reconnected never go.
    for (const other of this.sessions()) if (supersedes(peer.session, other)) this.depart(other);
    this.stopAwaiting(peer.session);
  }

  private takeChange(peer: Peer, { type, id, key }: Frame): void {
    if (id === peer.revision) return;
    const isChange = type === FrameType.ADD || type === FrameType.REMOVE;
    if (isChange && peer.revision !== undefined && id === next(peer.revision)) {
      peer.revision = id;
      this.set(peer, key, type === FrameType.ADD);
    } else if (!peer.asked || type === FrameType.HEARTBEAT) {
      peer.asked = true;
      this.mailer.send(peer.session, frameOf(FrameType.ASK, 0));
    }
  }

  /** Entries come in the order of their declaration: whoever sees a token relies on those before it. */
  private replace(peer: Peer, entries: Iterable<string>): void {
    const wanted = new Set(entries);
    for (const entry of [...peer.entries].reverse()) if (!wanted.has(entry)) this.set(peer, entry, false);
    // A listener may withdraw one of ours meanwhile.
    for (const entry of wanted) if (peer !== this.self || this.own.has(entry)) this.set(peer, entry, true);
  }

  private set(peer: Peer, entry: string, held: boolean): void {
    if (entry === '' || peer.entries.has(entry) === held) return;
    if (!held) {
      peer.entries.delete(entry);
      if (this.table.remove(entry, peer.session)) this.events.onEntry(entry, false);
    } else if (peer.entries.size >= MAX_ENTRIES_PER_PEER || entry.length > MAX_ENTRY_LENGTH) {
      this.events.onLimit(
        `A module declares more than ${MAX_ENTRIES_PER_PEER} keys, or one of more than ${MAX_ENTRY_LENGTH} characters. Those are ignored.`,
      );
    } else {
      peer.entries.add(entry);
      if (this.table.add(entry, peer.session)) this.events.onEntry(entry, true);
    }
  }

  private stopAwaiting(session: string): void {
    if (this.awaited.delete(session) && this.awaited.size === 0) this.settle();
  }

  /** Counts ticks, not time, so that a pause of this process is not taken for the others'. */
  private startTicking(): void {
    const heartbeatMs = this.leaseMs / HEARTBEATS_PER_LEASE;
    const ticksPerHeartbeat = Math.ceil(heartbeatMs / LONGEST_TICK_MS);
    const tickMs = heartbeatMs / ticksPerHeartbeat;
    let ticks = 0;
    this.ticker = setInterval(() => {
      if (++ticks % ticksPerHeartbeat === 0)
        this.mailer.broadcast(frameOf(FrameType.HEARTBEAT, this.revision));
      // A frozen module must not hold up a newcomer for long.
      if (ticks * tickMs >= this.leaseMs / 2) this.settle();
      for (const peer of this.peers.values()) {
        peer.silentMs += tickMs;
        if (peer.silentMs > peer.leaseMs) this.depart(peer.session);
      }
    }, tickMs);
  }
}

function next(revision: number): number {
  return (revision + 1) >>> 0;
}

function instanceOf(session: string): string {
  return session.slice(0, 16);
}

function supersedes(session: string, other: string): boolean {
  return instanceOf(session) === instanceOf(other) && Number(session.slice(17)) > Number(other.slice(17));
}
