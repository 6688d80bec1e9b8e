import { Closeable, type Unsubscribe } from '../base/closeable.js';
import { messageOf } from '../base/errors.js';
import { SessionConfig, type SessionMode, type SessionOptions } from './config.js';
import {
  Declared,
  Liveliness,
  type PublishOptions,
  toPolicy,
  type WaitOptions,
  waitUntil,
  ZenohPublisher,
  ZenohQuerier,
} from './declarations.js';
import { canonicalKeyExpr } from './key-expr.js';
import { formatLocator } from './net/endpoint.js';
import { Network } from './net/network.js';
import { ask, type GetOptions, Query } from './query.js';
import type { Resource } from './routing/tables.js';
import { type Payload, type Reply, required, Sample, type SampleOptions, toContent } from './sample.js';
import { SessionState } from './state.js';
import type { Timestamp } from './wire/messages.js';

/** A node that this session is linked to. */
export interface RemoteInfo {
  readonly id: string;
  readonly mode: SessionMode;
  /** What waits to be sent to it. */
  readonly queuedBytes: number;
  /** Messages that it did not get because its queue was full. */
  readonly dropped: number;
}

/**
 * A Zenoh 1.x session. Things may be declared before it is open and while its links are down.
 *
 * ```ts
 * await using session = await ZenohSession.open({ connect: ['tcp/router:7447'] });
 * session.declareSubscriber('oven_1/**', (sample) => console.log(sample.key, sample.text()));
 * ```
 */
export class ZenohSession extends Closeable {
  readonly config: SessionConfig;
  /** The Zenoh id, in hex. */
  readonly id: string;
  readonly liveliness: Liveliness;
  /** @internal */
  readonly state: SessionState;
  /** @internal */
  readonly network: Network;
  private opening: Promise<void> | undefined;
  private closing: Promise<void> | undefined;
  private opened = false;
  private lastTime = 0n;

  constructor(options: SessionOptions = {}) {
    super();
    this.config = options instanceof SessionConfig ? options : new SessionConfig(options);
    this.id = this.config.id ?? randomId();
    this.state = new SessionState(this.config);
    this.network = new Network(this.id, this.config, this.state.router);
    this.liveliness = new Liveliness(this.state);
  }

  /** Makes a session and opens it. */
  static async open(options: SessionOptions = {}): Promise<ZenohSession> {
    const session = new ZenohSession(options);
    await session.open();
    return session;
  }

  get isOpen(): boolean {
    return this.opened && !this.state.closed;
  }

  /** Where others can reach this session, with the ports that were chosen. */
  get locators(): string[] {
    return this.network.mesh.locators.map(formatLocator);
  }

  /**
   * Listens, and links to those who can be reached now. It rejects only for a wrong setting: if a router is
   * down it resolves and keeps trying. Use `waitForRemote` to insist on a link.
   */
  async open(): Promise<void> {
    this.state.checkUsable();
    this.opening ??= this.network.open().then(
      () => {
        this.opened = true;
      },
      async (error) => {
        this.state.close();
        await this.network.close();
        throw error;
      },
    );
    await this.opening;
  }

  remotes(): RemoteInfo[] {
    return this.state.router.tables.remotes.map(({ zid, role, channel, dropped }) => ({
      id: zid,
      mode: role,
      queuedBytes: channel.queuedBytes,
      dropped,
    }));
  }

  /** Hears each link that opens or ends. */
  onRemote(listener: (remote: Pick<RemoteInfo, 'id' | 'mode'>, linked: boolean) => void): Unsubscribe {
    const { onJoin, onLeave } = this.network.mesh;
    const stops = [onJoin, onLeave].map((event) =>
      event.add(({ remote }) =>
        this.state.guard(() => listener({ id: remote.zid, mode: remote.role }, event === onJoin)),
      ),
    );
    return () => {
      for (const stop of stops) stop();
    };
  }

  /** Resolves once there is a link, and rejects with TIMEOUT if none comes. */
  async waitForRemote(options: WaitOptions = {}): Promise<void> {
    const { mesh } = this.network;
    if (mesh.connections.size === 0)
      await waitUntil(this.state, 'a Zenoh link', options, (done) => mesh.onJoin.add(done));
  }

