import { backoffMs } from '../../base/backoff.js';
import { errorBodyFields } from '../../base/error-body.js';
import { messageOf } from '../../base/errors.js';
import { Listeners } from '../../base/listeners.js';
import { bodyText, type Packet } from '../../base/packet.js';
import { ignore, settlesWithin } from '../../base/waiting.js';
import type {
  Declaration,
  MessageReceiver,
  PendingRequest,
  ProviderContext,
  ReplySink,
} from '../../com/provider.js';
import { SERVED_KEYS } from './offers.js';

/** Once one stream of a link has ended, what is still under way on the others gets this long. */
const DRAIN_MS = 1000;
const MAX_OPEN_REQUESTS = 1024;
const NOTHING_PENDING: PendingRequest = { abandon: ignore };

/** Hears one stream. After `onEnd`, or after it is closed, nothing more is told. */
export interface StreamEvents {
  /** The server has registered it. */
  onOpen(): void;
  onMessage(key: string, packet: Packet): void;
  /** `refused` if the server answered, and said no. */
  onEnd(reason: string, refused?: boolean): void;
}

/** One life of a connection to another module. It never reconnects, and never sends anything twice. */
export interface Wire {
  request(key: string, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest;
  /** Returns the function that closes it. */
  stream(pattern: string, events: StreamEvents): () => void;
  close(): void;
}

interface Subscription {
  readonly pattern: string;
  readonly receive: MessageReceiver;
}

/** Another module's gateway: which keys it serves, and this module's subscriptions there. It reconnects. */
export class Remote {
  /** `problem` or the served keys changed. */
  readonly changes = new Listeners();
  /** Why the last attempt failed, until one succeeds. */
  problem: string | undefined;
  readonly #subscriptions = new Set<Subscription>();
  #link: Link | undefined;
  #timer: NodeJS.Timeout | undefined;
  #attempts = 0;
  #closed = false;

  constructor(
    readonly address: string,
    readonly context: ProviderContext,
    private readonly connect: () => Wire,
  ) {
    this.#dial();
  }

  serves(key: string): boolean {
    return this.#link?.up === true && this.#link.served.has(key);
  }

  /** Without `trustsRefusal`, an unsigned "nothing serves that" could make a call that ran be sent again. */
  request(
    key: string,
    packet: Packet,
    timeoutMs: number,
    sink: ReplySink,
    trustsRefusal: boolean,
  ): PendingRequest {
    const link = this.#link;
    if (!link?.up) return failSoon(sink, 'UNAVAILABLE', `${this.address} is not connected`);
    if (link.requests.size >= MAX_OPEN_REQUESTS) {
      return failSoon(sink, 'OVERLOADED', `${MAX_OPEN_REQUESTS} calls to ${this.address} are open`);
    }
    const request = new OpenRequest(link, key, sink, trustsRefusal);
    request.pending = link.wire.request(key, packet, timeoutMs, request);
    link.requests.add(request);
    return request;
  }

  /** If the link is up, this resolves once the server knows of the subscription. */
  async subscribe(pattern: string, receive: MessageReceiver): Promise<Declaration> {
    const subscription = { pattern, receive };
    this.#subscriptions.add(subscription);
    if (this.#link?.greeted) await this.#link.open(subscription);
    return {
      close: () => {
        this.#subscriptions.delete(subscription);
        this.#link?.drop(subscription);
      },
    };
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#link?.close('the module is closing');
  }

  #dial(): void {
    this.#link = new Link(this, this.connect(), this.#subscriptions, {
      onChange: (problem) => {
        this.problem = problem;
        if (problem === undefined) this.#attempts = 0;
        if (!this.#closed) this.changes.emit();
      },
      onClosed: () => {
        this.#link = undefined;
        if (!this.#closed) this.#timer = setTimeout(() => this.#dial(), backoffMs(this.#attempts++));
      },
    });
  }
}

/** One wire, from its first stream to its last. */
class Link {
  readonly requests = new Set<OpenRequest>();
  served: ReadonlySet<string> = new Set();
  /** The server has answered. */
  greeted = false;
  /** It also knows each subscription, so that a request cannot overtake one. */
  up = false;
  readonly #streams = new Map<Subscription, () => void>();
  readonly #opening = new Set<Promise<void>>();
  readonly #watchdog: NodeJS.Timeout;
  #lostFor: string | undefined;
  #drained = ignore;
  #silentTicks = 0;
  #closed = false;

