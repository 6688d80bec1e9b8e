import { setTimeout as sleep } from 'node:timers/promises';
import type { Packet } from '../../../base/packet.js';
import {
  type Broker,
  type BrokerHost,
  type BrokerTopic,
  directoryChannel,
  inboxChannel,
} from '../../../com/brokered/broker.js';
import { bodyBytes, decodeFrames, encodeFrames, FrameType, frameOf } from '../../../com/brokered/frames.js';
import { KeyTable } from '../../../com/brokered/key-table.js';
import type { Declaration, MessageReceiver, ProviderPublisherOptions } from '../../../com/provider.js';
import type { Middleware } from '../middleware.js';
import type { MessageType } from '../types/message-type.js';
import { Mesh, type MeshPeer } from './mesh.js';

/** The first byte of a record. */
const Kind = { FRAMES: 1, MESSAGE: 2, LISTEN: 3, UNLISTEN: 4 } as const;
const TAGS = [0, ...Object.values(Kind)].map((kind) => Buffer.of(kind));
const POLL_MS = 20;
const CLOSE_LIMIT_MS = 1000;
const MAX_PATTERNS_PER_PEER = 200_000;
/** Messages stop at the window's limit. Calls and replies may go on until this, and then the link is given up. */
const MAX_QUEUED_BYTES = 128 << 20;

/** Plays the broker for untyped interfaces. There is none: each module sends to the others by itself. */
export class MeshBroker implements Broker {
  readonly address: string;
  private readonly mesh: Mesh;
  private readonly session: string;
  private readonly receivers = new KeyTable<MessageReceiver>();
  private readonly listeners = new KeyTable<MeshPeer>();
  private readonly patterns = new Map<MeshPeer, Set<string>>();
  private readonly stopWatching: () => void;
  private up = false;
  private joining = false;
  private closed = false;

  constructor(
    private readonly middleware: Middleware,
    carrier: MessageType,
    private readonly host: BrokerHost,
  ) {
    this.address = `ROS 2 (${middleware.address})`;
    this.session = host.newSession();
    this.mesh = new Mesh(middleware, carrier, host.context, {
      onOpen: (peer) => this.onOpen(peer),
      onRecord: (peer, record) => this.onRecord(peer, record[0], record.subarray(1)),
      // No frames, but a sign of life: the peer's heartbeats may wait behind a long queue.
      onProgress: (peer) => host.onFrames(encodeFrames(sessionOf(peer), [])),
      onOversize: (bytes) => host.admits('a link between modules', bytes),
      onClose: (peer) => this.onClose(peer),
    });
    this.stopWatching = middleware.changes.add(() => void this.open());
  }

  async open(): Promise<void> {
    const { downReason } = this.middleware;
    if (downReason !== undefined) {
      if (this.up) this.host.onDown(downReason);
      this.up = false;
      this.mesh.dropAll();
    } else if (!this.up && !this.joining) {
      this.joining = true;
      await this.awaitPeers();
      this.joining = false;
      this.up = !this.closed && this.middleware.downReason === undefined;
      if (this.up) this.host.onUp(this.session, this.mesh.peers().map(sessionOf));
    }
  }

  send(channel: string, payload: Buffer, onUnheard?: () => void): void {
    if (channel === directoryChannel(this.host.prefix)) {
      for (const peer of this.mesh.peers()) this.sendFrames(peer, payload);
      return;
    }
    const session = channel.slice(inboxChannel(this.host.prefix, '').length);
    const peer = this.mesh.peer(instanceOf(session));
    if (peer) this.sendFrames(peer, payload);
    else setImmediate(() => (session === this.session ? this.host.onFrames(payload) : onUnheard?.()));
  }

  topic(key: string, options: ProviderPublisherOptions): BrokerTopic {
    return { retains: false, publish: (packet) => this.publish(key, packet, options) };
  }

  /** A promise only while a listener of the key is behind and still drains. */
  drained(key: string, maxBlockMs: number): Promise<void> | undefined {
    const waits = this.listeners.covering(key).flatMap(({ link }) => link.window.wait(maxBlockMs) ?? []);
    return waits.length === 0 ? undefined : Promise.all(waits).then(() => {});
  }

  async subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration> {
    let open = true;
    const own: MessageReceiver = (key, packet) => open && receive(key, packet);
    const tell = (kind: number): void => {
      for (const peer of this.mesh.peers()) sendRecord(peer, kind, Buffer.from(pattern));
    };
    if (this.receivers.add(pattern, own)) tell(Kind.LISTEN);
    return {
      close: () => {
        open = false;
        if (this.receivers.remove(pattern, own)) tell(Kind.UNLISTEN);
      },
    };
  }

