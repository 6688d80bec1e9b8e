import { type ErrorCode, messageOf, VyraError } from '../base/errors.js';
import { decodeJson, encodeJson } from '../base/json.js';
import type { Logger } from '../base/logger.js';
import { ignore } from '../base/waiting.js';
import type { InterfaceFactory } from '../com/factory.js';
import type { Host } from '../com/host.js';
import { builtIn } from '../com/options.js';
import type { Publisher } from '../com/topics/publisher.js';
import type { ModuleStates } from '../state/states.js';
import { hasFailed } from '../state/transitions.js';
import type { StateChange } from '../state/unified-state-machine.js';

const HISTORY_LENGTH = 100;
const MAX_MESSAGE_LENGTH = 4096;
const MAX_DATA_LENGTH = 16_384;
const HEARTBEAT_MS = 1000;
/** Of the errors that the framework reports with one code, this many pass in each period. */
const REPORTS_PER_PERIOD = 10;
const REPORT_PERIOD_MS = 10_000;

/** One line of a module's state, news or error feed. */
export interface FeedEntry {
  feed: 'state' | 'news' | 'error';
  moduleId: string;
  instanceId: string;
  /** Counts up across the three feeds of one instance. */
  seq: number;
  /** Unix milliseconds. */
  time: number;
  level: 'info' | 'warn' | 'error';
  message: string;
  /** On the state feed. */
  states?: ModuleStates;
  code?: ErrorCode;
  data?: unknown;
}

/** What the feeders of one module share. @internal */
export interface FeedSource {
  readonly host: Host;
  seq: number;
}

/** Publishes one feed, and keeps its last 100 entries. It never throws and never waits. */
export abstract class Feeder {
  readonly #source: FeedSource;
  readonly #name: FeedEntry['feed'];
  readonly #history: FeedEntry[] = [];
  #unheard: FeedEntry[] = [];
  #publisher: Publisher<FeedEntry> | undefined;

  /** @internal */
  constructor(source: FeedSource, name: FeedEntry['feed']) {
    this.#source = source;
    this.#name = name;
  }

  /** @internal */
  protected get logger(): Logger {
    return this.#source.host.logger;
  }

