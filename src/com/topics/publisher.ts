import { encodeValue, type Payload } from '../../base/codec.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { ignore, TaskQueue, type WaitOptions, waitFor } from '../../base/waiting.js';
import type { Guard } from '../../security/guard.js';
import { badValue, checkSize, closedError } from '../failures.js';
import { Interface } from '../interface.js';
import type { InterfaceDescription } from '../manifest.js';
import type { PublisherOptions } from '../options.js';
import type { Spec } from '../spec.js';
import { KeptValue } from './kept-value.js';
import { Outlet, Sequence } from './outlet.js';

const DONE = Promise.resolve();
const RAW_ENCODINGS: readonly unknown[] = ['json', 'bytes', 'msgpack', 'text'];

/** A message as it travels, for publishers and subscribers with `raw: true`. */
export interface RawMessage {
  body: Uint8Array;
  encoding: 'json' | 'bytes' | 'msgpack' | 'text';
}

/** Publishes one topic. */
export class Publisher<Message = unknown> extends Interface {
  readonly #outlet: Outlet;
  readonly #kept: KeptValue | undefined;
  readonly #raw: boolean;
  /** Keeps messages in order when the schema checks them asynchronously. */
  #checks: TaskQueue | undefined;

  /** @internal */
  constructor(spec: Spec, options: PublisherOptions<Message> & { signer?: Guard }) {
    const { host, name, namespace = host.moduleId, selection, info } = spec;
    super(spec, 'publisher', `${namespace}/${name}`, { kept: () => this.#kept?.last });
    const sequence = new Sequence(host.newStream());
    const guard = options.signer ?? host.guard;
    const kept = options.keepLast ? new KeptValue(spec, this.key, sequence, guard) : undefined;
    this.#kept = kept;
    this.#raw = options.raw === true;
    this.#outlet = new Outlet(host, {
      ...{ selection, info, sequence, guard },
      key: host.domainPrefix + this.key,
      counters: this.counters,
      maxBlockMs: options.maxBlockMs,
      kept: kept && ((native) => kept.packet(native)),
      uses: (provider) => spec.carriedBy(provider),
    });
  }

  /** A subscriber is known to listen. */
  get matched(): boolean {
    return this.#outlet.matched;
  }

  /**
   * Sends a message to whoever listens now. It waits only for a remote that is still draining, and for at
   * most `maxBlockMs`. It rejects if the message is invalid.
   */
  publish(message: Message): Promise<void> {
    try {
      if (this.closed) return Promise.reject(closedError(`The publisher of ${this.key}`));
      const checked = this.#raw ? undefined : this.spec.parts.message?.check(message);
      if (!(checked instanceof Promise)) return this.#send(message)?.then(ignore) ?? DONE;
      checked.catch(ignore);
      this.#checks ??= new TaskQueue();
      return this.#checks
        .run(() => checked.then(() => this.#send(message)))
        .then(ignore, (error) => this.#refuse(error));
    } catch (error) {
      return this.#refuse(error);
    }
  }

  /** Another name for {@link publish}. */
  shout(message: Message): Promise<void> {
    return this.publish(message);
  }

  /** Resolves once a subscriber listens, so that the next message is heard. */
  async waitForSubscriber(options: WaitOptions = {}): Promise<void> {
    const probe = (): true | undefined => {
      if (this.closed) throw closedError(`The publisher of ${this.key}`);
      return this.matched || undefined;
    };
    const onTimeout = (timeoutMs: number): VyraError =>
      new VyraError('TIMEOUT', `Nobody subscribed to ${this.key} within ${timeoutMs} ms.`);
    await waitFor(this.#outlet.changes, probe, options, onTimeout);
  }

  /** Somebody listens, or may. @internal */
  get audible(): boolean {
    return this.#outlet.audible;
  }

  /** Hears when subscribers may have come or gone. @internal */
  onMatch(listener: () => void): void {
    this.#outlet.changes.add(listener);
  }

  /** @internal */
  protected async declare(): Promise<void> {
    await this.hold(this.#outlet.open());
  }

  /** @internal */
  protected describe(): InterfaceDescription {
    return this.spec.describe(this.key);
  }

  #send(message: unknown): Promise<unknown> | undefined {
    const { host, format } = this.spec;
    const payload = this.#raw ? rawPayload(message) : encodeValue(message, format);
    const waiting = this.#outlet.send(checkSize(payload, host.settings.maxMessageBytes), message);
    this.counters.count++;
    if (this.#kept) this.#keep(this.#kept, payload, message);
    if (host.catalog.taps.size > 0 && !this.#raw) host.catalog.tap(this.name, this.key, message);
    return waiting;
  }

  #keep(kept: KeptValue, payload: Payload, message: unknown): void {
    const isFirst = kept.last === undefined;
    kept.keep(payload, message);
    if (!isFirst) return;
    this.hold(kept.offer()).catch((error) => {
      if (!this.closed)
        this.spec.host.logger.warn(`Late subscribers will miss ${this.key}: ${messageOf(error)}`);
    });
  }

  #refuse(cause: unknown): Promise<never> {
    this.counters.errors++;
    return Promise.reject(badValue(`The message on ${this.key}`, cause, 'INVALID_REQUEST'));
  }
}

function rawPayload(message: unknown): Payload {
  const { body, encoding } = (message ?? {}) as RawMessage;
  if (body instanceof Uint8Array && RAW_ENCODINGS.includes(encoding)) return { body, encoding };
  throw new VyraError(
    'INVALID_REQUEST',
    `A raw message has a body of bytes and an encoding: ${RAW_ENCODINGS.join(', ')}.`,
  );
}
