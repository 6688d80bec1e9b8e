import { type Content, EncodingId, fullKey, NO_KEY, wireEncoding } from '../wire/messages.js';
import type { LocalQueue } from './local-queue.js';
import type { AnswerSink, Asked, QueryEnd, Remote } from './remote.js';

/** The body of an error reply that the session itself makes, in the form that modules use. */
export function failureContent(code: string, message: string, outcome: 'not-run' | 'unknown'): Content {
  const payload = JSON.stringify({ code, message, outcome });
  return { payload, encoding: wireEncoding(EncodingId.JSON), attachment: undefined, timestamp: undefined };
}

/** Sends the answers to a remote's query back to it. */
export class RemoteAnswers implements AnswerSink {
  constructor(
    private readonly remote: Remote,
    private readonly id: number,
    private readonly qos: number,
    private readonly maxQueueBytes: number,
  ) {}

  reply(key: string, content: Content, isError: boolean): void {
    const { remote, id, qos } = this;
    if (remote.channel.queuedBytes < this.maxQueueBytes) {
      remote.channel.send({ type: 'response', id, key: key ? fullKey(key) : NO_KEY, qos, isError, content });
      return;
    }
    remote.dropped++;
    const failure = failureContent(
      'OVERLOADED',
      'The reply was dropped: the caller reads too slowly.',
      'unknown',
    );
    remote.channel.send({ type: 'response', id, key: NO_KEY, qos, isError: true, content: failure });
  }

  finish(end: QueryEnd): void {
    const unseen = end === 'unseen' || end === 'overloaded';
    this.remote.channel.send({ type: 'final', id: this.id, qos: this.qos, unseen });
  }
}

/** Passes on the answers of this session's queryables to its own query, in order with its samples. */
export class LocalAnswers implements AnswerSink, Asked {
  abandoned = false;

  constructor(
    private readonly sink: AnswerSink,
    private readonly queue: LocalQueue,
  ) {}

  reply(key: string, content: Content, isError: boolean): void {
    const kept = detached(content);
    this.queue.add(() => this.abandoned || this.sink.reply(key, kept, isError));
  }

  finish(end: QueryEnd): void {
    this.queue.add(() => this.abandoned || this.sink.finish(end));
  }

  abandon(): void {
    this.abandoned = true;
  }
}

/** One query that went to several places. It ends when all have ended. */
export class MergedAnswers implements AnswerSink, Asked {
  readonly parts: Asked[] = [];
  private end: QueryEnd = 'unseen';

  constructor(
    private readonly sink: AnswerSink,
    private open: number,
  ) {}

  reply(key: string, content: Content, isError: boolean): void {
    if (this.open > 0) this.sink.reply(key, content, isError);
  }

  finish(end: QueryEnd): void {
    if (this.open === 0) return;
    if (SEVERITY.indexOf(end) > SEVERITY.indexOf(this.end)) this.end = end;
    if (--this.open === 0) this.sink.finish(this.end);
  }

  abandon(): void {
    this.open = 0;
    for (const part of this.parts) part.abandon();
  }
}

const SEVERITY: readonly QueryEnd[] = ['unseen', 'overloaded', 'done', 'lost', 'too-large'];

/** A copy that stays as it is when the sender uses its bytes again. */
export function detached(content: Content): Content {
  const { payload, attachment } = content;
  if (typeof payload !== 'object' && typeof attachment !== 'object') return content;
  return {
    ...content,
    payload: typeof payload === 'object' ? Buffer.from(payload) : payload,
    attachment: typeof attachment === 'object' ? Buffer.from(attachment) : attachment,
  };
}
