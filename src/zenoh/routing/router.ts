import { Listeners } from '../../base/listeners.js';
import type { Logger } from '../../base/logger.js';
import { keyExprFault } from '../key-expr.js';
import { MalformedError } from '../wire/bytes.js';
import {
  type Declare,
  type Interest,
  InterestMode,
  Kind,
  type Message,
  NO_KEY,
  type Oam,
  Qos,
  type Undeclare,
  type WireKey,
} from '../wire/messages.js';
import { Announcer } from './announcer.js';
import { failureContent } from './answers.js';
import { KeyIds } from './key-ids.js';
import { type QueryEnd, type Remote, slot } from './remote.js';
import {
  Declaration,
  type QueryHandler,
  type Resource,
  type SampleHandler,
  Tables,
  without,
} from './tables.js';
import { type QueueLimits, Traffic } from './traffic.js';
import { Wants } from './wants.js';

const MAX_DECLARATIONS_PER_REMOTE = 500_000;

/** The state of one session, with no sockets: it takes remotes and their messages, and answers on their channels. */
export class Router {
  readonly tables: Tables;
  readonly wants: Wants;
  readonly traffic: Traffic;
  readonly onOam = new Listeners<[Remote, Oam]>();
  /** A peer has sent all its declarations. */
  readonly onDeclared = new Listeners<[Remote]>();
  /** Messages over the size limit that were refused. */
  oversize = 0;
  private readonly announcer: Announcer;
  private readonly keyIds = new KeyIds();

  constructor(
    limits: QueueLimits,
    private readonly maxMessageBytes: number,
    private readonly logger: Logger,
  ) {
    this.tables = new Tables({
      onChange: (resource, kind, related) => this.announcer.onChange(resource, kind, related),
      onRelease: (resource) => this.keyIds.retire(resource, this.tables.remotes),
    });
    this.wants = new Wants(this.tables);
    this.announcer = new Announcer(this.tables, this.wants);
    this.traffic = new Traffic(this.tables, this.keyIds, limits);
  }

  declareSubscriber(key: string, onSample: SampleHandler): Declaration {
    const declaration = new Declaration(Kind.SUBSCRIBER, this.tables.acquire(key));
    declaration.onSample = onSample;
    this.tables.add(declaration);
    return declaration;
  }

  declareQueryable(key: string, complete: boolean, onQuery: QueryHandler): Declaration {
    const declaration = new Declaration(Kind.QUERYABLE, this.tables.acquire(key));
    declaration.complete = complete;
    declaration.onQuery = onQuery;
    this.tables.add(declaration);
    return declaration;
  }

  declareToken(key: string): Declaration {
    const declaration = new Declaration(Kind.TOKEN, this.tables.acquire(key));
    this.tables.add(declaration);
    return declaration;
  }

  undeclare(declaration: Declaration): void {
    this.tables.remove([declaration]);
  }

  attach(remote: Remote): void {
    this.tables.remotes = [...this.tables.remotes, remote];
    this.tables.forgetRoutes();
    this.announcer.greet(remote);
    if (remote.isUpstream) this.wants.askAll(remote);
  }

  detach(remote: Remote): void {
    remote.gone = true;
    this.tables.remotes = without(this.tables.remotes, remote);
    this.tables.forgetRoutes();
    this.tables.remove([...remote.declarations.values()]);
    this.announcer.forget(remote);
    for (const id of remote.keys.keys()) this.forgetKey(remote, id);
    if (remote.isUpstream) this.wants.settleAll(remote);
    for (const id of remote.pending.keys()) this.finish(remote, id, 'lost');
  }

  receive(remote: Remote, message: Message): void {
    switch (message.type) {
      case 'push': {
        const resource = this.resolve(remote, message.key);
        if (resource) this.traffic.onPush(remote, resource, message);
        break;
      }
      case 'request':
        this.traffic.onRequest(remote, this.resolve(remote, message.key), message);
        break;
      case 'response':
        remote.pending
          .get(message.id)
          ?.reply(this.spell(remote, message.key) ?? '', message.content, message.isError);
        break;
      case 'final':
        this.finish(remote, message.id, message.unseen ? 'unseen' : 'done');
        break;
      case 'interest':
        this.onInterest(remote, message);
        break;
      case 'declare':
        this.onDeclare(remote, message);
        break;
      case 'undeclare':
        this.onUndeclare(remote, message);
        break;
      case 'declared':
        this.onDeclareFinal(remote, message.interest);
        break;
      case 'oam':
        this.onOam.emit(remote, message);
    }
  }

