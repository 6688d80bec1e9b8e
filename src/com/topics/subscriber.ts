import { decodePacket, encodeValue } from '../../base/codec.js';
import { messageOf } from '../../base/errors.js';
import { hasWildcard } from '../../base/key-pattern.js';
import { bodyBuffer, type Encoding, type Packet } from '../../base/packet.js';
import { ignore, isThenable, TaskQueue } from '../../base/waiting.js';
import { badValue, handlerFailure } from '../failures.js';
import { BindableInterface } from '../interface.js';
import type { InterfaceUse } from '../manifest.js';
import { canonicalPattern, isBuiltIn } from '../names.js';
import type { SubscriberOptions } from '../options.js';
import type { ProtocolType } from '../protocol-type.js';
import type { Declaration, Provider } from '../provider.js';
import { Locator } from '../services/locator.js';
import type { Spec } from '../spec.js';
import { inTrace } from '../tracing.js';
import { type Arrival, Inlet } from './inlet.js';
import { KeptFetcher } from './kept-fetcher.js';
import { Mailbox } from './mailbox.js';
import type { RawMessage } from './publisher.js';

/** What is known about a message besides its value. */
export interface MessageInfo {
  /** The key that it was published on, without the domain. */
  key: string;
  protocol: ProtocolType;
  encoding: Encoding;
  /** It was kept from earlier, and may be old. */
  retained: boolean;
  /** When a kept value was first published, in Unix milliseconds, if that is known. */
  publishedAt: number | undefined;
  /** The publisher's module id, if it was checked: above security level NONE, or by a gateway. */
  sender: string | undefined;
}

/** Takes one message. If it returns a promise, the next message waits for it. */
export type MessageCallback<Message = unknown> = (message: Message, info: MessageInfo) => unknown;

/** Hears one topic, or all that fit a pattern. */
export class Subscriber<Message = unknown> extends BindableInterface<MessageCallback<Message>> {
  readonly #options: SubscriberOptions<Message>;
  readonly #mailbox: Mailbox<Arrival>;
  #protocol: ProtocolType | undefined;

