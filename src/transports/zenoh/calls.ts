import { exceeds } from '../../base/codec.js';
import { bodyText, type Packet } from '../../base/packet.js';
import type { IncomingRequest, PendingRequest, ProviderCaller, ReplySink } from '../../com/provider.js';
import type { AnswerSink, Asked, QueryEnd } from '../../zenoh/routing/remote.js';
import type { Router } from '../../zenoh/routing/router.js';
import { TIMEOUT_TEXT } from '../../zenoh/routing/traffic.js';
import type { MatchWatch } from '../../zenoh/routing/watches.js';
import { type Content, Qos, type Question, Target } from '../../zenoh/wire/messages.js';
import { toContent, toPacket } from './packets.js';

const NO_CONSOLIDATION = 1;
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

/** A query, as a request that is answered once. */
export class ZenohRequest implements IncomingRequest {
  readonly packet: Packet;
  readonly timeoutMs: number | undefined;

  constructor(
    private readonly key: string,
    question: Question,
    private sink: AnswerSink | undefined,
  ) {
    this.packet = toPacket(question.content);
    this.timeoutMs = question.timeoutMs;
  }

  reply(packet: Packet): void {
    this.answer(packet, false);
  }

  fail(body: string): void {
    this.answer({ body, encoding: 'json', header: undefined }, true);
  }

  private answer(packet: Packet, isError: boolean): void {
    const { sink } = this;
    if (!sink) return;
    this.sink = undefined;
    sink.reply(this.key, toContent(packet), isError);
    sink.finish('done');
  }
}

/** Takes the first answer to a request. */
class Exchange implements AnswerSink, PendingRequest {
  asked: Asked | undefined = undefined;

  constructor(private sink: ReplySink | undefined) {}

  reply(key: string, content: Content, isError: boolean): void {
    const { sink } = this;
    if (!sink) return;
    this.abandon();
    const packet = toPacket(content);
    if (!isError) sink.onReply(packet);
    else if (key === '' && bodyText(packet) === TIMEOUT_TEXT) {
      sink.onFailure('TIMEOUT', 'unknown', 'a Zenoh router gave up waiting for the answer');
    } else sink.onError(bodyText(packet));
  }

  finish(end: QueryEnd): void {
    const { sink } = this;
    this.sink = undefined;
    if (end === 'unseen') sink?.onFailure('UNAVAILABLE', 'not-run', 'the key is no longer served');
    else if (end === 'overloaded')
      sink?.onFailure('OVERLOADED', 'not-run', 'the queue to the server is full');
    else if (end === 'too-large')
      sink?.onFailure('TOO_LARGE', 'unknown', 'the reply is larger than maxMessageBytes');
    else if (end === 'lost') sink?.onFailure('LOST', 'unknown', 'the Zenoh link was lost');
    // A router also ends a query whose server died while it ran.
    else
      sink?.onFailure(
        'LOST',
        'unknown',
        'the query ended with no reply: the server went away or did not answer',
      );
  }

  refuse(reason: string): void {
    this.sink?.onFailure('TOO_LARGE', 'not-run', reason);
  }

  abandon(): void {
    this.sink = undefined;
    this.asked?.abandon();
  }
}

/** Sends each request to one queryable of a key. */
export class ZenohCaller implements ProviderCaller {
  constructor(
    private readonly router: Router,
    private readonly watch: MatchWatch,
    private readonly maxMessageBytes: number,
    readonly close: () => void,
  ) {}

  get reachable(): boolean {
    return this.watch.matching;
  }

  request(packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    const exchange = new Exchange(sink);
    if (exceeds(packet.body, this.maxMessageBytes)) {
      queueMicrotask(() => exchange.refuse(`the request is larger than ${this.maxMessageBytes} bytes`));
      return exchange;
    }
    const question: Question = {
      qos: Qos.QUERY,
      target: Target.BEST_MATCHING,
      timeoutMs: Math.max(1, Math.ceil(Math.min(timeoutMs, LONGEST_TIMEOUT_MS))),
      consolidation: NO_CONSOLIDATION,
      parameters: '',
      content: toContent(packet),
    };
    exchange.asked = this.router.traffic.call(this.watch.resource, question, exchange);
    return exchange;
  }
}
