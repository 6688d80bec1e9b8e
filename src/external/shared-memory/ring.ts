const ALIGNMENT = 64;

/** A stretch of a ring that is in use. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * Hands out stretches of a range, going round it. It steps over those still in use, so that one frame
 * that is never given back costs its own room and holds up no other.
 */
export class Ring {
  /** In the order of their addresses. */
  private readonly used: Span[] = [];
  private cursor: number;

  constructor(
    private readonly start: number,
    private readonly end: number,
  ) {
    this.cursor = start;
  }

  allocate(bytes: number): Span | undefined {
    const size = Math.ceil(Math.max(bytes, 1) / ALIGNMENT) * ALIGNMENT;
    return this.allocateFrom(this.cursor, size) ?? this.allocateFrom(this.start, size);
  }

  free(span: Span): void {
    this.used.splice(this.indexFrom(span.start), 1);
    // Readers that keep up then reuse the same few pages, which stay in the cache.
    if (this.used.length === 0) this.cursor = this.start;
  }

  private allocateFrom(from: number, size: number): Span | undefined {
    let start = from;
    for (let index = this.indexFrom(from); ; index++) {
      const next = this.used[index];
      if (start + size <= (next?.start ?? this.end)) {
        const span = { start, end: start + size };
        this.used.splice(index, 0, span);
        this.cursor = span.end;
        return span;
      }
      if (!next) return undefined;
      start = next.end;
    }
  }

  /** The index of the first span in use that starts at or after an address. */
  private indexFrom(address: number): number {
    let low = 0;
    let high = this.used.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.used[middle] as Span).start < address) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
