import { asVyraError } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { type Header, parseHeader, readInteger } from '../../base/header.js';
import type { Packet } from '../../base/packet.js';
import { type AccessPolicy, checkAccess } from '../../security/access.js';
import type { Guard } from '../../security/guard.js';
import { AccessLevel, SecurityLevel } from '../../security/levels.js';
import type { MessageFloor } from '../../security/message-floor.js';
import { StreamTable } from '../../security/stream-table.js';
import type { Host } from '../host.js';
import { BUILT_IN } from '../names.js';
import { Paths, type Selection } from '../paths.js';
import type { ProtocolType } from '../protocol-type.js';
import type { InterfaceInfo, MessageOrigin, Provider } from '../provider.js';
import type { Reply } from '../services/call.js';
import type { Counters } from '../stats.js';
import { Sequencer } from './sequencer.js';

/** A message that passed its checks, in its publisher's order. */
export interface Arrival {
  /** With the domain. */
  readonly key: string;
  readonly packet: Packet;
  readonly protocol: ProtocolType;
  readonly sender: string | undefined;
  readonly retained: boolean;
  readonly header: Header | undefined;
}

/** One thing that listens: a subscriber, or the follower of a goal. */
export interface InletSpec {
  /** With the domain. */
  readonly pattern: string;
  readonly selection: Selection;
  readonly info: InterfaceInfo;
  readonly policy: AccessPolicy;
  readonly counters: Counters;
  /** The only module whose messages are taken, where senders are verified. */
  readonly publisher?: string | undefined;
  /** Its keys are new, so no earlier subscription can have taken their messages. */
  readonly unique?: boolean;
  uses(provider: Provider): boolean;
  /** Whether it wants messages on this key at all. */
  wants?: ((key: string) => boolean) | undefined;
  deliver(arrival: Arrival): void;
}

/** Listens to one pattern on every protocol, and lets each genuine message through once. */
export class Inlet {
  readonly #paths: Paths<{ close(): void | Promise<void> }>;
  readonly #streams: StreamTable<Sequencer<Arrival>>;
  readonly #floor: ReturnType<MessageFloor['snapshot']> | undefined;
  readonly #unchecked: boolean;
  /** The last plain header up to its counter, which the next one most likely shares. */
  #lastHeaderStart = '\n';
  #lastSequencer: Sequencer<Arrival> | undefined;
  #closed = false;

  constructor(
    private readonly host: Host,
    private readonly spec: InletSpec,
  ) {
    const { pattern, info, policy } = spec;
    const deliver = (arrival: Arrival): void => {
      if (!this.#closed) spec.deliver(arrival);
    };
    this.#streams = new StreamTable(() => new Sequencer(deliver), host.guard?.maxSkewMs);
    this.#unchecked = policy.level === SecurityLevel.NONE && policy.accessLevel === AccessLevel.PUBLIC;
    this.#floor =
      policy.level >= SecurityLevel.TIMESTAMP && !spec.unique ? host.messageFloor.snapshot() : undefined;
    this.#paths = new Paths(host.providers, spec.selection, (provider) =>
      spec.uses(provider)
        ? provider.subscribe(
            pattern,
            (key, packet, origin) => this.#receive(provider.protocol, key, packet, origin),
            info,
          )
        : undefined,
    );
  }

  async open(): Promise<this> {
    await this.#paths.open();
    return this;
  }

