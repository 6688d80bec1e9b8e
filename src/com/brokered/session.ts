import { exceeds } from '../../base/codec.js';
import { bodyText } from '../../base/packet.js';
import type { IncomingRequest, ProviderContext, RequestHandler } from '../provider.js';
import type { Broker, BrokerHost } from './broker.js';
import { FramedRequest, PendingCalls, refuse, tooLarge } from './calls.js';
import { Directory } from './directory.js';
import { decodeFrames, type Frame, FrameType, frameOf } from './frames.js';
import { KeyTable } from './key-table.js';
import { Mailer } from './mailer.js';
import { SendWindow } from './send-window.js';

const WARNING_INTERVAL_MS = 10_000;

export interface SessionEvents {
  onEntry(entry: string, held: boolean): void;
  /** The link came or went. */
  onLink(up: boolean): void;
}

/** One module's standing with a broker: its link, the directory, and the calls in both directions. */
export class BrokerSession implements BrokerHost {
  readonly prefix: string;
  readonly window = new SendWindow();
  readonly servers = new KeyTable<RequestHandler>();
  readonly calls: PendingCalls;
  readonly broker: Broker;
  readonly mailer: Mailer;
  readonly directory: Directory;
  private readonly warnedAt = new Map<string, number>();
  private sessions = 0;
  private reason: string | undefined;

  constructor(
    readonly context: ProviderContext,
    makeBroker: (host: BrokerHost) => Broker,
    private readonly events: SessionEvents,
  ) {
    this.prefix = context.domain ? `${context.domain}/@vyra` : '@vyra';
    this.calls = new PendingCalls(context.maxMessageBytes);
    this.broker = makeBroker(this);
    this.mailer = new Mailer(this.broker, this.prefix, (session, requests) => {
      this.directory.depart(session);
      for (const { id } of requests) this.calls.notRun(id, 'UNAVAILABLE', 'Its module has left the broker.');
    });
    this.directory = new Directory(this.mailer, context.leaseMs, {
      onEntry: events.onEntry,
      onLimit: (message) => this.warn('directory', message),
      onDeparture: async (session) => {
        this.mailer.flush();
        await this.broker.forget(session);
        this.calls.lose(`Its module has left ${this.broker.address}, or fell silent.`, session);
      },
    });
  }

  get up(): boolean {
    return this.mailer.session !== undefined;
  }

  newSession(): string {
    return `${this.context.instanceId}-${++this.sessions}`;
  }

  onUp(session: string, others: readonly string[]): void {
    this.mailer.session = session;
    this.reason = undefined;
    this.context.setStatus({ up: true, address: this.broker.address });
    this.directory.start(session, others);
    this.events.onLink(true);
  }

  onDown(reason: string): void {
    const wasUp = this.up;
    this.mailer.session = undefined;
    this.window.reset();
    if (reason !== this.reason) this.context.setStatus({ up: false, reason, address: this.broker.address });
    this.reason = reason;
    if (wasUp) this.endLink(reason);
  }

  onFrames(payload: Buffer): void {
    if (!this.up) return;
    const batch = decodeFrames(payload);
    if (!batch) {
      const channels = `${this.prefix}/ at ${this.broker.address}`;
      this.warn('frames', `Ignored a message below ${channels}: it is malformed, or from a newer release.`);
      return;
    }
    this.directory.heard(batch.sender);
    for (const frame of batch.frames) this.onFrame(batch.sender, frame);
  }

  admits(key: string, bytes: number): boolean {
    const limit = this.context.maxMessageBytes;
    if (bytes <= limit) return true;
    this.warn('size', `Dropped a message of ${bytes} bytes on '${key}': maxMessageBytes is ${limit}.`);
    return false;
  }

  warn(kind: string, message: string): void {
    const now = performance.now();
    if (now - (this.warnedAt.get(kind) ?? -WARNING_INTERVAL_MS) < WARNING_INTERVAL_MS) return;
    this.warnedAt.set(kind, now);
    this.context.logger.warn(message);
  }

  /** Gives a request to its handler, unless it is too large. */
  run(request: IncomingRequest, handle: RequestHandler): void {
    const limit = this.context.maxMessageBytes;
    if (exceeds(request.packet.body, limit))
      refuse(request, 'TOO_LARGE', tooLarge('request', request.packet, limit));
    else handle(request);
  }

  async close(): Promise<void> {
    this.mailer.broadcast(frameOf(FrameType.GOODBYE, 0));
    this.mailer.flush();
    this.mailer.session = undefined;
    const closed = this.broker.close();
    this.endLink('This module was closed.');
    await closed;
    this.window.reset();
  }

  private endLink(reason: string): void {
    this.mailer.flush();
    this.directory.stop();
    this.events.onLink(false);
    this.calls.lose(reason);
  }

  private onFrame(sender: string, frame: Frame): void {
    const { type, id, packet } = frame;
    if (type === FrameType.REQUEST) {
      const handle = this.servers.get(frame.key)[0];
      if (handle) this.run(new FramedRequest(this.mailer, sender, frame), handle);
      else this.mailer.send(sender, frameOf(FrameType.NOT_SERVED, id));
    } else if (type === FrameType.REPLY) this.calls.reply(id, packet);
    else if (type === FrameType.ERROR) this.calls.error(id, bodyText(packet));
    else if (type === FrameType.NOT_SERVED) this.calls.notRun(id, 'UNAVAILABLE', 'Its server was closed.');
    else if (type >= FrameType.STATE && type <= FrameType.GOODBYE) this.directory.receive(sender, frame);
  }
}
