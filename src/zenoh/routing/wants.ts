import { InterestMode, Kind } from '../wire/messages.js';
import { type Remote, slot } from './remote.js';
import { type Declaration, type Resource, type Tables, without } from './tables.js';

/** An Interest of ours: we want to hear from routers of one kind of declaration on one key. */
export class Want {
  users = 0;
  /** The upstream remotes that have not yet told all they know. */
  readonly awaiting = new Set<Remote>();
  private waiters: Array<() => void> = [];

  constructor(
    readonly id: number,
    readonly resource: Resource,
    readonly kind: Kind,
  ) {}

  whenSettled(waiter: () => void): void {
    if (this.awaiting.size === 0) waiter();
    else this.waiters.push(waiter);
  }

  /** Resolves once every upstream remote has answered, or after the time limit. */
  settled(timeoutMs: number): Promise<void> | undefined {
    if (this.awaiting.size === 0) return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, timeoutMs);
      this.whenSettled(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  settle(remote: Remote): void {
    if (!this.awaiting.delete(remote)) return;
    this.resource.pushRoute = this.resource.queryRoute = undefined;
    if (this.awaiting.size === 0) for (const waiter of this.waiters.splice(0)) waiter();
  }
}

/** Keeps one Interest with each upstream remote for each key and kind that somebody here follows. */
export class Wants {
  private readonly byId = new Map<number, Want>();
  private lastId = 0;

  constructor(private readonly tables: Tables) {}

  acquire(key: string, kind: Kind): Want {
    const resource = this.tables.acquire(key);
    let want = resource.want(kind);
    if (!want) {
      do this.lastId = (this.lastId % 0xffffffff) + 1;
      while (this.byId.has(this.lastId));
      want = new Want(this.lastId, resource, kind);
      this.byId.set(want.id, want);
      resource.wants = [...resource.wants, want];
      for (const remote of this.tables.remotes) if (remote.isUpstream) this.ask(remote, want);
    }
    want.users++;
    return want;
  }

  release(want: Want): void {
    const { resource, id } = want;
    if (--want.users === 0) {
      this.byId.delete(id);
      resource.wants = without(resource.wants, want);
      resource.pushRoute = resource.queryRoute = undefined;
      const upstream = this.tables.remotes.filter((remote) => remote.isUpstream);
      for (const remote of upstream) {
        remote.channel.send({
          type: 'interest',
          id,
          mode: InterestMode.FINAL,
          kinds: 0,
          aggregate: false,
          key: undefined,
        });
        want.settle(remote);
      }
      if (upstream.length > 0) this.forgetUnwanted(want);
    }
    this.tables.release(resource);
  }

  /** Whether we would hear of this declaration's end. */
  covers(key: string, kind: Kind): boolean {
    return this.tables.resources.intersecting(key).some((resource) => resource.want(kind));
  }

  /** Tokens come last, since whoever sees one relies on what was declared before it. */
  askAll(remote: Remote): void {
    for (const kind of [Kind.SUBSCRIBER, Kind.QUERYABLE, Kind.TOKEN]) {
      for (const want of this.byId.values()) if (want.kind === kind) this.ask(remote, want);
    }
  }

  settle(remote: Remote, id: number): void {
    this.byId.get(id)?.settle(remote);
  }

  settleAll(remote: Remote): void {
    for (const want of [...this.byId.values()]) want.settle(remote);
  }

  private ask(remote: Remote, want: Want): void {
    want.awaiting.add(remote);
    // Key ids are not asked for: a router never takes them back, and each goal has keys of its own.
    remote.channel.send({
      type: 'interest',
      id: want.id,
      mode: InterestMode.BOTH,
      kinds: 1 << want.kind,
      aggregate: false,
      key: want.resource.fullKey,
    });
  }

  /** A router does not report the end of what we no longer follow. */
  private forgetUnwanted({ resource, kind }: Want): void {
    const stale: Declaration[] = [];
    for (const other of this.tables.resources.intersecting(resource.key)) {
      const heard = other.declarations.filter((found) => found.kind === kind && found.remote?.isUpstream);
      if (heard.length > 0 && !this.covers(other.key, kind)) stale.push(...heard);
    }
    for (const { remote, id } of stale) remote?.declarations.delete(slot(kind, id));
    this.tables.remove(stale);
  }
}
