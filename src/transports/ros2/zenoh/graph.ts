import type { Peer, PeerRole } from '../middleware.js';
import { parseToken } from './wire.js';

const MAX_ENDPOINTS = 200_000;

/** The publishers, subscribers and servers that the graph tokens show. */
export class Graph {
  private readonly byName = new Map<string, Map<string, Peer>>();
  private size = 0;

  update(token: string, alive: boolean): void {
    const endpoint = parseToken(token);
    if (!endpoint) return;
    const key = endpoint.role + endpoint.name;
    const peers = this.byName.get(key) ?? new Map<string, Peer>();
    this.size -= peers.size;
    if (!alive) peers.delete(token);
    else if (this.size + peers.size < MAX_ENDPOINTS) peers.set(token, endpoint.peer);
    this.size += peers.size;
    if (peers.size > 0) this.byName.set(key, peers);
    else this.byName.delete(key);
  }

  peers(role: PeerRole, name: string): Peer[] {
    return [...(this.byName.get(role + name)?.values() ?? [])];
  }

  count(role: PeerRole, name: string, hash: string): number {
    return this.peers(role, name).filter(({ typeHash }) => typeHash === hash).length;
  }
}
