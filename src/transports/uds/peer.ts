import { exceeds } from '../../base/codec.js';
import type { Outcome, VyraError } from '../../base/errors.js';
import { bodyText, type Packet } from '../../base/packet.js';
import type { IncomingRequest, PendingRequest, ReplySink } from '../../com/provider.js';
import type { BodyChannel } from './body-channel.js';
import {
  FLAG_REFERENCE,
  FLAG_TEXT,
  type Frame,
  FrameError,
  FrameType,
  flagsOf,
  MAX_HEADER_BYTES,
} from './frames.js';
import type { Hello } from './hello.js';
import type { Link, LinkHandler } from './link.js';
import {
  DeclarationKind,
  type LocalSubscriber,
  MAX_KEY_LENGTH,
  type RemoteDeclaration,
  type Router,
} from './router.js';

/** Errors and declarations fit whatever `maxMessageBytes` is. */
const MIN_BODY_LIMIT = 64 * 1024;
const MAX_DECLARATIONS = 1_000_000;
/** Request ids wrap here, so that they stay small integers. */
const ID_MASK = 0x3fffffff;
/** Multiples of `queueBytes`. A topic that fills the queue leaves room for calls, and calls for their replies. */
const REQUEST_SHARE = 2;
const REPLY_SHARE = 4;
const LAST_SHARE = 5;

/** Why a request gets no reply. */
const Refusal = { NOT_SERVED: 1, REPLY_TOO_LARGE: 2, REPLY_DROPPED: 3 } as const;
const REFUSALS: Record<number, [VyraError['code'], Outcome, string]> = {
  [Refusal.NOT_SERVED]: ['UNAVAILABLE', 'not-run', 'no longer serves this key'],
  [Refusal.REPLY_TOO_LARGE]: [
    'TOO_LARGE',
    'unknown',
    "has a reply larger than this module's maxMessageBytes",
  ],
  [Refusal.REPLY_DROPPED]: ['OVERLOADED', 'unknown', 'dropped the reply, as this module reads too slowly'],
};

/** One of the other side's publishers, with this module's subscribers that hear it. */
interface Source {
  readonly key: string;
  subscribers: readonly LocalSubscriber[];
  /** The router's `subscriberEpoch` when `subscribers` was worked out. */
  epoch: number;
}

class OutgoingRequest implements PendingRequest {
  constructor(
    private readonly pending: Map<number, OutgoingRequest>,
    readonly id: number,
    readonly position: number,
    readonly sink: ReplySink,
  ) {}

  abandon(): void {
    this.pending.delete(this.id);
  }
}

class ServedRequest implements IncomingRequest {
  constructor(
    private readonly peer: Peer,
    private readonly id: number,
    readonly packet: Packet,
    readonly timeoutMs: number | undefined,
  ) {}

  reply(packet: Packet): void {
    this.peer.answer(FrameType.REPLY, this.id, packet);
  }

  fail(body: string): void {
    this.peer.answer(FrameType.ERROR, this.id, { body, encoding: 'json', header: undefined });
  }
}

/** Tells a sink, after the current call, that its request was not sent. */
export function refuseRequest(sink: ReplySink, code: VyraError['code'], reason: string): PendingRequest {
  const immediate = setImmediate(() => sink.onFailure(code, 'not-run', reason));
  return { abandon: () => clearImmediate(immediate) };
}

/** Another module, or this one, for as long as one link to it lasts. */
export class Peer implements LinkHandler {
  /** This module's publishers whose key the other side has been told. */
  readonly knownPublishers = new Set<number>();
  channel: BodyChannel | undefined;
  onSynced: (() => void) | undefined;

  private readonly declarations = new Map<number, RemoteDeclaration>();
  private readonly sources = new Map<number, Source>();
  private readonly pending = new Map<number, OutgoingRequest>();
  private lastSentId = 0;
  private lastTakenId = 0;
  /** The last of our requests that the other side took before it said goodbye. */
  private finalId: number | undefined;

  constructor(
    private readonly router: Router,
    readonly link: Link,
    readonly hello: Hello,
    maxMessageBytes: number,
  ) {
    link.reader.maxBodyBytes = Math.max(maxMessageBytes, MIN_BODY_LIMIT);
  }

  /** Sends a frame that cannot be dropped. If even those pile up, the link ends. */
  signal(type: number, id: number, subject = 0, text = ''): void {
    const { link } = this;
    if (link.backlog < link.queueBytes * LAST_SHARE + this.hello.maxMessageBytes) {
      link.signal(type, id, subject, text);
    } else link.destroy('it stopped reading');
  }

