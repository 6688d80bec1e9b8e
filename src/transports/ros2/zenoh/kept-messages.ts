import type { Declared, Sample, SampleOptions, ZenohSession } from '../../../zenoh/index.js';
import type { Endpoint, SampleHandler } from '../middleware.js';
import { parseAttachment } from './wire.js';

// Transient-local topics, as the advanced publishers and subscribers of zenoh-ext do them.

const QUERY_TIMEOUT_MS = 10_000;
/** Live messages wait this long for the kept ones that belong before them. */
const LONGEST_HOLD_MS = 500;
const MOST_HELD = 10_000;
const MOST_SENDERS = 4096;

function closeAll(declarations: Declared[]): void {
  for (const declared of declarations) void declared.close();
}

/** A publisher's last messages, for those who subscribe later. */
export class MessageCache implements Endpoint {
  private readonly kept: Array<{ cdr: Buffer; options: SampleOptions }> = [];
  private readonly declarations: Declared[];

  constructor(
    session: ZenohSession,
    key: string,
    id: number,
    private readonly depth: number,
  ) {
    // `uhlc` says that timestamps give the order. The last chunk is free, and tells our publishers apart.
    const address = `${key}/@adv/pub/${session.id}/uhlc/_${id}`;
    this.declarations = [
      session.declareQueryable(address, (query) => {
        if (!/(^|;)_anyke(=|;|$)/.test(query.parameters)) return;
        const most = Number(/(?:^|;)_max=(\d+)/.exec(query.parameters)?.[1] ?? depth);
        for (const { cdr, options } of this.kept.slice(Math.max(0, this.kept.length - most))) {
          query.reply(cdr, { ...options, key });
        }
      }),
      session.liveliness.declareToken(address),
    ];
  }

  keep(cdr: Buffer, options: SampleOptions): void {
    if (this.kept.push({ cdr, options }) > this.depth) this.kept.shift();
  }

  close(): void {
    closeAll(this.declarations);
  }
}

interface Held {
  readonly sample: Sample;
  readonly retained: boolean;
  readonly origin: ReturnType<typeof parseAttachment>;
}

/** Hears what each publisher has kept and then what it publishes, in order and once. */
export class HistorySubscriber implements Endpoint {
  private readonly lastSequence = new Map<string, number>();
  private readonly declarations: Declared[];
  private held: Held[] = [];
  private hold: NodeJS.Timeout | undefined;
  private queries = 0;
  private closed = false;

  constructor(
    private readonly session: ZenohSession,
    key: string,
    private readonly depth: number,
    private readonly receive: SampleHandler,
  ) {
    const onPublisher = (token: Sample): unknown => token.kind === 'put' && this.fetch(token.key);
    this.declarations = [
      session.declareSubscriber(key, (sample) => this.take(sample, false)),
      session.liveliness.declareSubscriber(`${key}/@adv/pub/**`, onPublisher, { history: true }),
    ];
    void this.fetch(`${key}/@adv/**`);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.hold);
    closeAll(this.declarations);
  }

  private async fetch(key: string): Promise<void> {
    this.queries++;
    this.hold ??= setTimeout(() => this.release(), LONGEST_HOLD_MS);
    await this.session
      .get(key, {
        parameters: `_max=${this.depth};_anyke`,
        target: 'all',
        consolidation: 'none',
        timeoutMs: QUERY_TIMEOUT_MS,
        onReply: (reply) => reply.ok && this.take(reply.sample, true),
      })
      // Only closing rejects.
      .catch(() => {});
    if (--this.queries === 0) this.release();
  }

  private take(sample: Sample, retained: boolean): void {
    const origin = parseAttachment(sample.attachment);
    if (sample.kind !== 'put' || (retained && !origin)) return;
    this.held.push({ sample, retained, origin });
    if (!this.hold || this.held.length >= MOST_HELD) this.release();
  }

  private release(): void {
    const held = this.held.sort((a, b) => (a.origin?.sequence ?? 0) - (b.origin?.sequence ?? 0));
    this.held = [];
    clearTimeout(this.hold);
    this.hold = undefined;
    for (const { sample, retained, origin } of held) {
      if (!this.closed && (!origin || this.advance(origin.sender, origin.sequence))) {
        this.receive(sample.payload, retained);
      }
    }
  }

  private advance(sender: string, sequence: number): boolean {
    const { lastSequence } = this;
    if (sequence <= (lastSequence.get(sender) ?? -1)) return false;
    lastSequence.delete(sender);
    lastSequence.set(sender, sequence);
    if (lastSequence.size > MOST_SENDERS) lastSequence.delete(lastSequence.keys().next().value as string);
    return true;
  }
}
