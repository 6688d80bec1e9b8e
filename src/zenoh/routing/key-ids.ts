import { Kind, type WireKey } from '../wire/messages.js';
import type { Remote } from './remote.js';
import type { Resource } from './tables.js';

const MAX_ID = 0xffff;
/** A key that is sent only a few times is not worth declaring. */
const SENDS_WITHOUT_ID = 3;
const MAX_RETIRED = 1024;

/** The numbers that stand for our busy keys on the wire. */
export class KeyIds {
  private readonly live = new Map<number, Resource>();
  /** A remote may still use an id that we have just taken back, so ids go round and are remembered a while. */
  private readonly retired = new Map<number, string>();
  private lastId = 0;

  get(id: number): Resource | string | undefined {
    return this.live.get(id) ?? this.retired.get(id);
  }

  /** The shortest way to name a key to a remote. It declares the id first where that is needed. */
  keyFor(remote: Remote, resource: Resource): WireKey {
    const key = resource.shortKey ?? this.assign(resource);
    if (!key) return resource.fullKey;
    if (!remote.knownKeys.has(key.scope)) {
      remote.knownKeys.add(key.scope);
      remote.channel.send({
        type: 'declare',
        kind: Kind.KEY,
        id: key.scope,
        key: resource.fullKey,
        complete: false,
        interest: undefined,
      });
    }
    return key;
  }

  retire(resource: Resource, remotes: readonly Remote[]): void {
    const id = resource.shortKey?.scope;
    if (id === undefined) return;
    resource.shortKey = undefined;
    this.live.delete(id);
    this.retired.set(id, resource.key);
    if (this.retired.size > MAX_RETIRED) this.retired.delete(this.retired.keys().next().value as number);
    for (const remote of remotes) {
      if (remote.knownKeys.delete(id))
        remote.channel.send({ type: 'undeclare', kind: Kind.KEY, id, key: undefined });
    }
  }

  private assign(resource: Resource): WireKey | undefined {
    if (resource.references === 0 || resource.isWild || resource.sends++ < SENDS_WITHOUT_ID) return undefined;
    if (this.live.size >= MAX_ID - 2 * MAX_RETIRED) return undefined;
    do this.lastId = (this.lastId % MAX_ID) + 1;
    while (this.get(this.lastId) !== undefined);
    this.live.set(this.lastId, resource);
    resource.shortKey = { scope: this.lastId, suffix: '', bySender: true };
    return resource.shortKey;
  }
}
