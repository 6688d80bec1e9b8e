import { keyExprFault, keyExprIncludes } from '../key-expr.js';
import { KeyTree } from '../key-tree.js';
import { zidBytes } from '../wire/bytes.js';
import { type Content, fullKey, Kind, type Question, type WireKey } from '../wire/messages.js';
import type { ClientInterest } from './announcer.js';
import type { AnswerSink, Remote } from './remote.js';
import type { Want } from './wants.js';

export type SampleHandler = (resource: Resource, content: Content) => void;
/** Must call `sink.finish` exactly once. */
export type QueryHandler = (resource: Resource, question: Question, sink: AnswerSink) => void;

/** A subscriber, queryable or token: a remote's, or this session's own. */
export class Declaration {
  closed = false;
  complete = false;
  onSample: SampleHandler | undefined = undefined;
  onQuery: QueryHandler | undefined = undefined;

  constructor(
    readonly kind: Kind,
    readonly resource: Resource,
    readonly remote?: Remote,
    /** The remote's own. */
    readonly id = 0,
  ) {}
}

/** Hears that declarations of one kind changed on a resource that intersects its own. */
export interface Watcher {
  readonly kind: Kind;
  notice(changed: Resource): void;
}

/** Where a sample or a query on one key goes. */
export interface Route {
  readonly epoch: number;
  /** Those that intersect the key. Queryables come best first. */
  readonly declarations: readonly Declaration[];
  readonly local: readonly Declaration[];
  /** Remotes that declared a match, and remotes whose declarations are not known. */
  readonly remotes: readonly Remote[];
  readonly unknown: readonly Remote[];
  /** The complete queryables that include the key. */
  readonly covering: readonly Declaration[];
}

const NONE: readonly never[] = [];

/** One key expression and all that hangs on it. Its lists are replaced, never changed, so callbacks may alter them. */
export class Resource {
  readonly isWild: boolean;
  readonly fullKey: WireKey;
  /** Set once we have given the key an id. */
  shortKey: WireKey | undefined = undefined;
  sends = 0;
  references = 0;
  declarations: readonly Declaration[] = NONE;
  watchers: readonly Watcher[] = NONE;
  interests: readonly ClientInterest[] = NONE;
  wants: readonly Want[] = NONE;
  pushRoute: Route | undefined = undefined;
  queryRoute: Route | undefined = undefined;

  constructor(readonly key: string) {
    this.isWild = key.includes('*');
    this.fullKey = fullKey(key);
  }

  has(kind: Kind): boolean {
    return this.declarations.some((declaration) => declaration.kind === kind);
  }

  want(kind: Kind): Want | undefined {
    return this.wants.find((want) => want.kind === kind);
  }
}

export function without<Item>(items: readonly Item[], item: Item): readonly Item[] {
  const rest = items.filter((other) => other !== item);
  return rest.length > 0 ? rest : NONE;
}

/** Hears of changes before any watcher does. */
export interface TableEvents {
  onChange(resource: Resource, kind: Kind, related: readonly Resource[]): void;
  onRelease(resource: Resource): void;
}

/** Who declared what, and the routes that follow from it. */
export class Tables {
  readonly resources = new KeyTree<Resource>();
  remotes: readonly Remote[] = NONE;
  private epoch = 0;

  constructor(private readonly events: TableEvents) {}

  acquire(key: string): Resource {
    let resource = this.resources.get(key);
    if (!resource) {
      resource = new Resource(key);
      this.resources.set(key, resource);
    }
    resource.references++;
    return resource;
  }

  release(resource: Resource): void {
    if (--resource.references > 0) return;
    this.resources.delete(resource.key);
    resource.pushRoute = resource.queryRoute = undefined;
    this.events.onRelease(resource);
  }

  /** A resource for use right now, or nothing if the key is illegal. */
  find(key: string): Resource | undefined {
    return this.resources.get(key) ?? (keyExprFault(key) ? undefined : new Resource(key));
  }

  /** The declaration takes over one reference to its resource. */
  add(declaration: Declaration): void {
    const { resource } = declaration;
    resource.declarations = [...resource.declarations, declaration];
    this.changed([declaration]);
  }

  /** All go before anybody is told, so that no callback sees a remote that is half gone. */
  remove(declarations: readonly Declaration[]): void {
    const open = declarations.filter((declaration) => !declaration.closed);
    for (const declaration of open) {
      declaration.closed = true;
      declaration.resource.declarations = without(declaration.resource.declarations, declaration);
    }
    this.changed(open);
    for (const { resource } of open) this.release(resource);
  }

  changed(declarations: readonly Declaration[]): void {
    const changes = declarations.map(({ resource, kind }) => {
      const related = this.resources.intersecting(resource.key);
      for (const other of related) {
        if (kind === Kind.SUBSCRIBER) other.pushRoute = undefined;
        else if (kind === Kind.QUERYABLE) other.queryRoute = undefined;
      }
      return { resource, kind, related };
    });
    for (const { resource, kind, related } of changes) this.events.onChange(resource, kind, related);
    for (const { resource, kind, related } of changes) {
      for (const other of related) {
        for (const watcher of other.watchers) if (watcher.kind === kind) watcher.notice(resource);
      }
    }
  }

  /** Call it when a remote comes, goes or finishes declaring. */
  forgetRoutes(): void {
    this.epoch++;
  }

  pushRoute(resource: Resource): Route {
    const cached = resource.pushRoute;
    if (cached?.epoch === this.epoch) return cached;
    const route = this.route(resource, Kind.SUBSCRIBER);
    if (resource.references > 0) resource.pushRoute = route;
    return route;
  }

  queryRoute(resource: Resource): Route {
    const cached = resource.queryRoute;
    if (cached?.epoch === this.epoch) return cached;
    const route = this.route(resource, Kind.QUERYABLE);
    if (resource.references > 0) resource.queryRoute = route;
    return route;
  }

  private route(resource: Resource, kind: Kind): Route {
    const declarations: Declaration[] = [];
    for (const other of this.resources.intersecting(resource.key)) {
      for (const declaration of other.declarations)
        if (declaration.kind === kind) declarations.push(declaration);
    }
    if (kind === Kind.QUERYABLE)
      declarations.sort((a, b) => distance(a, resource) - distance(b, resource) || forwarderFirst(a, b));
    const want = resource.want(kind);
    // A peer that is still declaring gets queries but no samples: a subscriber that it makes next would hear
    // some, and then miss those sent between the end of its declarations and its own.
    const unknown = this.remotes.filter((remote) =>
      remote.isUpstream ? !want || want.awaiting.has(remote) : remote.declaring && kind === Kind.QUERYABLE,
    );
    const remotes = [...unknown];
    for (const { remote } of declarations) if (remote && !remotes.includes(remote)) remotes.push(remote);
    return {
      epoch: this.epoch,
      declarations,
      local: declarations.filter(({ remote }) => !remote),
      remotes,
      unknown,
      covering: declarations.filter(
        (found) => found.complete && keyExprIncludes(found.resource.key, resource.key),
      ),
    };
  }
}

function distance({ resource, complete, remote }: Declaration, asked: Resource): number {
  const hops = remote ? (remote.role === 'router' ? 2 : 1) : 0;
  return (resource.key === asked.key ? 0 : 8) + (complete ? 0 : 4) + hops;
}

/** From 1.9 on, of a peer's routers only the one with the greatest id passes its queries on to other routers. */
function forwarderFirst({ remote: left }: Declaration, { remote: right }: Declaration): number {
  if (left?.role !== 'router' || right?.role !== 'router') return 0;
  return Buffer.compare(zidBytes(right.zid), zidBytes(left.zid));
}
