import { Closeable, type Unsubscribe } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { checkAtLeast, MAX_TIMER_MS } from '../base/settings.js';
import { canonicalKeyExpr } from './key-expr.js';
import { ask, type GetOptions } from './query.js';
import type { SendPolicy } from './routing/traffic.js';
import { MatchWatch, TokenWatch } from './routing/watches.js';
import { type Payload, type Reply, required, Sample, type SampleOptions, toContent } from './sample.js';
import type { SessionState } from './state.js';
import { Kind, NO_ENCODING, Qos } from './wire/messages.js';

const DEFAULT_MAX_BLOCK_MS = 1000;

/** How routers and other implementations treat samples. Our own links keep one order for all. */
export interface QosOptions {
  /** What a router does when a subscriber is too slow. Default `drop`. */
  congestionControl?: 'drop' | 'block' | undefined;
  /** From 1 (real time) to 7 (background). Default 5. */
  priority?: number | undefined;
  /** Routers pass it on without batching. Default false. */
  express?: boolean | undefined;
}

/** How to publish. */
export interface PublishOptions extends QosOptions {
  /** The longest that one put waits for a remote that is still draining its queue. Default 1000. */
  maxBlockMs?: number | undefined;
}

/** How long to wait. */
export interface WaitOptions {
  /** Default: the session's. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** @internal */
export function toQos({ congestionControl = 'drop', priority = 5, express = false }: QosOptions): number {
  if (congestionControl !== 'drop' && congestionControl !== 'block') {
    throw new VyraError(
      'INVALID_CONFIG',
      `congestionControl must be 'drop' or 'block', not '${congestionControl}'.`,
    );
  }
  if (!Number.isInteger(priority) || priority < 1 || priority > 7) {
    throw new VyraError('INVALID_CONFIG', `priority must be a whole number from 1 to 7, not ${priority}.`);
  }
  return priority | (congestionControl === 'block' ? Qos.BLOCK : 0) | (express ? Qos.EXPRESS : 0);
}

/** @internal */
export function toPolicy(options: PublishOptions, onDrop: (count: number) => void): SendPolicy {
  checkAtLeast('maxBlockMs', options.maxBlockMs, 0);
  return { qos: toQos(options), maxBlockMs: options.maxBlockMs ?? DEFAULT_MAX_BLOCK_MS, onDrop };
}

/** @internal Waits for something that calls back, and fails with TIMEOUT if it does not. */
export function waitUntil(
  state: SessionState,
  what: string,
  { timeoutMs = state.config.timeoutMs, signal }: WaitOptions,
  listen: (done: () => void) => Unsubscribe | undefined,
): Promise<void> {
  return state.wait<void>(`the wait for ${what}`, signal, (resolve, reject) => {
    checkAtLeast('timeoutMs', timeoutMs, 0);
    const timer = setTimeout(
      () => reject(new VyraError('TIMEOUT', `Waited ${timeoutMs} ms in vain for ${what}.`)),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
    const stop = listen(() => queueMicrotask(resolve));
    return () => {
      clearTimeout(timer);
      stop?.();
    };
  });
}

/** A subscriber, queryable or token. It is declared again after each reconnection, until it is closed. */
export class Declared extends Closeable {
  readonly key: string;
  private readonly undeclare: () => void;

  /** @internal */
  constructor(key: string, undeclare: () => void) {
    super();
    this.key = key;
    this.undeclare = undeclare;
  }

  async close(): Promise<void> {
    this.undeclare();
  }
}

/** Something that sends on one key, and knows whether anybody is there for it. */
export abstract class Matching extends Closeable {
  readonly key: string;
  /** @internal */
  protected readonly state: SessionState;
  /** @internal */
  protected readonly watch: MatchWatch;
  private readonly listeners = new Listeners<[boolean]>();

  /** @internal */
  constructor(state: SessionState, key: string, kind: typeof Kind.SUBSCRIBER | typeof Kind.QUERYABLE) {
    super();
    this.state = state;
    this.key = key;
    this.watch = new MatchWatch(state.router, key, kind, (matching) => this.listeners.emit(matching));
  }

  /** A subscriber, or for a querier a queryable, is known to match. */
  get matching(): boolean {
    return !this.state.closed && this.watch.matching;
  }

  onMatching(listener: (matching: boolean) => void): Unsubscribe {
    return this.listeners.add((matching) => this.state.guard(() => listener(matching)));
  }

  /** Rejects with TIMEOUT if nothing matches in time. */
  async waitForMatch(options: WaitOptions = {}): Promise<void> {
    this.checkUsable();
    if (this.matching) return;
    await waitUntil(this.state, `a match of '${this.key}'`, options, (done) => this.listeners.add(done));
  }

  async close(): Promise<void> {
    this.watch.close();
  }

  /** @internal */
  protected checkUsable(): void {
    this.state.checkUsable();
    if (this.watch.closed) throw new VyraError('CLOSED', `'${this.key}' was closed. Declare it again.`);
  }
}

/** Publishes on one key. Unlike `session.put`, it sends nothing to a router that has no subscriber for it. */
export class ZenohPublisher extends Matching {
  /** Samples that a remote did not get because its queue was full. */
  dropped = 0;
  private readonly policy: SendPolicy;
  private readonly encoding: string | undefined;

  /** @internal */
  constructor(state: SessionState, key: string, options: PublishOptions & Pick<SampleOptions, 'encoding'>) {
    const policy = toPolicy(options, (count) => {
      this.dropped += count;
    });
    super(state, key, Kind.SUBSCRIBER);
    this.policy = policy;
    this.encoding = options.encoding;
  }

  /** Samples leave in the order of the calls, awaited or not. */
  async put(payload: Payload, options: SampleOptions = {}): Promise<void> {
    return this.send(required(payload), { ...options, encoding: options.encoding ?? this.encoding });
  }

  async delete(options: Omit<SampleOptions, 'encoding'> = {}): Promise<void> {
    return this.send(undefined, options);
  }

  private send(payload: Payload | undefined, options: SampleOptions): Promise<void> | undefined {
    this.checkUsable();
    const content = toContent(payload, options, this.state.config.maxMessageBytes);
    return this.state.router.traffic.publish(this.watch.resource, content, this.policy);
  }
}

/** Asks on one key. */
export class ZenohQuerier extends Matching {
  /** @internal */
  constructor(state: SessionState, key: string) {
    super(state, key, Kind.QUERYABLE);
  }

  /** As `session.get`. */
  async get(options: GetOptions = {}): Promise<Reply[]> {
    this.checkUsable();
    return ask(this.state, this.watch.resource, options);
  }
}

/** Tokens: keys that exist for as long as the session that holds them can be reached. */
export class Liveliness {
  private readonly state: SessionState;

  /** @internal */
  constructor(state: SessionState) {
    this.state = state;
  }

  declareToken(key: string): Declared {
    this.state.checkUsable();
    const { router } = this.state;
    const token = router.declareToken(canonicalKeyExpr(key));
    return new Declared(token.resource.key, () => router.undeclare(token));
  }

  /** Hears a put when a token appears and a delete when it goes. With `history`, also those that exist, some during this call. */
  declareSubscriber(
    key: string,
    onSample: (sample: Sample) => unknown,
    options: { history?: boolean | undefined } = {},
  ): Declared {
    this.state.checkUsable();
    const watch = new TokenWatch(this.state.router, canonicalKeyExpr(key));
    const report = (token: string, alive: boolean): void => {
      const content = {
        payload: alive ? '' : undefined,
        encoding: NO_ENCODING,
        attachment: undefined,
        timestamp: undefined,
      };
      this.state.guard(() => onSample(new Sample(token, content)));
    };
    if (options.history) watch.start(true, report);
    else watch.whenSettled(() => watch.start(false, report));
    return new Declared(watch.resource.key, () => watch.close());
  }

  /** The keys of the tokens that exist. Rejects with TIMEOUT if a router does not answer. */
  async get(key: string, options: WaitOptions = {}): Promise<string[]> {
    this.state.checkUsable();
    const watch = new TokenWatch(this.state.router, canonicalKeyExpr(key));
    try {
      await waitUntil(this.state, `the tokens of '${key}'`, options, (done) => void watch.whenSettled(done));
      return watch.keys();
    } finally {
      watch.close();
    }
  }
}