  /** False if the message was dropped. */
  publish(publisherId: number, key: string, packet: Packet): boolean {
    const { link } = this;
    if (!link.open || link.backlog >= link.queueBytes || this.isTooLarge(packet)) return false;
    if (!this.knownPublishers.has(publisherId)) {
      this.knownPublishers.add(publisherId);
      link.signal(FrameType.DECLARE, publisherId, DeclarationKind.PUBLISHER, key);
    }
    this.send(FrameType.MESSAGE, 0, publisherId, 0, packet);
    return true;
  }

  request(serverId: number, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    const { link, hello } = this;
    if (this.isTooLarge(packet)) {
      const reason = `${hello.moduleId} takes at most ${hello.maxMessageBytes} bytes (its maxMessageBytes)`;
      return refuseRequest(sink, 'TOO_LARGE', reason);
    }
    if (!link.open) return refuseRequest(sink, 'UNAVAILABLE', `the link to ${hello.moduleId} is closed`);
    if (link.backlog >= link.queueBytes * REQUEST_SHARE) {
      return refuseRequest(sink, 'OVERLOADED', `the queue to ${hello.moduleId} is full`);
    }
    const id = (this.lastSentId + 1) & ID_MASK;
    this.lastSentId = id;
    const request = new OutgoingRequest(this.pending, id, link.position, sink);
    this.pending.set(id, request);
    this.send(FrameType.REQUEST, id, serverId, timeoutMs < 2 ** 32 - 1 ? Math.ceil(timeoutMs) : 0, packet);
    return request;
  }

  answer(type: number, id: number, packet: Packet): void {
    const { link } = this;
    if (!link.open) return;
    if (this.isTooLarge(packet, type === FrameType.ERROR ? MIN_BODY_LIMIT : 0)) {
      this.signal(FrameType.REFUSAL, id, Refusal.REPLY_TOO_LARGE);
    } else if (link.backlog >= link.queueBytes * REPLY_SHARE) {
      this.signal(FrameType.REFUSAL, id, Refusal.REPLY_DROPPED);
    } else this.send(type, id, 0, 0, packet);
  }

  /** Lets the other side know which of its requests were never taken, and are safe to send elsewhere. */
  sayGoodbye(): void {
    this.link.signal(FrameType.GOODBYE, this.lastTakenId);
  }

  declared(id: number, kind: number, key: string): void {
    if (this.declarations.has(id) || this.sources.has(id)) throw new FrameError('it declared an id twice');
    if (key.length > MAX_KEY_LENGTH || this.declarations.size + this.sources.size >= MAX_DECLARATIONS) {
      throw new FrameError('it declared too long a key, or too many');
    }
    if (kind === DeclarationKind.PUBLISHER) {
      this.sources.set(id, { key, subscribers: [], epoch: -1 });
      return;
    }
    const declaration = { peer: this, id, kind, key };
    this.declarations.set(id, declaration);
    this.router.addRemote(declaration);
  }

  undeclared(id: number): void {
    const declaration = this.declarations.get(id);
    this.declarations.delete(id);
    this.sources.delete(id);
    if (declaration) this.router.removeRemote(declaration);
  }

  onFrame(frame: Frame): void {
    const { id } = frame;
    switch (frame.type) {
      case FrameType.MESSAGE:
        this.onMessage(frame);
        break;
      case FrameType.REQUEST:
        this.onRequest(frame);
        break;
      case FrameType.REPLY:
      case FrameType.ERROR: {
        const packet = this.packetOf(frame);
        if (frame.type === FrameType.REPLY) this.settle(id)?.onReply(packet);
        else this.settle(id)?.onError(bodyText(packet));
        break;
      }
      case FrameType.REFUSAL: {
        const [code, outcome, reason] = REFUSALS[frame.subject] ?? ['LOST', 'unknown', 'gave no reply'];
        this.settle(id)?.onFailure(code, outcome, `${this.hello.moduleId} ${reason}`);
        break;
      }
      case FrameType.DECLARE:
        this.declared(id, frame.subject, bodyText(frame.packet));
        break;
      case FrameType.UNDECLARE:
        this.undeclared(id);
        break;
      case FrameType.SYNCED:
        this.onSynced?.();
        break;
      case FrameType.CHANNEL:
        this.channel?.onFrame(frame);
        break;
      case FrameType.GOODBYE:
        this.finalId = id;
        this.link.destroy('it closed');
        break;
      case FrameType.PING:
        break;
      default:
        throw new FrameError(`it sent a frame of the unknown type ${frame.type}`);
    }
  }

