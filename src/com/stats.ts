/** What one interface has done since it was declared. */
export interface InterfaceStats {
  kind: 'service' | 'topic' | 'action';
  role: 'server' | 'client' | 'publisher' | 'subscriber';
  /** Without the domain. */
  key: string;
  /** Calls, messages or goals. */
  count: number;
  errors: number;
  /** Messages that a full queue cost. */
  drops: number;
  /** Packets that failed a security or access check. */
  denied: number;
  /** The percentiles are upper bounds, at most a fifth too high. */
  latency?: { count: number; sumMs: number; p50Ms: number; p99Ms: number; maxMs: number };
}

const SHORTEST_MS = 0.01;
const BUCKETS_PER_DOUBLING = 4;
const BUCKETS = 120;

/** The running figures of one interface. */
export class Counters {
  count = 0;
  errors = 0;
  drops = 0;
  denied = 0;
  #buckets: Float64Array | undefined;
  #timed = 0;
  #sumMs = 0;
  #maxMs = 0;

  constructor(
    readonly kind: InterfaceStats['kind'],
    readonly role: InterfaceStats['role'],
    readonly key: string,
  ) {}

  observe(ms: number): void {
    this.#buckets ??= new Float64Array(BUCKETS);
    const exact = ms > SHORTEST_MS ? Math.ceil(Math.log2(ms / SHORTEST_MS) * BUCKETS_PER_DOUBLING) : 0;
    const bucket = Math.min(exact, BUCKETS - 1);
    this.#buckets[bucket] = (this.#buckets[bucket] as number) + 1;
    this.#timed++;
    this.#sumMs += ms;
    if (ms > this.#maxMs) this.#maxMs = ms;
  }

  snapshot(): InterfaceStats {
    const { kind, role, key, count, errors, drops, denied } = this;
    const stats = { kind, role, key, count, errors, drops, denied };
    if (this.#timed === 0) return stats;
    const [p50Ms, p99Ms] = [this.#percentile(0.5), this.#percentile(0.99)];
    return {
      ...stats,
      latency: { count: this.#timed, sumMs: this.#sumMs, p50Ms, p99Ms, maxMs: this.#maxMs },
    };
  }

  #percentile(fraction: number): number {
    let left = this.#timed * fraction;
    const bucket = (this.#buckets as Float64Array).findIndex((count) => {
      left -= count;
      return left <= 0;
    });
    return Math.min(this.#maxMs, SHORTEST_MS * 2 ** (bucket / BUCKETS_PER_DOUBLING));
  }
}