  async put(key: string, payload: Payload, options: SampleOptions & PublishOptions = {}): Promise<void> {
    return this.send(key, required(payload), options);
  }

  async delete(key: string, options: Omit<SampleOptions, 'encoding'> & PublishOptions = {}): Promise<void> {
    return this.send(key, undefined, options);
  }

  /** Asks the queryables that match `key` or `key?parameters`. With none, the list is empty. */
  async get(selector: string, options: GetOptions = {}): Promise<Reply[]> {
    const split = selector.indexOf('?');
    if (split < 0) return ask(this.state, this.find(selector), options);
    const parameters = [selector.slice(split + 1), options.parameters].filter(Boolean).join(';');
    return ask(this.state, this.find(selector.slice(0, split)), { ...options, parameters });
  }

  declarePublisher(
    key: string,
    options: PublishOptions & Pick<SampleOptions, 'encoding'> = {},
  ): ZenohPublisher {
    this.state.checkUsable();
    return new ZenohPublisher(this.state, canonicalKeyExpr(key), options);
  }

  declareQuerier(key: string): ZenohQuerier {
    this.state.checkUsable();
    return new ZenohQuerier(this.state, canonicalKeyExpr(key));
  }

  /** Also hears this session's own puts. */
  declareSubscriber(key: string, onSample: (sample: Sample) => unknown): Declared {
    const { state } = this;
    state.checkUsable();
    const subscriber = state.router.declareSubscriber(canonicalKeyExpr(key), (resource, content) =>
      state.guard(() => onSample(new Sample(resource.key, content))),
    );
    return new Declared(subscriber.resource.key, () => state.router.undeclare(subscriber));
  }

  /** `complete` says that it alone can answer for all its keys. If the handler throws, the asker gets an error reply. */
  declareQueryable(
    key: string,
    onQuery: (query: Query) => unknown,
    options: { complete?: boolean | undefined } = {},
  ): Declared {
    const { state } = this;
    state.checkUsable();
    const queryable = state.router.declareQueryable(
      canonicalKeyExpr(key),
      options.complete === true,
      (resource, question, sink) => {
        void this.answer(new Query(resource.key, question, sink, this.config.maxMessageBytes), onQuery);
      },
    );
    return new Declared(queryable.resource.key, () => state.router.undeclare(queryable));
  }

  /** The time now. Each is later than the last. */
  newTimestamp(): Timestamp {
    const now = (BigInt(Date.now()) << 32n) / 1000n;
    this.lastTime = now > this.lastTime ? now : this.lastTime + 1n;
    return { time: this.lastTime, id: this.id };
  }

  /** Sends what is queued, within a bound, and closes every link. */
  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    this.state.router.traffic.local.run();
    this.state.close();
    const interrupted = this.opened ? undefined : this.opening;
    await this.network.close();
    if (!interrupted) return;
    // Whatever `open` was about to start has to be stopped too.
    await interrupted.catch(() => {});
    await this.network.close();
  }

  private find(key: string): Resource {
    return this.state.router.tables.find(canonicalKeyExpr(key)) as Resource;
  }

  private send(
    key: string,
    payload: Payload | undefined,
    options: SampleOptions & PublishOptions,
  ): Promise<void> | undefined {
    this.state.checkUsable();
    const content = toContent(payload, options, this.config.maxMessageBytes);
    return this.state.router.traffic.publish(
      this.find(key),
      content,
      toPolicy(options, () => {}),
    );
  }

  private async answer(query: Query, onQuery: (query: Query) => unknown): Promise<void> {
    try {
      const result = onQuery(query);
      if (result !== undefined) await result;
    } catch (error) {
      this.state.report(error);
      query.replyError(messageOf(error).slice(0, Math.min(1024, this.config.maxMessageBytes / 3)), {
        encoding: 'text/plain',
      });
    } finally {
      query.finish();
    }
  }
}

function randomId(): string {
  const bytes = Buffer.from(crypto.getRandomValues(new Uint8Array(16)));
  return bytes.fill((bytes[0] as number) | 0x10, 0, 1).toString('hex');
}
