// This file imports nothing, so that a page can load it as it stands.

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_TIMER_MS = 2 ** 31 - 1;
const MAX_OPEN_CALLS = 4096;
const CLOSE_DENIED = 4401;

/** What became of the work. Only `'not-run'` is safe to send again. */
export type Outcome = 'not-run' | 'failed' | 'unknown';

/** A failure, with the codes of a module's `VyraError`. */
export class VyraClientError extends Error {
  override name = 'VyraClientError';

  constructor(
    readonly code: string,
    message: string,
    readonly outcome: Outcome,
    /** The field at fault, when a value was refused. */
    readonly path?: string,
  ) {
    super(message);
  }
}

/** The part of a WebSocket that the client uses. */
export interface ClientSocket {
  readonly readyState: number;
  send(text: string): void;
  close(): void;
  addEventListener(type: 'open' | 'close' | 'error' | 'message', listener: (event: never) => void): void;
}

/** Options of a {@link VyraClient}. */
export interface VyraClientOptions {
  /** One of the module's `websocket.tokens`. */
  token?: string | undefined;
  /** Hears each change of `connected`, and why the module refuses the token. */
  onStatus?: ((connected: boolean, error?: VyraClientError) => void) | undefined;
  /** A module that is silent for this long is gone, and the goals that it runs are `lost`. Default 10,000. */
  leaseMs?: number | undefined;
  /** For a runtime without a global one. */
  WebSocket?: (new (url: string, protocols: string[]) => ClientSocket) | undefined;
}

/** Options of a call. */
export interface ClientCallOptions {
  /** Includes the wait for a connection. Default 5000. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** Options for sending or following a goal. */
export interface ClientGoalOptions<Feedback> {
  /** The limit for its acceptance. Default 5000. */
  timeoutMs?: number | undefined;
  onFeedback?: ((feedback: Feedback) => void) | undefined;
}

/** How a goal ended. `lost` is only this client's view: the work may be going on. */
export interface ClientGoalResult<Result> {
  status: 'succeeded' | 'canceled' | 'aborted' | 'lost';
  result?: Result;
  error?: { code: string; message: string; outcome: Outcome };
}

/** A goal that was accepted. */
export interface ClientGoal<Result> {
  readonly id: string;
  /** It never rejects. */
  readonly result: Promise<ClientGoalResult<Result>>;
  /** True if the module accepted the cancel. */
  cancel(): Promise<boolean>;
}

type Fields = Record<string, unknown>;

interface Call {
  /** `members` is the request's JSON, without its braces and its time limit. */
  readonly members: string;
  readonly deadline: number;
  sent: boolean;
  settle(error: VyraClientError | undefined, result?: unknown): void;
}

/** A subscription or a goal, which outlives a connection. */
interface Stream {
  hear(method: string, params: Fields): void;
  /** Asks for it on a new connection. It starts no work. */
  resume?(): void;
  /** The module has been out of reach for a lease, or the client is closed. */
  lose?(error: VyraClientError): void;
}

/** Talks to a module's WebSocket gateway. It reconnects and subscribes again, but never sends a call twice. */
export class VyraClient {
  readonly #url: string;
  readonly #options: VyraClientOptions;
  readonly #calls = new Map<number, Call>();
  readonly #streams = new Map<number, Stream>();
  readonly #watchdog: ReturnType<typeof setInterval>;
  #socket: ClientSocket | undefined;
  #redial: ReturnType<typeof setTimeout> | undefined;
  #denial: VyraClientError | undefined;
  #connected = false;
  #closed = false;
  #lastId = 0;
  #attempts = 0;
  #silentTicks = 0;

  constructor(url: string, options: VyraClientOptions = {}) {
    this.#url = url;
    this.#options = options;
    this.#dial();
    this.#watchdog = setInterval(() => this.#tick(), (options.leaseMs ?? 10_000) / 4);
  }

  get connected(): boolean {
    return this.#connected;
  }

  /** Calls the service with this key, such as `oven_1/get_status`. */
  call<Response = unknown>(
    key: string,
    request: unknown = {},
    options: ClientCallOptions = {},
  ): Promise<Response> {
    return this.#ask(++this.#lastId, key, request, options) as Promise<Response>;
  }

  /** Hears the topics that fit a key, which may hold `*` and `**`. Returns the function that ends it. */
  subscribe<Message = unknown>(
    key: string,
    listener: (message: Message, info: { key: string; retained: boolean }) => void,
    { onError = console.error }: { onError?: (error: VyraClientError) => void } = {},
  ): () => void {
    const id = ++this.#lastId;
    const resume = (): void => {
      this.#ask(id, 'rpc.subscribe', { key }, { timeoutMs: MAX_TIMER_MS }).catch((error: VyraClientError) => {
        if (this.#connected && this.#streams.has(id)) onError(error);
      });
    };
    const hear = (_method: string, params: Fields): void =>
      listener(params.message as Message, { key: params.key as string, retained: params.retained === true });
    this.#streams.set(id, { hear, resume });
    if (this.#connected) resume();
    return () => this.#endStream(id);
  }

