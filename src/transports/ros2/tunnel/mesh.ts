import { createHash } from 'node:crypto';
import { bodyBuffer } from '../../../base/packet.js';
import type { ProviderContext } from '../../../com/provider.js';
import type { Endpoint, Middleware, Qos, RosPublisher } from '../middleware.js';
import { decodeCdr } from '../types/cdr-reader.js';
import { encodeCdr } from '../types/cdr-writer.js';
import type { MessageType } from '../types/message-type.js';
import { Link, parseSegment } from './link.js';

const QOS: Qos = { reliability: 'best_effort', durability: 'volatile', depth: 1024 };
const HELLO_INTERVAL_MS = 1000;
/** Hellos with no word from a peer, beyond two leases, after which its link is dropped. */
const SPARE_SILENT_HELLOS = 3;
const MAX_PEERS = 1024;
/** For keys, headers and the directory of a module with very many keys. */
const RECORD_OVERHEAD_BYTES = 16 << 20;

/** Another module, for as long as one link to it lasts. */
export interface MeshPeer {
  readonly instanceId: string;
  readonly link: Link;
}

export interface MeshEvents {
  onOpen(peer: MeshPeer): void;
  onRecord(peer: MeshPeer, record: Buffer): void;
  /** More of a record has arrived. */
  onProgress(peer: MeshPeer): void;
  onOversize(bytes: number): void;
  onClose(peer: MeshPeer): void;
}

interface Member extends MeshPeer {
  readonly outbox: RosPublisher;
  silentHellos: number;
}

/** Finds the other modules on a shared topic, and keeps a link to each through its own inbox topic. */
export class Mesh {
  private readonly members = new Map<string, Member>();
  private readonly base: string;
  private readonly hello: RosPublisher;
  private readonly endpoints: Endpoint[];
  private readonly ticker: NodeJS.Timeout;
  private epoch = 0;
  private listeners = 0;
  private closed = false;

  constructor(
    private readonly middleware: Middleware,
    /** `std_msgs/msg/UInt8MultiArray` */
    private readonly carrier: MessageType,
    private readonly context: ProviderContext,
    private readonly events: MeshEvents,
  ) {
    // A domain may hold characters that ROS 2 forbids.
    const domain =
      context.domain && `/d_${createHash('sha256').update(context.domain).digest('hex').slice(0, 16)}`;
    this.base = `/_vyra${domain || ''}`;
    this.hello = middleware.publisher(`${this.base}/hello`, carrier, QOS);
    this.endpoints = [
      this.hello,
      this.listen(this.inbox(context.instanceId), (bytes) => this.onSegment(bytes)),
      this.listen(`${this.base}/hello`, (bytes) => bytes.length === 8 && this.meet(bytes.toString('hex'))),
      { close: middleware.changes.add(() => this.greetNewcomers()) },
    ];
    this.ticker = setInterval(() => this.tick(), HELLO_INTERVAL_MS);
  }

  /** How many other modules the graph shows. */
  get expected(): number {
    return Math.max(0, this.hello.subscriberCount - 1);
  }

  peers(): MeshPeer[] {
    return [...this.members.values()].filter(({ link }) => link.open);
  }

  peer(instanceId: string): MeshPeer | undefined {
    const member = this.members.get(instanceId);
    return member?.link.open ? member : undefined;
  }

  greet(): void {
    if (!this.closed) this.send(this.hello, Buffer.from(this.context.instanceId, 'hex'));
  }

  drop(instanceId: string): void {
    const member = this.members.get(instanceId);
    if (!member) return;
    const wasOpen = member.link.open;
    this.members.delete(instanceId);
    member.link.close();
    member.outbox.close();
    if (wasOpen) this.events.onClose(member);
  }

  dropAll(): void {
    for (const instanceId of [...this.members.keys()]) this.drop(instanceId);
  }

  close(): void {
    this.closed = true;
    clearInterval(this.ticker);
    this.dropAll();
    for (const endpoint of this.endpoints) endpoint.close();
  }

  private inbox(instanceId: string): string {
    return `${this.base}/to_${instanceId}`;
  }

  private send(publisher: RosPublisher, data: Buffer): void {
    publisher.publish(encodeCdr(this.carrier, { data }));
  }

  private listen(topic: string, receive: (bytes: Buffer) => void): Endpoint {
    return this.middleware.subscription(topic, this.carrier, QOS, (cdr) => {
      let data: Uint8Array;
      try {
        ({ data } = decodeCdr<{ data: Uint8Array }>(this.carrier, cdr));
      } catch {
        return;
      }
      receive(bodyBuffer(data));
    });
  }

  private greetNewcomers(): void {
    const { expected } = this;
    if (expected > this.listeners) this.greet();
    this.listeners = expected;
  }

  private meet(instanceId: string): Member | undefined {
    const known = this.members.get(instanceId);
    if (known) known.silentHellos = 0;
    if (known || this.closed || instanceId === this.context.instanceId || this.members.size >= MAX_PEERS)
      return known;
    const outbox = this.middleware.publisher(this.inbox(instanceId), this.carrier, QOS);
    const member: Member = {
      instanceId,
      outbox,
      silentHellos: 0,
      link: new Link({
        instanceId: this.context.instanceId,
        epoch: ++this.epoch,
        maxRecordBytes: this.context.maxMessageBytes + RECORD_OVERHEAD_BYTES,
        transmit: (segment) => this.send(outbox, segment),
        onOpen: () => this.events.onOpen(member),
        onRecord: (record) => this.events.onRecord(member, record),
        onOversize: (bytes) => this.events.onOversize(bytes),
      }),
    };
    this.members.set(instanceId, member);
    return member;
  }

  private onSegment(bytes: Buffer): void {
    const segment = parseSegment(bytes);
    const member = segment && this.meet(segment.sender);
    if (!segment || !member) return;
    const { received } = member.link;
    if (!member.link.receive(segment)) {
      this.drop(segment.sender);
      this.meet(segment.sender)?.link.receive(segment);
    } else if (member.link.received > received) this.events.onProgress(member);
  }

  private tick(): void {
    this.greet();
    const limit = (2 * this.context.leaseMs) / HELLO_INTERVAL_MS + SPARE_SILENT_HELLOS;
    for (const member of [...this.members.values()])
      if (++member.silentHellos > limit) this.drop(member.instanceId);
  }
}