  /** Oldest first. */
  get history(): FeedEntry[] {
    return [...this.#history];
  }

  /** @internal */
  async open(factory: InterfaceFactory): Promise<void> {
    this.#publisher = await factory.createPublisher(`_vyra/${this.#name}`, builtIn({ maxBlockMs: 0 }));
    this.#publisher.onMatch(() => queueMicrotask(() => this.#flush()));
    this.#flush();
  }

  /** @internal */
  protected add({
    message,
    data,
    ...rest
  }: Pick<FeedEntry, 'level' | 'message' | 'states' | 'code' | 'data'>): FeedEntry {
    const { moduleId, instanceId } = this.#source.host;
    const entry: FeedEntry = {
      ...{ feed: this.#name, moduleId, instanceId, seq: ++this.#source.seq, time: Date.now() },
      ...rest,
      message: message.slice(0, MAX_MESSAGE_LENGTH),
      ...(data === undefined ? {} : { data: copyOf(data) }),
    };
    if (this.#history.push(entry) > HISTORY_LENGTH) this.#history.shift();
    if (this.#unheard.push(entry) > HISTORY_LENGTH) this.#unheard.shift();
    this.#flush();
    return entry;
  }

  #flush(): void {
    const publisher = this.#publisher;
    if (!publisher?.audible) return;
    const entries = this.#unheard;
    this.#unheard = [];
    for (const entry of entries) publisher.publish(entry).catch(ignore);
  }
}

/** Publishes each change of state. */
export class StateFeeder extends Feeder {
  /** @internal */
  feed({ layer, from, to, states, reason }: StateChange): void {
    const level = layer !== 'health' || to === 'healthy' ? 'info' : hasFailed(states) ? 'error' : 'warn';
    const { message } = this.add({
      level,
      states,
      message: `${layer}: ${from} → ${to}${reason ? ` (${reason})` : ''}`,
    });
    this.logger.debug(message);
  }
}

/** Publishes what a module has to tell. */
export class NewsFeeder extends Feeder {
  feed(text: string, options?: { level?: 'info' | 'warn' | undefined; data?: unknown }): void {
    const level = options?.level === 'warn' ? 'warn' : 'info';
    this.logger[level](this.add({ level, message: textOf(text), data: options?.data }).message);
  }
}

/** Publishes a module's errors, the framework's included. */
export class ErrorFeeder extends Feeder {
  /** @internal */
  onEntry: (entry: FeedEntry) => void = ignore;
  readonly #periods = new Map<ErrorCode, { passed: number; skipped: number; timer: NodeJS.Timeout }>();

  feed(error: unknown, options?: { data?: unknown }): void {
    const code = error instanceof VyraError ? { code: error.code } : {};
    const entry = this.add({ level: 'error', message: textOf(error), data: options?.data, ...code });
    const { logger } = this;
    const thrown =
      error instanceof VyraError ? (error.code === 'REMOTE_ERROR' ? error.cause : undefined) : error;
    if (thrown instanceof Error) logger.error({ stack: thrown.stack }, entry.message);
    else logger.error(entry.message);
    this.onEntry(entry);
  }

  /** For errors whose rate others decide. Those that are skipped are counted, and the count is told. @internal */
  report(error: VyraError): void {
    const { code } = error;
    let period = this.#periods.get(code);
    if (!period) {
      period = {
        passed: 0,
        skipped: 0,
        timer: setTimeout(() => this.#endPeriod(code), REPORT_PERIOD_MS).unref(),
      };
      this.#periods.set(code, period);
    }
    if (period.passed++ < REPORTS_PER_PERIOD) this.feed(error);
    else period.skipped++;
  }

  /** @internal */
  close(): void {
    for (const code of [...this.#periods.keys()]) this.#endPeriod(code);
  }

  #endPeriod(code: ErrorCode): void {
    const { skipped = 0, timer } = this.#periods.get(code) ?? {};
    clearTimeout(timer);
    this.#periods.delete(code);
    if (skipped > 0) this.feed(new VyraError(code, `${skipped} more ${code} errors were not listed.`));
  }
}

/** Publishes a heartbeat each second, for listeners that cannot watch presence. */
export class AvailableModuleFeeder {
  #timer: NodeJS.Timeout | undefined;

  /** @internal */
  async open(factory: InterfaceFactory, describe: () => object): Promise<void> {
    const publisher = await factory.createPublisher('_vyra/available', builtIn({ maxBlockMs: 0 }));
    const beat = (): void => {
      if (publisher.audible) publisher.publish({ ...describe(), time: Date.now() }).catch(ignore);
    };
    this.#timer = setInterval(beat, HEARTBEAT_MS).unref();
  }

  /** @internal */
  close(): void {
    clearInterval(this.#timer);
  }
}

/** A module's four feeders. */
export interface Feeders {
  readonly state: StateFeeder;
  readonly news: NewsFeeder;
  readonly error: ErrorFeeder;
  readonly available: AvailableModuleFeeder;
}

function textOf(value: unknown): string {
  try {
    const isRecord = typeof value === 'object' && value !== null && !(value instanceof Error);
    return isRecord ? encodeJson(value) : String(messageOf(value));
  } catch {
    return Object.prototype.toString.call(value);
  }
}

/** The entry stays as it was when it was made, and can always be sent. */
function copyOf(data: unknown): unknown {
  try {
    const text = encodeJson(data);
    return text.length <= MAX_DATA_LENGTH
      ? decodeJson(text)
      : { omitted: `It is over ${MAX_DATA_LENGTH} characters.` };
  } catch (error) {
    return { omitted: textOf(error) };
  }
}
