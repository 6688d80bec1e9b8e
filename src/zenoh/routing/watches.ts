import { Kind } from '../wire/messages.js';
import type { Router } from './router.js';
import { type Resource, type Watcher, without } from './tables.js';
import type { Want } from './wants.js';

/** Follows one kind of declaration on one key expression, here and behind routers. */
abstract class Watch implements Watcher {
  readonly resource: Resource;
  closed = false;
  private readonly want: Want;

  constructor(
    protected readonly router: Router,
    key: string,
    readonly kind: Kind,
  ) {
    this.want = router.wants.acquire(key, kind);
    this.resource = this.want.resource;
    this.resource.watchers = [...this.resource.watchers, this];
  }

  abstract notice(changed: Resource): void;

  /** Resolves once the routers have told what they know, or after the time limit. */
  settled(timeoutMs: number): Promise<void> | undefined {
    return this.want.settled(timeoutMs);
  }

  whenSettled(waiter: () => void): void {
    this.want.whenSettled(waiter);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.resource.watchers = without(this.resource.watchers, this);
    this.router.wants.release(this.want);
  }
}

/** Whether any subscriber, or any queryable, matches a key. */
export class MatchWatch extends Watch {
  private reported: boolean;

  constructor(
    router: Router,
    key: string,
    kind: typeof Kind.SUBSCRIBER | typeof Kind.QUERYABLE,
    private readonly onChange: (matching: boolean) => void,
  ) {
    super(router, key, kind);
    this.reported = this.matching;
  }

  get matching(): boolean {
    if (this.closed) return false;
    const { tables } = this.router;
    const route =
      this.kind === Kind.SUBSCRIBER ? tables.pushRoute(this.resource) : tables.queryRoute(this.resource);
    return route.declarations.length > 0;
  }

  notice(): void {
    if (this.closed || this.matching === this.reported) return;
    this.reported = !this.reported;
    this.onChange(this.reported);
  }
}

/** Reports a token when its first holder comes and when its last one goes. */
export class TokenWatch extends Watch {
  private readonly alive = new Set<string>();
  private onChange: ((key: string, alive: boolean) => void) | undefined;

  constructor(router: Router, key: string) {
    super(router, key, Kind.TOKEN);
  }

  /** The tokens that are known now. */
  keys(): string[] {
    return this.existing().map(({ key }) => key);
  }

  /** With `history`, the tokens that exist are reported first. */
  start(history: boolean, onChange: (key: string, alive: boolean) => void): void {
    if (!history) for (const key of this.keys()) this.alive.add(key);
    this.onChange = onChange;
    for (const resource of this.existing()) this.notice(resource);
  }

  notice({ key }: Resource): void {
    const alive = this.router.tables.resources.get(key)?.has(Kind.TOKEN) ?? false;
    if (this.closed || !this.onChange || alive === this.alive.has(key)) return;
    if (alive) this.alive.add(key);
    else this.alive.delete(key);
    this.onChange(key, alive);
  }

  private existing(): Resource[] {
    return this.router.tables.resources
      .intersecting(this.resource.key)
      .filter((found) => found.has(Kind.TOKEN));
  }
}
