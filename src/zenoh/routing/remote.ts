import type { Agreement } from '../wire/handshake.js';
import type { Content, Message, Question, Role, WireKey } from '../wire/messages.js';
import type { Declaration, Resource } from './tables.js';

/** The way to one remote. */
export interface Channel {
  readonly queuedBytes: number;
  send(message: Message): void;
  /** Returns a promise only if the queue is long and the remote has taken some of it within `maxBlockMs`. */
  waitForRoom(maxBlockMs: number): Promise<void> | undefined;
}

/** How a query ended. After 'unseen' and 'overloaded', no queryable has seen it. */
export type QueryEnd = 'done' | 'unseen' | 'overloaded' | 'lost' | 'too-large';

/** Takes the replies to one query, and then its end. */
export interface AnswerSink {
  reply(key: string, content: Content, isError: boolean): void;
  finish(end: QueryEnd): void;
}

/** A query under way. */
export interface Asked {
  /** Its sink hears no more. */
  abandon(): void;
}

/** What we declared to a remote. */
export interface Announcement {
  readonly id: number;
  readonly complete: boolean;
}

/** A directly linked node, and all that is known only for as long as the link lasts. */
export class Remote {
  readonly zid: string;
  readonly role: Role;
  /** It tells us only what we ask for with an Interest. */
  readonly isUpstream: boolean;
  /** A peer that has not yet sent all its declarations. */
  declaring: boolean;
  gone = false;
  /** Messages that were not sent because its queue was full. */
  dropped = 0;
  /** The keys that it declared. A prefix that is no key expression stays a string. */
  readonly keys = new Map<number, Resource | string>();
  /** The ids of our keys that it knows. */
  readonly knownKeys = new Set<number>();
  /** By `slot(kind, id)`. */
  readonly declarations = new Map<number, Declaration>();
  /** By kind. */
  readonly announced = [0, 1, 2, 3].map(() => new Map<Resource, Announcement>());
  readonly pending = new Map<number, AnswerSink>();
  private readonly requestModulus: number;
  private lastRequestId = 0;

  constructor(
    agreement: Agreement,
    ownRole: Role,
    readonly channel: Channel,
  ) {
    this.zid = agreement.zid;
    this.role = agreement.role;
    this.isUpstream = this.role === 'router' || ownRole === 'client';
    this.declaring = this.role === 'peer' && !this.isUpstream;
    this.requestModulus = Math.min(agreement.requestModulus, 2 ** 28);
  }

  get hasRequestIds(): boolean {
    return this.pending.size < this.requestModulus;
  }

  request(key: WireKey, question: Question, sink: AnswerSink): Asked {
    do this.lastRequestId = (this.lastRequestId + 1) % this.requestModulus;
    while (this.pending.has(this.lastRequestId));
    const id = this.lastRequestId;
    this.pending.set(id, sink);
    this.channel.send({ type: 'request', id, key, question });
    return new AskedRemote(this.pending, id, sink);
  }
}

class AskedRemote implements Asked {
  constructor(
    private readonly pending: Map<number, AnswerSink>,
    private readonly id: number,
    private readonly sink: AnswerSink,
  ) {}

  abandon(): void {
    if (this.pending.get(this.id) === this.sink) this.pending.delete(this.id);
  }
}

/** Ids are separate for each kind. */
export function slot(kind: number, id: number): number {
  return id * 4 + kind;
}

/** Peers and routers form a full mesh, so we pass on only what comes from or goes to a client. Nothing is this session. */
export function relays(from: Remote | undefined, to: Remote | undefined): boolean {
  return !from || !to || (from !== to && (from.role === 'client' || to.role === 'client'));
}