  /** Resolves once the goal is accepted. After a reconnection it is followed again, and never sent again. */
  sendGoal<Feedback = unknown, Result = unknown>(
    key: string,
    goal: unknown = {},
    options: ClientGoalOptions<Feedback> & { goalId?: string | undefined } = {},
  ): Promise<ClientGoal<Result>> {
    return this.#follow('rpc.goal', { key, goal, goal_id: options.goalId }, options);
  }

  /** Follows a goal that was sent earlier, also by a page that has since been reloaded. */
  attach<Feedback = unknown, Result = unknown>(
    key: string,
    goalId: string,
    options: ClientGoalOptions<Feedback> = {},
  ): Promise<ClientGoal<Result>> {
    return this.#follow('rpc.attach', { key, goal_id: goalId }, options);
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#watchdog);
    clearTimeout(this.#redial);
    this.#drop();
    for (const call of this.#calls.values()) call.settle(unanswered('CLOSED', 'The client is closed', false));
    for (const { lose } of this.#streams.values()) lose?.(unanswered('CLOSED', 'The client is closed', true));
    this.#streams.clear();
  }

  async #follow<Feedback, Result>(
    method: string,
    params: Fields,
    { onFeedback, timeoutMs }: ClientGoalOptions<Feedback>,
  ): Promise<ClientGoal<Result>> {
    const id = ++this.#lastId;
    const { key } = params;
    let end: (result: ClientGoalResult<Result>) => void = () => {};
    const result = new Promise<ClientGoalResult<Result>>((resolve) => {
      end = (report) => {
        this.#streams.delete(id);
        resolve(report);
      };
    });
    const stream: Stream = {
      hear(event, { subscription: _id, ...told }) {
        if (event === 'rpc.feedback') onFeedback?.(told.feedback as Feedback);
        else end(told as unknown as ClientGoalResult<Result>);
      },
    };
    this.#streams.set(id, stream);
    const answer = await this.#ask(id, method, params, { timeoutMs }).catch((error) => {
      this.#endStream(id);
      throw error;
    });
    const goal_id = ((answer as Fields).goal_id ?? params.goal_id) as string;
    stream.lose = ({ code, message }) =>
      end({ status: 'lost', error: { code, message, outcome: 'unknown' } });
    stream.resume = () => {
      const attaching = this.#ask(id, 'rpc.attach', { key, goal_id }, { timeoutMs: MAX_TIMER_MS });
      attaching.catch((error) => this.#connected && stream.lose?.(error));
    };
    const cancel = async (): Promise<boolean> =>
      (await this.call<Fields>(`${key}/cancel`, { goal_id })).accepted === true;
    return { id: goal_id, result, cancel };
  }

  #endStream(id: number): void {
    if (this.#streams.delete(id)) this.#write(`"method":"rpc.unsubscribe","params":{"subscription":${id}}`);
  }

  #ask(id: number, method: string, params: unknown, options: ClientCallOptions): Promise<unknown> {
    const { signal } = options;
    const timeoutMs = Math.min(options.timeoutMs ?? DEFAULT_TIMEOUT_MS, MAX_TIMER_MS);
    return new Promise((resolve, reject) => {
      if (this.#closed) throw unanswered('CLOSED', 'The client is closed', false);
      if (signal?.aborted) throw unanswered('CANCELED', `The call to ${method} was canceled`, false);
      if (this.#calls.size >= MAX_OPEN_CALLS)
        throw unanswered('OVERLOADED', 'Too many calls are open', false);
      const abort = (): void =>
        call.settle(unanswered('CANCELED', `The call to ${method} was canceled`, call.sent));
      const expire = (): void => {
        const what = call.sent ? `${method} gave no answer` : `${this.#url} could not be reached`;
        call.settle(
          unanswered(call.sent ? 'TIMEOUT' : 'UNAVAILABLE', `${what} within ${timeoutMs} ms`, call.sent),
        );
      };
      const call: Call = {
        members: JSON.stringify({ id, method, params }, faithfully).slice(1, -1),
        deadline: Date.now() + timeoutMs,
        sent: false,
        settle: (error, result) => {
          this.#calls.delete(id);
          clearTimeout(timer);
          signal?.removeEventListener('abort', abort);
          if (error) reject(error);
          else resolve(result);
        },
      };
      const timer = setTimeout(expire, timeoutMs);
      signal?.addEventListener('abort', abort);
      this.#calls.set(id, call);
      this.#send(call);
    });
  }

  #send(call: Call): void {
    const leftMs = call.deadline - Date.now();
    if (!call.sent && leftMs > 0) call.sent = this.#write(`${call.members},"timeout_ms":${leftMs}`);
  }

  #write(members: string): boolean {
    if (!this.#connected || this.#socket?.readyState !== 1) return false;
    this.#socket.send(`{"jsonrpc":"2.0",${members}}`);
    return true;
  }

  #dial(): void {
    const { token, WebSocket = (globalThis as VyraClientOptions).WebSocket } = this.#options;
    if (!WebSocket)
      throw new VyraClientError(
        'UNSUPPORTED',
        'There is no WebSocket here. Pass one as an option.',
        'not-run',
      );
    const encoded = token && btoa(token).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
    const socket = new WebSocket(this.#url, encoded ? ['vyra', `bearer.${encoded}`] : ['vyra']);
    this.#socket = socket;
    socket.addEventListener('error', () => {});
    // Calls wait for the answer, so that none is sent on a socket that is about to be refused.
    socket.addEventListener('open', () => socket.send('{"jsonrpc":"2.0","id":0,"method":"rpc.ping"}'));
    socket.addEventListener(
      'message',
      ({ data }: { data: unknown }) => this.#socket === socket && this.#take(String(data)),
    );
    socket.addEventListener('close', ({ code, reason }: { code: number; reason: string }) => {
      if (this.#socket !== socket) return;
      if (code === CLOSE_DENIED) this.#deny(reason);
      this.#drop();
    });
  }

  #take(text: string): void {
    this.#silentTicks = 0;
    if (!this.#connected) this.#begin();
    const { id, method, params, result, error } = JSON.parse(
      text,
      text.includes('"$base64"') ? withBytes : undefined,
    );
    if (method) this.#streams.get(params.subscription)?.hear(method, params);
    else if (!error) this.#calls.get(id)?.settle(undefined, result);
    else {
      const { code = 'REMOTE_ERROR', outcome = 'unknown', path } = error.data ?? {};
      this.#calls.get(id)?.settle(new VyraClientError(code, error.message, outcome, path));
    }
  }

  #begin(): void {
    this.#connected = true;
    this.#attempts = 0;
    this.#denial = undefined;
    for (const stream of this.#streams.values()) stream.resume?.();
    for (const call of this.#calls.values()) this.#send(call);
    this.#options.onStatus?.(true);
  }

  #deny(reason: string): void {
    const isNews = this.#denial === undefined;
    this.#denial = new VyraClientError('DENIED', reason, 'not-run');
    for (const call of this.#calls.values()) if (!call.sent) call.settle(this.#denial);
    if (isNews) this.#options.onStatus?.(false, this.#denial);
  }

  #drop(): void {
    const wasConnected = this.#connected;
    this.#socket?.close();
    this.#socket = undefined;
    this.#connected = false;
    for (const call of this.#calls.values()) {
      if (call.sent) call.settle(unanswered('LOST', 'The connection ended during the call', true));
    }
    const delayMs = Math.min(2000, 100 * 2 ** this.#attempts++) * (0.75 + Math.random() / 4);
    if (!this.#closed) this.#redial = setTimeout(() => this.#dial(), delayMs);
    if (wasConnected) this.#options.onStatus?.(false);
  }

  /** Counting ticks, a page whose timers were held back does not take that for silence. */
  #tick(): void {
    if (++this.#silentTicks > 1) this.#write('"id":0,"method":"rpc.ping"');
    if (this.#silentTicks <= 4) return;
    this.#silentTicks = 0;
    if (this.#socket) this.#drop();
    for (const { lose } of this.#streams.values())
      lose?.(unanswered('LOST', `${this.#url} is out of reach`, true));
  }
}

function unanswered(code: string, what: string, sent: boolean): VyraClientError {
  const advice = sent ? 'It may have run: check before you send it again' : 'It was not sent';
  return new VyraClientError(code, `${what}. ${advice}.`, sent ? 'unknown' : 'not-run');
}

/** Refuses what JSON would change: an empty form field's NaN must not reach a machine as null. */
function faithfully(this: Fields, name: string, value: unknown): unknown {
  const given = this[name];
  if (
    given instanceof Uint8Array &&
    (name === 'params' || name === 'goal') &&
    ('method' in this || 'key' in this)
  ) {
    return { $base64: btoa(Array.from(given, (byte) => String.fromCharCode(byte)).join('')) };
  }
  const changes =
    typeof given === 'bigint' ||
    (typeof given === 'number' && !Number.isFinite(given)) ||
    given instanceof Map ||
    given instanceof Set ||
    ArrayBuffer.isView(given);
  if (!changes) return value;
  throw new VyraClientError('INVALID_REQUEST', `JSON cannot carry the value of '${name}'.`, 'not-run', name);
}

function withBytes(_name: string, value: unknown): unknown {
  const base64 = (value as Fields | null)?.$base64;
  return typeof base64 === 'string' ? Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)) : value;
}