  onClose(reason: string): void {
    this.router.removePeer(this);
    this.channel?.close();
    // Routes go before tokens and failures, so that whoever reacts to those finds no way to this peer.
    const isToken = ({ kind }: RemoteDeclaration): number => Number(kind === DeclarationKind.TOKEN);
    const declarations = [...this.declarations.values()].sort((a, b) => isToken(a) - isToken(b));
    for (const { id } of declarations) this.undeclared(id);
    const text = `the link to ${this.hello.moduleId} is gone: ${reason}`;
    for (const request of this.pending.values()) {
      this.pending.delete(request.id);
      if (this.neverArrived(request)) request.sink.onFailure('UNAVAILABLE', 'not-run', text);
      else request.sink.onFailure('LOST', 'unknown', text);
    }
  }

  private neverArrived({ id, position }: OutgoingRequest): boolean {
    if (position >= this.link.handedBytes) return true;
    if (this.finalId === undefined) return false;
    const afterFinal = (id - this.finalId) & ID_MASK;
    return afterFinal > 0 && afterFinal <= ((this.lastSentId - this.finalId) & ID_MASK);
  }

  private isTooLarge({ body, header }: Packet, leastLimit = 0): boolean {
    const limit = Math.max(this.hello.maxMessageBytes, leastLimit);
    return exceeds(body, limit) || (header !== undefined && header.length > MAX_HEADER_BYTES);
  }

  private send(type: number, id: number, subject: number, extra: number, packet: Packet): void {
    const reference = this.channel?.place(packet);
    const flags = flagsOf(packet) | (reference ? FLAG_REFERENCE : 0);
    this.link.send(type, flags, id, subject, extra, reference ?? packet.body, packet.header);
  }

  private settle(id: number): ReplySink | undefined {
    const request = this.pending.get(id);
    this.pending.delete(id);
    return request?.sink;
  }

  private onRequest(frame: Frame): void {
    const packet = this.packetOf(frame);
    const handle = this.router.handlerOf(frame.subject);
    this.lastTakenId = frame.id;
    if (handle) handle(new ServedRequest(this, frame.id, packet, frame.extra || undefined));
    else this.signal(FrameType.REFUSAL, frame.id, Refusal.NOT_SERVED);
  }

  private onMessage(frame: Frame): void {
    const source = this.sources.get(frame.subject);
    if (!source) throw new FrameError('it published on a key that it had not declared');
    if (source.epoch !== this.router.subscriberEpoch) {
      source.epoch = this.router.subscriberEpoch;
      source.subscribers = this.router.subscribersOf(source.key);
    }
    const { key, subscribers } = source;
    if (!(frame.flags & FLAG_REFERENCE)) {
      for (const subscriber of subscribers) if (subscriber.active) subscriber.receive(key, frame.packet);
      return;
    }
    const exposed = frame.packet.encoding === 'bytes' && subscribers.some(({ inPlace }) => inPlace);
    this.lend(frame, exposed, (bytes) => {
      let copy: Packet | undefined;
      for (const subscriber of subscribers) {
        if (!subscriber.active) continue;
        const inPlace = exposed && subscriber.inPlace;
        if (!inPlace) copy ??= copyOf(frame, bytes);
        subscriber.receive(key, inPlace ? { ...frame.packet, body: bytes } : (copy as Packet));
      }
    });
  }

  private packetOf(frame: Frame): Packet {
    let { packet } = frame;
    if (frame.flags & FLAG_REFERENCE) {
      this.lend(frame, false, (bytes) => {
        packet = copyOf(frame, bytes);
      });
    }
    return packet;
  }

  private lend(frame: Frame, exposed: boolean, use: (bytes: Buffer) => void): void {
    if (!this.channel) throw new FrameError('it sent a reference to a body that this protocol cannot reach');
    this.channel.lend(frame.packet.body as Uint8Array, exposed, use);
  }
}

function copyOf({ flags, packet }: Frame, bytes: Buffer): Packet {
  return { ...packet, body: flags & FLAG_TEXT ? bytes.toString() : Buffer.from(bytes) };
}
