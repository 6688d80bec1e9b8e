import { type Interest, InterestMode, Kind } from '../wire/messages.js';
import { type Remote, relays } from './remote.js';
import { type Declaration, type Resource, type Tables, without } from './tables.js';
import type { Want, Wants } from './wants.js';

/** Tokens come last, since whoever sees one relies on what was declared before it. */
const KINDS = [Kind.SUBSCRIBER, Kind.QUERYABLE, Kind.TOKEN];

/** What an attached client asked to hear of. */
export interface ClientInterest {
  readonly remote: Remote;
  readonly kinds: readonly Kind[];
  /** It wants its own key declared while anything matches, not each match. */
  readonly aggregate: boolean;
  /** Without one, everything is meant. */
  readonly resource: Resource | undefined;
  /** The same question, passed on to our routers. */
  readonly wants: readonly Want[];
}

/** Tells each remote what it should know: peers and routers everything, clients what they asked for. */
export class Announcer {
  private readonly interests = new Map<Remote, Map<number, ClientInterest>>();
  private unrestricted: readonly ClientInterest[] = [];
  private lastId = 0;

  constructor(
    private readonly tables: Tables,
    private readonly wants: Wants,
  ) {}

  interestCount(remote: Remote): number {
    return this.interests.get(remote)?.size ?? 0;
  }

  greet(remote: Remote): void {
    if (remote.role === 'client') return;
    const resources = this.tables.resources.values();
    for (const kind of KINDS) for (const resource of resources) this.update(remote, resource, kind);
    if (remote.role === 'peer' && !remote.isUpstream) remote.channel.send({ type: 'declared', interest: 0 });
  }

  forget(remote: Remote): void {
    for (const id of this.interests.get(remote)?.keys() ?? []) this.endInterest(remote, id);
    this.interests.delete(remote);
  }

  onChange(resource: Resource, kind: Kind, related: readonly Resource[]): void {
    const interested = new Set<Remote>();
    for (const interests of [this.unrestricted, ...related.map((other) => other.interests)]) {
      for (const interest of interests) {
        if (!interest.kinds.includes(kind)) continue;
        if (aggregates(interest, kind)) this.update(interest.remote, interest.resource as Resource, kind);
        else interested.add(interest.remote);
      }
    }
    for (const remote of this.tables.remotes) {
      if (remote.role !== 'client' || remote.announced[kind]?.has(resource))
        this.update(remote, resource, kind);
      else if (!interested.has(remote)) continue;
      else if (kind === Kind.TOKEN && !resource.has(kind)) {
        // It follows tokens without their history, so it never heard an id for this one.
        remote.channel.send({ type: 'undeclare', kind, id: this.nextId(), key: resource.fullKey });
      } else this.update(remote, resource, kind);
    }
  }

  onInterest(remote: Remote, { id, mode, kinds: bits, aggregate }: Interest, key: string | undefined): void {
    this.endInterest(remote, id);
    if (mode === InterestMode.FINAL) return;
    const kinds = KINDS.filter((kind) => bits & (1 << kind));
    const isClient = remote.role === 'client';
    const interest: ClientInterest = {
      remote,
      kinds,
      aggregate: aggregate && isClient,
      resource: key === undefined ? undefined : this.tables.acquire(key),
      wants: isClient ? kinds.map((kind) => this.wants.acquire(key ?? '**', kind)) : [],
    };
    const interests = this.interests.get(remote) ?? new Map<number, ClientInterest>();
    this.interests.set(remote, interests.set(id, interest));
    const follows = isClient && mode !== InterestMode.CURRENT;
    let unsettled = interest.wants.length + 1;
    const answer = (): void => {
      if (--unsettled > 0 || interests.get(id) !== interest) return;
      if (follows) this.follow(interest);
      if (mode !== InterestMode.FUTURE) this.answer(interest, id, mode === InterestMode.BOTH);
      if (!follows) this.endInterest(remote, id);
    };
    for (const want of interest.wants) want.whenSettled(answer);
    answer();
  }

  private follow(interest: ClientInterest): void {
    if (interest.resource) interest.resource.interests = [...interest.resource.interests, interest];
    else this.unrestricted = [...this.unrestricted, interest];
  }

  private answer(interest: ClientInterest, id: number, remembered: boolean): void {
    const { remote, resource } = interest;
    const related = resource
      ? this.tables.resources.intersecting(resource.key)
      : this.tables.resources.values();
    for (const kind of interest.kinds) {
      const aggregated = aggregates(interest, kind);
      for (const named of aggregated ? [resource as Resource] : related) {
        const offered = visible(remote, aggregated ? related : [named], kind);
        if (offered.length === 0) continue;
        const complete = offered.some((declaration) => declaration.complete);
        if (remembered) this.announce(remote, named, kind, complete, id);
        else
          remote.channel.send({ type: 'declare', kind, id: 0, key: named.fullKey, complete, interest: id });
      }
    }
    remote.channel.send({ type: 'declared', interest: id });
  }

  private endInterest(remote: Remote, id: number): void {
    const interest = this.interests.get(remote)?.get(id);
    if (!interest) return;
    this.interests.get(remote)?.delete(id);
    const { resource } = interest;
    if (resource) {
      resource.interests = without(resource.interests, interest);
      for (const kind of interest.kinds) {
        if (remote.announced[kind]?.has(resource)) this.update(remote, resource, kind);
      }
      this.tables.release(resource);
    } else this.unrestricted = without(this.unrestricted, interest);
    for (const want of interest.wants) this.wants.release(want);
  }

  /** Makes what the remote was told about one key agree with the tables. */
  private update(remote: Remote, resource: Resource, kind: Kind): void {
    if (remote.gone) return;
    const aggregated = resource.interests.some(
      (interest) => interest.remote === remote && aggregates(interest, kind),
    );
    const offered = visible(
      remote,
      aggregated ? this.tables.resources.intersecting(resource.key) : [resource],
      kind,
    );
    const announced = remote.announced[kind]?.get(resource);
    if (offered.length > 0) {
      const complete = offered.some((declaration) => declaration.complete);
      if (announced?.complete !== complete) this.announce(remote, resource, kind, complete, undefined);
    } else if (announced) {
      remote.announced[kind]?.delete(resource);
      remote.channel.send({ type: 'undeclare', kind, id: announced.id, key: undefined });
    }
  }

  private announce(
    remote: Remote,
    resource: Resource,
    kind: Kind,
    complete: boolean,
    interest: number | undefined,
  ): void {
    const id = remote.announced[kind]?.get(resource)?.id ?? this.nextId();
    remote.announced[kind]?.set(resource, { id, complete });
    remote.channel.send({ type: 'declare', kind, id, key: resource.fullKey, complete, interest });
  }

  private nextId(): number {
    this.lastId = (this.lastId % 0xffffffff) + 1;
    return this.lastId;
  }
}

function aggregates({ aggregate, resource, kinds }: ClientInterest, kind: Kind): boolean {
  return aggregate && resource !== undefined && kind !== Kind.TOKEN && kinds.includes(kind);
}

function visible(remote: Remote, resources: readonly Resource[], kind: Kind): Declaration[] {
  const found: Declaration[] = [];
  for (const { declarations } of resources) {
    for (const declaration of declarations) {
      if (declaration.kind === kind && relays(declaration.remote, remote)) found.push(declaration);
    }
  }
  return found;
}