  constructor(
    private readonly remote: Remote,
    readonly wire: Wire,
    private readonly subscriptions: ReadonlySet<Subscription>,
    private readonly events: { onChange(problem: string | undefined): void; onClosed(): void },
  ) {
    const { leaseMs } = remote.context;
    // Counting ticks, a stall of this process is not taken for the server's silence.
    this.#watchdog = setInterval(() => {
      if (++this.#silentTicks > 4) this.close(`it was silent for ${leaseMs} ms`);
    }, leaseMs / 4);
    void this.open({ pattern: SERVED_KEYS, receive: (_key, packet) => void this.#takeServed(packet) });
  }

  open(subscription: Subscription): Promise<void> {
    if (this.#lostFor !== undefined) return Promise.resolve();
    const { pattern, receive } = subscription;
    const opened = new Promise<void>((settle) => {
      const close = this.wire.stream(pattern, {
        onOpen: settle,
        onMessage: (key, packet) => {
          this.#silentTicks = 0;
          receive(key, packet);
        },
        onEnd: (reason, refused) => {
          const { address, context } = this.remote;
          if (refused && pattern !== SERVED_KEYS) {
            context.logger.warn(`${address} refuses the subscription to ${pattern}: ${reason}`);
          } else this.#lose(reason);
          this.drop(subscription);
        },
      });
      this.#streams.set(subscription, () => {
        close();
        settle();
      });
    }).finally(() => this.#opening.delete(opened));
    this.#opening.add(opened);
    return opened;
  }

  drop(subscription: Subscription): void {
    this.#streams.get(subscription)?.();
    this.#streams.delete(subscription);
    this.checkDrained();
  }

  checkDrained(): void {
    if (this.#streams.size === 0 && this.requests.size === 0) this.#drained();
  }

  close(reason: string): void {
    if (this.#closed) return;
    this.#lose(reason);
    this.#closed = true;
    clearInterval(this.#watchdog);
    for (const request of this.requests) {
      request.onFailure('LOST', 'unknown', `the link ended: ${reason}`);
      request.pending.abandon();
    }
    for (const subscription of this.#streams.keys()) this.drop(subscription);
    this.#drained();
    this.wire.close();
    this.events.onClosed();
  }

  async #takeServed(packet: Packet): Promise<void> {
    try {
      const keys: string[] | null = JSON.parse(bodyText(packet));
      if (keys === null) return;
      this.served = new Set(keys);
    } catch (error) {
      this.#lose(`it is no gateway of a module: ${messageOf(error)}`);
    }
    if (!this.greeted) {
      this.greeted = true;
      for (const subscription of this.subscriptions) void this.open(subscription);
      while (this.#opening.size > 0) await Promise.all(this.#opening);
      this.up = this.#lostFor === undefined;
    }
    if (this.up) this.events.onChange(undefined);
  }

  #lose(reason: string): void {
    if (this.#lostFor !== undefined) return;
    this.#lostFor = reason;
    this.up = false;
    this.events.onChange(reason);
    const drained = new Promise<void>((resolve) => {
      this.#drained = resolve;
    });
    // If this process stalled, what it waits for may lie unread.
    void settlesWithin(drained, DRAIN_MS).then(() => setImmediate(() => this.close(reason)));
  }
}

class OpenRequest implements ReplySink, PendingRequest {
  pending = NOTHING_PENDING;

  constructor(
    private readonly link: Link,
    private readonly key: string,
    private readonly sink: ReplySink,
    private readonly trustsRefusal: boolean,
  ) {}

  onReply(packet: Packet): void {
    if (this.#end()) this.sink.onReply(packet);
  }

  onError(body: string): void {
    if (!this.#end()) return;
    const { code, outcome, message } = errorBodyFields(body);
    const unserved =
      code === 'NOT_FOUND' &&
      outcome === 'not-run' &&
      String(message).startsWith(`Nothing serves '${this.key}'`);
    if (unserved && this.trustsRefusal) this.sink.onFailure('UNAVAILABLE', 'not-run', String(message));
    else this.sink.onError(body);
  }

  onFailure(...failure: Parameters<ReplySink['onFailure']>): void {
    if (this.#end()) this.sink.onFailure(...failure);
  }

  abandon(): void {
    if (this.#end()) this.pending.abandon();
  }

  #end(): boolean {
    const wasOpen = this.link.requests.delete(this);
    this.link.checkDrained();
    return wasOpen;
  }
}

/** Fails a request that was not sent. A sink must not be told from inside `request`. */
export function failSoon(
  sink: ReplySink,
  code: Parameters<ReplySink['onFailure']>[0],
  reason: string,
): PendingRequest {
  queueMicrotask(() => sink.onFailure(code, 'not-run', reason));
  return NOTHING_PENDING;
}

/** Keeps a stream of a foreign server open, and logs each new reason for which it ended. */
export function keepStreaming(
  what: string,
  { logger }: ProviderContext,
  receive: MessageReceiver,
  open: (events: StreamEvents) => () => void,
): Declaration {
  let attempts = 0;
  let logged: string | undefined;
  let timer: NodeJS.Timeout | undefined;
  const events: StreamEvents = {
    onOpen: ignore,
    onMessage(key, packet) {
      attempts = 0;
      receive(key, packet);
    },
    onEnd(reason) {
      if (reason !== logged) logger.warn(`${what} is interrupted, and is tried again: ${reason}`);
      logged = reason;
      timer = setTimeout(() => {
        close = open(events);
      }, backoffMs(attempts++));
    },
  };
  let close = open(events);
  return {
    close() {
      clearTimeout(timer);
      close();
    },
  };
}