  /** Takes a kept value that was fetched. If it is newer than the subscription, its live copy is waited for. */
  takeKept(key: string, { packet, header, sender, protocol }: Reply, isRecent: boolean): void {
    if (header?.stream === undefined || this.#closed) return;
    try {
      this.#checkSender(key, sender, header);
      const sequencer = this.#sequencerOf(header, sender);
      if (header.counter <= sequencer.last) return;
      sequencer.accept(header.counter, { key, packet, protocol, sender, retained: true, header }, isRecent);
      sequencer.keptUpTo = header.counter;
    } catch (error) {
      this.deny(error);
    }
  }

  deny(thrown: unknown): void {
    this.spec.counters.denied++;
    this.host.settings.report(asVyraError(thrown, 'DENIED', 'not-run'));
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (this.#floor && this.spec.counters.count > 0) this.host.messageFloor.since = Date.now();
    for (const sequencer of this.#streams.states()) sequencer.close();
    await this.#paths.close();
  }

  #receive(protocol: ProtocolType, key: string, packet: Packet, origin: MessageOrigin | undefined): void {
    if (this.#closed || this.spec.wants?.(key) === false) return;
    const text = packet.header;
    // V8 compares far more quickly in indexOf than in startsWith.
    if (origin === undefined && this.#lastSequencer && text?.indexOf(this.#lastHeaderStart) === 0) {
      const counter = readInteger(text, this.#lastHeaderStart.length, text.length);
      if (counter > 0) {
        const arrival = { key, packet, protocol, sender: undefined, retained: false, header: undefined };
        this.#lastSequencer.accept(counter, arrival, false);
        return;
      }
    }
    try {
      this.#check(protocol, key, packet, parseHeader(text), origin);
    } catch (error) {
      this.deny(error);
    }
  }

  #check(
    protocol: ProtocolType,
    key: string,
    packet: Packet,
    header: Header | undefined,
    origin?: MessageOrigin,
  ): void {
    const { level, allowUnsigned } = this.spec.policy;
    const wasKept = header !== undefined && !Number.isNaN(header.retainedAt);
    const retained = wasKept || origin?.retained === true;
    if (retained && !this.spec.info.keepLast) return;
    const vouched = origin?.caller !== undefined && header?.from === undefined;
    const exempt = allowUnsigned.includes(protocol) && !(header && header.level >= level);
    const verified = level > SecurityLevel.NONE && !vouched && !exempt;
    // What a broker kept has aged, and is no attack. The publisher is asked for it instead.
    if (verified && origin?.retained && header && this.host.providers.get(protocol)?.presence) return;
    const sender = verified
      ? (this.host.guard as Guard).verify({ kind: wasKept ? 'kept' : 'message', key }, header, packet, level)
      : origin?.caller;
    this.#checkSender(key, sender, header);
    const arrival = { key, packet, protocol, sender, retained, header };
    if (header?.stream === undefined || !(header.counter > 0)) {
      if (verified && level >= SecurityLevel.TIMESTAMP)
        throw refusal(key, sender, 'its counter must start at 1');
      this.spec.deliver(arrival);
      return;
    }
    if (verified) this.#checkFloor(key, sender as string, header.time);
    const sequencer = this.#sequencerOf(header, verified ? sender : undefined);
    if (this.#unchecked) this.#remember(header, sequencer);
    const isNew = sequencer.accept(header.counter, arrival, header.multipath && !retained);
    if (isNew && retained) sequencer.keptUpTo = header.counter;
    const expected = isNew || retained || header.multipath || header.counter <= sequencer.keptUpTo;
    if (!expected && verified) throw refusal(key, sender, 'it repeats an earlier one');
  }

  #checkSender(key: string, sender: string | undefined, header: Header | undefined): void {
    const { policy } = this.spec;
    const claimed = policy.level === SecurityLevel.NONE ? this.#claimedSender(header) : undefined;
    checkAccess(policy, key, sender ?? claimed, this.host.moduleId);
    if (sender === undefined || header?.from === undefined) return;
    const [root, second] = key.slice(this.host.domainPrefix.length).split('/', 2);
    const owner = this.spec.publisher ?? (second === BUILT_IN ? root : undefined);
    if (owner !== undefined && owner !== sender) throw refusal(key, sender, `only '${owner}' publishes it`);
  }

  #claimedSender(header: Header | undefined): string | undefined {
    return header?.stream?.startsWith(this.host.instanceId) ? this.host.moduleId : header?.from;
  }

  #checkFloor(key: string, sender: string, time: number): void {
    if (!this.#floor) return;
    const earlyMs = this.#floor.since + (this.#floor.leads.get(sender) ?? 0) - time;
    if (earlyMs > 0) {
      throw refusal(
        key,
        sender,
        `it is dated ${earlyMs} ms before this module began to listen, so it may be a replay. If it is not, synchronise the clocks`,
      );
    }
    this.host.messageFloor.note(sender, time);
  }

  #sequencerOf({ stream, time }: Header, sender: string | undefined): Sequencer<Arrival> {
    return sender !== undefined && this.spec.policy.level >= SecurityLevel.TIMESTAMP
      ? this.#streams.checked(sender, stream as string, time)
      : this.#streams.unchecked(stream as string);
  }

  #remember({ text, counter }: Header, sequencer: Sequencer<Arrival>): void {
    const ending = `;n=${counter}`;
    if (!text.endsWith(ending) || text.split(';').length !== 3) return;
    this.#lastHeaderStart = `${text.slice(0, -ending.length)};n=`;
    this.#lastSequencer = sequencer;
  }
}

function refusal(key: string, sender: string | undefined, cause: string): VyraError {
  return new VyraError('DENIED', `The message on ${key} from '${sender}' is refused: ${cause}.`);
}