  refuseOversize(remote: Remote, type: 'request' | 'response' | 'other', id: number): void {
    const problem = `A message of more than ${this.maxMessageBytes} bytes was refused. Send less, or raise the receiver's maxMessageBytes.`;
    // The log thins out, so that a remote cannot flood it.
    if (Number.isInteger(Math.log2(++this.oversize))) {
      this.logger.warn({ remote: remote.zid, count: this.oversize }, problem);
    }
    if (type === 'response') this.finish(remote, id, 'too-large');
    if (type !== 'request') return;
    const content = failureContent('TOO_LARGE', problem, 'not-run');
    remote.channel.send({ type: 'response', id, key: NO_KEY, qos: Qos.QUERY, isError: true, content });
    remote.channel.send({ type: 'final', id, qos: Qos.QUERY, unseen: true });
  }

  private finish(remote: Remote, id: number, end: QueryEnd): void {
    const sink = remote.pending.get(id);
    if (!sink) return;
    remote.pending.delete(id);
    sink.finish(end);
  }

  private prefix(remote: Remote, { scope, bySender }: WireKey): Resource | string | undefined {
    if (scope === 0) return '';
    return bySender ? remote.keys.get(scope) : this.keyIds.get(scope);
  }

  private spell(remote: Remote, key: WireKey): string | undefined {
    const prefix = this.prefix(remote, key);
    if (prefix === undefined) return undefined;
    return (typeof prefix === 'string' ? prefix : prefix.key) + key.suffix;
  }

  private resolve(remote: Remote, key: WireKey): Resource | undefined {
    const prefix = this.prefix(remote, key);
    if (typeof prefix === 'object')
      return key.suffix === '' ? prefix : this.tables.find(prefix.key + key.suffix);
    return prefix === undefined ? undefined : this.tables.find(prefix + key.suffix);
  }

  private checkRoom(remote: Remote): void {
    if (remote.declarations.size + this.announcer.interestCount(remote) < MAX_DECLARATIONS_PER_REMOTE) return;
    throw new MalformedError(`it made more than ${MAX_DECLARATIONS_PER_REMOTE} declarations`);
  }

  private onInterest(remote: Remote, interest: Interest): void {
    if (interest.mode !== InterestMode.FINAL) this.checkRoom(remote);
    const key = interest.key && this.resolve(remote, interest.key)?.key;
    // Nothing matches a key that we cannot read, but the asker still needs its answer.
    const unreadable = interest.key !== undefined && key === undefined;
    this.announcer.onInterest(remote, unreadable ? { ...interest, kinds: 0 } : interest, key);
  }

  private onDeclare(remote: Remote, { kind, id, key: wireKey, complete }: Declare): void {
    const key = this.spell(remote, wireKey);
    if (key === undefined) return;
    const legal = keyExprFault(key) === undefined;
    if (kind === Kind.KEY) {
      if (key.length > 0xffff) throw new MalformedError('a declared key is too long');
      this.forgetKey(remote, id);
      remote.keys.set(id, legal ? this.tables.acquire(key) : key);
      return;
    }
    const known = remote.declarations.get(slot(kind, id));
    if (known?.resource.key === key) {
      if (known.complete === complete) return;
      known.complete = complete;
      this.tables.changed([known]);
      return;
    }
    if (known) this.retract(remote, known);
    if (!legal || remote.gone || (remote.isUpstream && !this.wants.covers(key, kind))) return;
    this.checkRoom(remote);
    const declaration = new Declaration(kind, this.tables.acquire(key), remote, id);
    declaration.complete = complete;
    remote.declarations.set(slot(kind, id), declaration);
    this.tables.add(declaration);
  }

  private onUndeclare(remote: Remote, { kind, id, key }: Undeclare): void {
    if (kind === Kind.KEY) {
      this.forgetKey(remote, id);
      return;
    }
    const named = key && this.resolve(remote, key);
    const declaration =
      remote.declarations.get(slot(kind, id)) ??
      named?.declarations.find((found) => found.remote === remote && found.kind === kind);
    if (declaration) this.retract(remote, declaration);
  }

  private retract(remote: Remote, declaration: Declaration): void {
    remote.declarations.delete(slot(declaration.kind, declaration.id));
    this.tables.remove([declaration]);
  }

  private forgetKey(remote: Remote, id: number): void {
    const known = remote.keys.get(id);
    remote.keys.delete(id);
    if (typeof known === 'object') this.tables.release(known);
  }

  private onDeclareFinal(remote: Remote, interest: number): void {
    if (interest !== 0) this.wants.settle(remote, interest);
    else if (remote.declaring) {
      remote.declaring = false;
      this.tables.forgetRoutes();
      this.onDeclared.emit(remote);
    }
  }
}
