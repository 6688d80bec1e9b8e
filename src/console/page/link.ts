import { backoffMs } from '../../base/backoff.js';
import type {
  Failure,
  PageMessage,
  RequestName,
  Requests,
  ServerMessage,
  TopicUpdate,
  Update,
  WatchRequest,
} from '../wire.js';
import { MOST_MESSAGE_BYTES } from '../wire.js';
import { applyUpdate } from './state.js';
import { Store, savedStore } from './store.js';

/** The server says something each second. */
const SILENT_SECONDS = 6;
const CLOCK_SAMPLES = 20;

/** `locked`: the token is missing or wrong. `refused`: the server will not take this page, for `reason`. */
export interface Connection {
  state: 'connecting' | 'online' | 'offline' | 'locked' | 'refused';
  reason?: string;
  since: number;
}

/** A request that failed. `outcome` says whether it ran. */
export class RequestError extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

export function failureOf(error: unknown): Failure {
  return error instanceof RequestError
    ? error.failure
    : { code: 'ERROR', message: String(error), outcome: 'unknown' };
}

/** The page's connection. It comes back by itself, but no request is ever queued or sent a second time. */
class Link {
  readonly connection = new Store<Connection>({ state: 'connecting', since: Date.now() });
  readonly #token = savedStore('token', '');
  readonly #pending = new Map<
    number,
    { resolve(answer: unknown): void; reject(error: RequestError): void }
  >();
  readonly #watches = new Map<number, (update: TopicUpdate) => void>();
  #socket: WebSocket | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #attempts = 0;
  #lastId = 0;
  #silentSeconds = 0;
  #page: string | undefined;
  /** The server's uptime less ours, at recent updates. The largest was delayed the least. */
  #offsets: number[] = [];
  #uptimeToTime = Date.now() - performance.now();

  start(): void {
    const address = new URL(location.href);
    const token = address.searchParams.get('token');
    address.searchParams.delete('token');
    // The token must not show on a screen that anyone walks past.
    history.replaceState(null, '', address);
    setInterval(() => this.#socket && ++this.#silentSeconds > SILENT_SECONDS && this.#lose(), 1000);
    this.unlock(token ?? this.#token.value);
  }

  unlock(token: string): void {
    this.#token.set(token);
    if (token === '') this.#become('locked');
    else void this.#connect();
  }

  /** The time on the server's clock, which a tablet's may be far from. */
  now(): number {
    return this.#serverUptime() + this.#uptimeToTime;
  }

  request<Name extends RequestName>(
    name: Name,
    ask: Requests[Name]['ask'],
  ): Promise<Requests[Name]['answer']> {
    return new Promise((resolve, reject) => {
      const refuse = (code: string, message: string): void =>
        reject(new RequestError({ code, message, outcome: 'not-run' }));
      const id = ++this.#lastId;
      const text = JSON.stringify({
        type: 'request',
        id,
        name,
        ask,
        sentAt: this.#serverUptime(),
      } satisfies PageMessage);
      if (this.connection.value.state !== 'online' || this.#socket?.readyState !== WebSocket.OPEN) {
        refuse('UNAVAILABLE', 'There is no connection to the console.');
      } else if (new TextEncoder().encode(text).length > MOST_MESSAGE_BYTES) {
        refuse('TOO_LARGE', 'The console takes at most 1 MiB. Send larger values with the vyra command.');
      } else {
        this.#pending.set(id, { resolve: resolve as (answer: unknown) => void, reject });
        this.#socket.send(text);
      }
    });
  }

  /** Lasts until the returned function is called or the connection is lost. */
  watch(
    topic: WatchRequest,
    listener: (update: TopicUpdate) => void,
    onFailure: (failure: Failure) => void,
  ): () => void {
    const watchId = ++this.#lastId;
    this.#watches.set(watchId, listener);
    this.request('watch', { ...topic, watchId }).catch(
      (error) => this.#watches.has(watchId) && onFailure(failureOf(error)),
    );
    return () => {
      if (this.#watches.delete(watchId)) this.request('unwatch', { watchId }).catch(() => {});
    };
  }

  async #connect(): Promise<void> {
    clearTimeout(this.#retry);
    const address = new URL(`socket?token=${encodeURIComponent(this.#token.value)}`, location.href);
    const response = await fetch(address, { signal: AbortSignal.timeout(SILENT_SECONDS * 1000) }).catch(
      () => undefined,
    );
    const reason = await response?.text().catch(() => undefined);
    if (this.#socket) return;
    if (response?.ok) {
      this.#open(address.href.replace(/^http/, 'ws'));
      return;
    }
    if (response?.status === 401) this.#become('locked', 'The console does not take this token.');
    else if (response?.status === 403 || response?.status === 503)
      this.#become('refused', reason?.slice(0, 200));
    else this.#become('offline');
    if (response?.status !== 401) this.#tryLater();
  }

  #open(address: string): void {
    const socket = new WebSocket(address);
    this.#socket = socket;
    this.#silentSeconds = 0;
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = () => this.#lose();
  }

  #receive(message: ServerMessage): void {
    this.#silentSeconds = 0;
    if (message.type === 'update') {
      this.#socket?.send(JSON.stringify({ type: 'ready' } satisfies PageMessage));
      this.#update(message);
      return;
    }
    const pending = this.#pending.get(message.id);
    this.#pending.delete(message.id);
    if (message.error) pending?.reject(new RequestError(message.error));
    else pending?.resolve(message.answer);
  }

  #update(update: Update): void {
    const earlier = update.hello ? [] : this.#offsets.slice(1 - CLOCK_SAMPLES);
    this.#offsets = [...earlier, update.uptimeMs - performance.now()];
    this.#uptimeToTime = update.time - update.uptimeMs;
    applyUpdate(update);
    for (const [watchId, topic] of update.topics) this.#watches.get(watchId)?.(topic);
    if (!update.hello) return;
    // After an upgrade this page may not speak the server's language.
    if ((this.#page ?? update.hello.page) !== update.hello.page) location.reload();
    this.#page = update.hello.page;
    this.#attempts = 0;
    this.#become('online');
  }

  #lose(): void {
    if (!this.#socket) return;
    Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#socket = undefined;
    this.#watches.clear();
    this.#become('offline');
    const message = 'The connection to the console was lost before the answer came.';
    for (const { reject } of this.#pending.values())
      reject(new RequestError({ code: 'LOST', message, outcome: 'unknown' }));
    this.#pending.clear();
    this.#tryLater();
  }

  #tryLater(): void {
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => void this.#connect(), backoffMs(this.#attempts++, 250, 2000));
  }

  #become(state: Connection['state'], reason?: string): void {
    const before = this.connection.value;
    if (state !== before.state || reason !== before.reason)
      this.connection.set({ state, reason, since: this.now() });
  }

  #serverUptime(): number {
    return performance.now() + (this.#offsets.length > 0 ? Math.max(...this.#offsets) : 0);
  }
}

export const link = new Link();
