import { VyraError } from '../base/errors.js';

const MAX_STREAMS = 50_000;
const MAX_STREAMS_OF_ONE_SENDER = 10_000;
const FIRST_SWEEP_AT = 256;
const SWEEP_PAUSE_MS = 1000;

/** What is remembered of one stream of packets. */
export interface StreamState {
  /** The newest time that the stream has stated, or when it was last heard if it states none. */
  time: number;
}

/**
 * Remembers streams in bounded memory. A checked stream is forgotten only once its packets are refused as
 * stale anyway. While the table is full of fresh ones, new checked streams are refused.
 */
export class StreamTable<State extends StreamState> {
  /** By sender. Streams whose sender is not checked are below the empty name. */
  readonly #senders = new Map<string, Map<string, State>>();
  #size = 0;
  #sweepAt = FIRST_SWEEP_AT;
  #sweptAt = 0;
  #forgottenUpTo = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly create: () => State,
    private readonly maxSkewMs = 30_000,
  ) {}

  /** A stream at a level that does not promise to refuse repeats. The oldest makes room. */
  unchecked(stream: string): State {
    const streams = this.#streamsOf('');
    const known = streams.get(stream);
    if (known) return known;
    if (streams.size >= MAX_STREAMS_OF_ONE_SENDER) streams.delete(streams.keys().next().value as string);
    const state = this.create();
    streams.set(stream, state);
    return state;
  }

  /** A stream whose sender and time were verified. Throws DENIED or OVERLOADED if it cannot be told from a repeat. */
  checked(sender: string, stream: string, time: number): State {
    const state = this.#senders.get(sender)?.get(stream) ?? this.#admit(sender, stream, time);
    if (time > state.time) state.time = time;
    return state;
  }

  *states(): Iterable<State> {
    for (const streams of this.#senders.values()) yield* streams.values();
  }

  #admit(sender: string, stream: string, time: number): State {
    const isFull = (): boolean =>
      this.#size >= MAX_STREAMS || (this.#senders.get(sender)?.size ?? 0) >= MAX_STREAMS_OF_ONE_SENDER;
    if (this.#size >= this.#sweepAt || (isFull() && Math.abs(Date.now() - this.#sweptAt) > SWEEP_PAUSE_MS)) {
      this.#sweep();
    }
    // Only a clock that was set back lets so old a packet pass as fresh.
    if (time <= this.#forgottenUpTo) {
      throw new VyraError(
        'DENIED',
        `A packet from '${sender}' is refused: it is older than the record of repeats.`,
      );
    }
    if (isFull()) {
      throw new VyraError(
        'OVERLOADED',
        `'${sender}' is refused for now: too many new senders or clients in a short time.`,
      );
    }
    const state = this.create();
    state.time = time;
    this.#streamsOf(sender).set(stream, state);
    this.#size++;
    return state;
  }

  #sweep(): void {
    this.#sweptAt = Date.now();
    for (const [sender, streams] of this.#senders) {
      if (sender === '') continue;
      for (const [stream, { time }] of streams) {
        if (time >= this.#sweptAt - this.maxSkewMs) continue;
        this.#forgottenUpTo = Math.max(this.#forgottenUpTo, time);
        streams.delete(stream);
        this.#size--;
      }
      if (streams.size === 0) this.#senders.delete(sender);
    }
    this.#sweepAt = Math.max(FIRST_SWEEP_AT, 2 * this.#size);
  }

  #streamsOf(sender: string): Map<string, State> {
    let streams = this.#senders.get(sender);
    if (!streams) {
      streams = new Map();
      this.#senders.set(sender, streams);
    }
    return streams;
  }
}
