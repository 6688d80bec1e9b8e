import { exceeds } from '../../base/codec.js';
import { errorBody } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { keyMatches } from '../../base/key-pattern.js';
import { didYouMean } from '../../base/near-match.js';
import type { Packet } from '../../base/packet.js';
import { MAX_TIMER_MS } from '../../base/settings.js';
import { DEFAULT_TIMEOUT_MS, ignore } from '../../base/waiting.js';
import type { ActionEndpoint } from '../../com/local-module.js';
import type {
  Declaration,
  IncomingRequest,
  InterfaceInfo,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { SecurityLevel } from '../../security/levels.js';
import type { GatewaySettings } from './settings.js';

/** Stands for a topic whose message lists the served keys. Between changes it sends `null` as a sign of life. */
export const SERVED_KEYS = '@vyra/served';

/** Well within any lease, since the client's is not known here. */
const HEARTBEAT_MS = 250;
const MAX_AUDIENCES = 4096;
const PATTERN = /^(?=.{1,600}$)(?:[\w.-]+|\*\*?)(?:\/(?:[\w.-]+|\*\*?))*$/;

/** One subscription. */
export interface Audience {
  readonly pattern: string;
  /** Whose token it gave. */
  readonly caller?: string | undefined;
  /** The module that it says it is, which counts at security level NONE alone. */
  readonly claimed?: string | undefined;
  /** A subscriber of this module itself. */
  readonly own?: boolean;
  readonly flow?: { readonly full: boolean; wait(maxBlockMs: number): Promise<void> | undefined };
  send(key: string, packet: Packet, retained: boolean): void;
}

interface Topic {
  readonly key: string;
  readonly options: ProviderPublisherOptions;
  audiences: Audience[];
}

/** What a module offers over one gateway, and who listens. Built-in interfaces never get in here. */
export class Offers {
  readonly services = new Map<string, RequestHandler>();
  readonly actions = new Map<string, ActionEndpoint>();
  readonly #topics = new Set<Topic>();
  readonly #audiences = new Set<Audience>();
  readonly #watchers = new Set<Audience>();
  #heartbeat: NodeJS.Timeout | undefined;
  #announcing = false;

  constructor(
    readonly context: ProviderContext,
    readonly settings: GatewaySettings,
  ) {}

  serve(key: string, handle: RequestHandler): Declaration {
    this.services.set(key, handle);
    this.#announce();
    return {
      close: () => {
        if (this.services.get(key) === handle) this.services.delete(key);
        this.#announce();
      },
    };
  }

  serveAction(key: string, endpoint: ActionEndpoint): Declaration {
    this.actions.set(key, endpoint);
    return { close: () => void (this.actions.get(key) === endpoint && this.actions.delete(key)) };
  }

  publisher(key: string, options: ProviderPublisherOptions): ProviderPublisher {
    const topic: Topic = { key, options, audiences: [] };
    topic.audiences = [...this.#audiences].filter((audience) => this.#hears(audience, topic));
    this.#topics.add(topic);
    return {
      get matched() {
        return topic.audiences.length > 0;
      },
      mayBeHeard: false,
      publish: (packet) => publishTo(topic.audiences, key, packet, options),
      close: () => void this.#topics.delete(topic),
    };
  }

  hasTopic(key: string): boolean {
    return [...this.#topics].some((topic) => topic.key === key);
  }

  /** Throws unless the subscription may be made. */
  checkAudience(pattern: string, caller: string | undefined): void {
    if (this.#audiences.size + this.#watchers.size >= MAX_AUDIENCES) {
      throw new VyraError(
        'OVERLOADED',
        `There are ${MAX_AUDIENCES} subscriptions already. Close some first.`,
      );
    }
    if (pattern === SERVED_KEYS) return;
    if (!PATTERN.test(pattern)) {
      throw new VyraError(
        'INVALID_REQUEST',
        'A subscription takes a key such as oven_1/temperature, or * and **.',
      );
    }
    const levels = [...this.#topics].flatMap(({ key, options }) =>
      key === pattern ? options.info.securityLevel : [],
    );
    this.checkNamed(caller, Math.max(this.context.securityLevel, ...levels));
  }

  checkNamed(caller: string | undefined, level: number): void {
    if (caller !== undefined || level === SecurityLevel.NONE) return;
    const remedy = `Set ${this.settings.protocol}.tokens, and present one`;
    throw new VyraError('DENIED', `Above security level NONE this needs a bearer token. ${remedy}.`);
  }

  /** Starts with the kept values. Returns the function that ends it. */
  listen(audience: Audience): () => void {
    if (audience.pattern === SERVED_KEYS) return this.#watch(audience);
    this.#audiences.add(audience);
    for (const topic of this.#topics) {
      if (!this.#hears(audience, topic)) continue;
      topic.audiences = [...topic.audiences, audience];
      const kept = topic.options.kept?.();
      if (kept) publishTo([audience], topic.key, kept, topic.options, true);
      topic.options.onChange();
    }
    return () => {
      if (!this.#audiences.delete(audience)) return;
      for (const topic of this.#topics) {
        if (!topic.audiences.includes(audience)) continue;
        topic.audiences = topic.audiences.filter((other) => other !== audience);
        topic.options.onChange();
      }
    };
  }

  /** Hands a request to its server. It is answered once. */
  call(key: string, request: IncomingRequest): void {
    const handle = this.services.get(key);
    if (!handle) refuse(request, this.notFound(key));
    else if (exceeds(request.packet.body, this.context.maxMessageBytes)) refuse(request, this.tooLarge());
    else if (request.packet.header !== undefined) handle(request);
    else callWithTimer(key, handle, request);
  }

  action(key: string): ActionEndpoint {
    const endpoint = this.actions.get(key);
    if (!endpoint) throw this.notFound(key);
    return endpoint;
  }

  notFound(key: string): VyraError {
    const shown = key.slice(0, 200);
    const known = [
      ...this.services.keys(),
      ...this.actions.keys(),
      ...[...this.#topics].map((each) => each.key),
    ];
    const { protocol } = this.settings;
    const hint =
      didYouMean(
        shown,
        known.filter((other) => other !== key),
      ) || ` Add '${protocol}' to its expose.`;
    return new VyraError('NOT_FOUND', `Nothing serves '${shown}' over ${protocol}.${hint}`);
  }

  tooLarge(): VyraError {
    const limit = this.context.maxMessageBytes;
    return new VyraError('TOO_LARGE', `The body is over ${limit} bytes. Split it, or raise maxMessageBytes.`);
  }

  close(): void {
    clearInterval(this.#heartbeat);
    this.#watchers.clear();
  }

  #hears({ pattern, caller, claimed, own }: Audience, { key, options: { info } }: Topic): boolean {
    if (!keyMatches(pattern, key)) return false;
    if (own) return true;
    const open = info.securityLevel === SecurityLevel.NONE;
    if (info.kind !== 'action') return open || caller !== undefined;
    // A goal's feedback and result are for those who may ask about the goal.
    const chunks = key.split('/');
    const origin = { protocol: this.settings.protocol, caller: caller ?? (open ? claimed : undefined) };
    try {
      this.action(chunks.slice(0, -2).join('/')).report(chunks.at(-2) as string, origin);
      return true;
    } catch {
      return false;
    }
  }

  #watch(watcher: Audience): () => void {
    this.#watchers.add(watcher);
    this.#tell([watcher], [...this.services.keys()]);
    this.#heartbeat ??= setInterval(() => this.#tell(this.#watchers, null), HEARTBEAT_MS).unref();
    return () => void this.#watchers.delete(watcher);
  }

  #announce(): void {
    if (this.#announcing || this.#watchers.size === 0) return;
    this.#announcing = true;
    setImmediate(() => {
      this.#announcing = false;
      this.#tell(this.#watchers, [...this.services.keys()]);
    });
  }

  #tell(watchers: Iterable<Audience>, keys: string[] | null): void {
    const packet = { body: JSON.stringify(keys), encoding: 'json', header: undefined } as const;
    // A list must not be dropped, or a client that lagged would never learn of a key.
    for (const watcher of watchers) if (keys || !watcher.flow?.full) watcher.send(SERVED_KEYS, packet, false);
  }
}

/** Drops for each client that lags, and returns a promise if the publisher should wait for one that drains. */
export function publishTo(
  audiences: Iterable<Pick<Audience, 'flow' | 'send'>>,
  key: string,
  packet: Packet,
  { onDrop, maxBlockMs }: ProviderPublisherOptions,
  retained = false,
): Promise<void> | undefined {
  let waits: Array<Promise<void>> | undefined;
  for (const audience of audiences) {
    if (audience.flow?.full) onDrop(1);
    else audience.send(key, packet, retained);
    const wait = audience.flow?.wait(maxBlockMs);
    if (wait) waits = [...(waits ?? []), wait];
  }
  return waits && Promise.all(waits).then(ignore);
}

/** A time limit as a client states it. */
export function readTimeoutMs(given: unknown): number {
  if (given === undefined) return DEFAULT_TIMEOUT_MS;
  const timeoutMs = typeof given === 'string' || typeof given === 'number' ? Number(given) : Number.NaN;
  if (timeoutMs > 0) return Math.min(timeoutMs, MAX_TIMER_MS);
  throw new VyraError('INVALID_REQUEST', 'The time limit must be a number of milliseconds above 0.');
}

/** A foreign caller may keep no deadline of its own, so it is told when the time is up. */
export function callWithTimer(key: string, handle: RequestHandler, request: IncomingRequest): void {
  const { packet, caller, timeoutMs = DEFAULT_TIMEOUT_MS } = request;
  let open = true;
  let timer: NodeJS.Timeout | undefined;
  const end = (): void => {
    open = false;
    clearTimeout(timer);
  };
  handle({
    packet,
    caller,
    timeoutMs,
    reply(reply) {
      // A reply that cannot be written throws, and `fail` follows.
      if (open) request.reply(reply);
      end();
    },
    fail(body, error) {
      if (open) request.fail(body, error);
      end();
    },
  });
  if (!open) return;
  timer = setTimeout(() => {
    end();
    refuse(request, timeUp(key, timeoutMs));
  }, timeoutMs).unref();
}

export function timeUp(key: string, timeoutMs: number): VyraError {
  const message = `${key} gave no answer within ${timeoutMs} ms. It may have run: check before you send it again.`;
  return new VyraError('TIMEOUT', message, { outcome: 'unknown' });
}

export function refuse(request: Pick<IncomingRequest, 'fail'>, error: VyraError): void {
  request.fail(errorBody(error), error);
}

export function isOffered({ kind }: InterfaceInfo): boolean {
  return kind !== 'internal';
}