  async forget(session: string): Promise<void> {
    this.mesh.drop(instanceOf(session));
  }

  async close(): Promise<void> {
    this.closed = true;
    this.stopWatching();
    const deadline = performance.now() + CLOSE_LIMIT_MS;
    while (this.mesh.peers().some(({ link }) => link.queuedBytes > 0) && performance.now() < deadline)
      await sleep(5);
    this.mesh.close();
  }

  /** Until the graph has been still for a while and each module in it is linked, but not for a frozen one. */
  private async awaitPeers(): Promise<void> {
    const { discoveryMs } = this.middleware;
    const deadline = performance.now() + discoveryMs + this.host.context.leaseMs / 2;
    let changedAt = performance.now();
    for (let expected = 0; !this.closed && performance.now() < deadline; await sleep(POLL_MS)) {
      this.mesh.greet();
      if (expected !== this.mesh.expected) changedAt = performance.now();
      expected = this.mesh.expected;
      if (performance.now() - changedAt >= discoveryMs && this.mesh.peers().length >= expected) return;
    }
  }

  private publish(key: string, packet: Packet, options: ProviderPublisherOptions): void {
    const listeners = this.listeners.covering(key);
    if (listeners.length > 0) {
      const payload = encodeFrames(this.session, [frameOf(0, 0, packet, key)]);
      for (const peer of new Set(listeners)) {
        if (peer.link.window.full) options.onDrop(1);
        else sendRecord(peer, Kind.MESSAGE, payload);
      }
    }
    if (this.receivers.covering(key).length === 0) return;
    // The publisher may reuse its bytes once this returns.
    const copy = typeof packet.body === 'string' ? packet : { ...packet, body: Buffer.from(packet.body) };
    const cost = bodyBytes(copy) + key.length;
    this.host.window.add(cost);
    setImmediate(() => {
      if (!this.up) return;
      this.host.window.release(cost);
      this.deliver(key, copy);
    });
  }

  private deliver(key: string, packet: Packet): void {
    if (this.closed || !this.host.admits(key, bodyBytes(packet))) return;
    for (const receive of this.receivers.covering(key)) receive(key, packet);
  }

  private sendFrames(peer: MeshPeer, payload: Buffer): void {
    if (peer.link.queuedBytes < MAX_QUEUED_BYTES) sendRecord(peer, Kind.FRAMES, payload);
    else setImmediate(() => this.mesh.peer(peer.instanceId) === peer && this.mesh.drop(peer.instanceId));
  }

  private onOpen(peer: MeshPeer): void {
    this.patterns.set(peer, new Set());
    for (const pattern of this.receivers.keys()) sendRecord(peer, Kind.LISTEN, Buffer.from(pattern));
    this.sendFrames(peer, encodeFrames(this.session, [frameOf(FrameType.ASK, 0)]));
  }

  private onRecord(peer: MeshPeer, kind: number | undefined, body: Buffer): void {
    if (kind === Kind.FRAMES) this.host.onFrames(body);
    else if (kind === Kind.MESSAGE) {
      for (const { key, packet } of decodeFrames(body)?.frames ?? [])
        if (!key.includes('*')) this.deliver(key, packet);
    } else if (kind === Kind.LISTEN || kind === Kind.UNLISTEN)
      this.setListener(peer, body.toString(), kind === Kind.LISTEN);
  }

  private setListener(peer: MeshPeer, pattern: string, listens: boolean): void {
    const patterns = this.patterns.get(peer);
    if (!patterns || patterns.has(pattern) === listens || (listens && patterns.size >= MAX_PATTERNS_PER_PEER))
      return;
    patterns[listens ? 'add' : 'delete'](pattern);
    this.listeners[listens ? 'add' : 'remove'](pattern, peer);
  }

  private onClose(peer: MeshPeer): void {
    for (const pattern of this.patterns.get(peer) ?? []) this.listeners.remove(pattern, peer);
    this.patterns.delete(peer);
    this.host.directory.depart(sessionOf(peer));
  }
}

function sendRecord({ link }: MeshPeer, kind: number, body: Buffer): void {
  link.send(TAGS[kind] as Buffer, body);
}

/** A module keeps its first session here, because each link has an epoch of its own. */
function sessionOf({ instanceId }: MeshPeer): string {
  return `${instanceId}-1`;
}

function instanceOf(session: string): string {
  return session.slice(0, session.indexOf('-'));
}