  /** @internal */
  constructor(spec: Spec, options: SubscriberOptions<Message>) {
    super(spec, 'subscriber', canonicalPattern(`${Locator.prefixOf(spec, options)}/${spec.name}`));
    this.#options = options;
    this.#mailbox = new Mailbox(
      (arrival) => this.#read(arrival),
      ({ packet }) => packet.body.length,
      () => this.counters.drops++,
      options.queueSize,
    );
  }

  /** @internal */
  protected async declare(): Promise<void> {
    const { moduleId, moduleName } = this.#options;
    if (moduleId === undefined && moduleName !== undefined) await this.#followName();
    else await this.hold(this.#listen(this.key, moduleId));
  }

  /** @internal */
  protected describe(): InterfaceUse | undefined {
    if (this.pending) return undefined;
    return { kind: 'topic', key: this.key, ...(this.#protocol ? { protocol: this.#protocol } : {}) };
  }

  /** @internal */
  protected override async windDown(): Promise<void> {
    this.#mailbox.clear();
  }

  /** Hears the one module of that name, wherever it turns up, and none while there are several. */
  async #followName(): Promise<void> {
    const { spec } = this;
    const locator = await (await this.hold(new Locator())).open(spec, this.#options);
    const moves = new TaskQueue();
    let current: { moduleId: string; listening: Declaration } | undefined;
    const move = (): Promise<void> =>
      moves.run(async () => {
        const { places, problem } = locator.whereabouts;
        const moduleId = problem || this.closed ? undefined : (places[0]?.prefix ?? current?.moduleId);
        if (moduleId !== current?.moduleId) {
          await current?.listening.close();
          current = undefined;
          if (moduleId)
            current = {
              moduleId,
              listening: await this.#listen(canonicalPattern(`${moduleId}/${spec.name}`), moduleId),
            };
        }
        if (problem && !this.closed) throw problem();
      });
    await this.hold({ close: move });
    await move();
    locator.changes.add(() => {
      move().catch((error) =>
        spec.host.settings.report(handlerFailure(`The subscriber of ${this.key}`, error)),
      );
    });
  }

  async #listen(key: string, moduleId: string | undefined): Promise<Declaration> {
    const { spec, counters } = this;
    const { host, selection, info, policy } = spec;
    const pattern = host.domainPrefix + key;
    // A typed protocol's messages have no header, so their copies on another protocol could not be recognised.
    const natives = selection.chain
      .map((protocol) => host.providers.get(protocol))
      .filter((provider) => provider && spec.isNativeOn(provider));
    const uses = (provider: Provider): boolean =>
      natives.length > 0 ? natives.includes(provider) : spec.carriedBy(provider);
    const wants =
      hasWildcard(key) && !isBuiltIn(key) ? (heard: string): boolean => !isBuiltIn(heard) : undefined;
    const inlet = new Inlet(host, {
      ...{ pattern, selection, info, policy, counters, uses, wants },
      publisher: moduleId === '*' || moduleId === host.moduleId ? undefined : moduleId,
      deliver: (arrival) => this.#mailbox.post(arrival),
    });
    const fetcher = new KeptFetcher(spec, inlet, wants ?? (() => true));
    const held: Declaration[] = [fetcher, inlet];
    const close = async (): Promise<void> => {
      for (const each of held) await each.close();
    };
    try {
      await inlet.open();
      if (natives.length > 0) return { close };
      held.unshift(await host.hearing.add(pattern, selection));
      if (info.keepLast) await fetcher.open(key);
      return { close };
    } catch (error) {
      await close().catch(ignore);
      throw error;
    }
  }

  #read(arrival: Arrival): unknown {
    const { packet, protocol } = arrival;
    if (this.closed) return undefined;
    this.counters.count++;
    if (this.#protocol !== protocol && !arrival.retained) {
      this.#protocol = protocol;
      this.changed();
    }
    let message: unknown;
    try {
      const schema = this.spec.parts.message;
      if (this.#options.raw) message = rawMessage(packet);
      else message = schema ? schema.parse(decodePacket(packet)) : decodePacket(packet);
    } catch (error) {
      return this.#refuse(arrival, error);
    }
    if (!(message instanceof Promise)) return this.#hand(message, arrival);
    return message.then(
      (checked) => this.#hand(checked, arrival),
      (error) => this.#refuse(arrival, error),
    );
  }

  #hand(message: unknown, { key, packet, protocol, retained, header, sender }: Arrival): unknown {
    const { domainPrefix } = this.spec.host;
    const info: MessageInfo = {
      key: domainPrefix === '' ? key : key.slice(domainPrefix.length),
      protocol,
      encoding: packet.encoding,
      retained,
      publishedAt: header && header.retainedAt > 0 ? header.retainedAt : undefined,
      sender,
    };
    const callback = this.callback as MessageCallback;
    try {
      const result = header?.traceparent
        ? inTrace(header.traceparent, () => callback(message, info))
        : callback(message, info);
      return isThenable(result) ? result.then(undefined, (error) => this.#fail(error)) : undefined;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #refuse({ key }: Arrival, cause: unknown): undefined {
    this.counters.errors++;
    this.spec.host.settings.report(badValue(`A message on ${key}`, cause, 'INVALID_REQUEST'));
    return undefined;
  }

  #fail(cause: unknown): undefined {
    const { host, info } = this.spec;
    this.counters.errors++;
    // An error entry about a listener of error entries would feed itself.
    if (info.kind === 'internal')
      host.logger.error(`The subscriber of ${this.key} failed: ${messageOf(cause)}`);
    else host.settings.report(handlerFailure(`The subscriber of ${this.key}`, cause));
    return undefined;
  }
}

function rawMessage(packet: Packet): RawMessage {
  const { body, encoding } = packet.encoding === 'value' ? encodeValue(packet.value, 'msgpack') : packet;
  return { body: bodyBuffer(body), encoding: encoding as RawMessage['encoding'] };
}
