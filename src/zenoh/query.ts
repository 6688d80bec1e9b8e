import { VyraError } from '../base/errors.js';
import { checkAtLeast, MAX_TIMER_MS } from '../base/settings.js';
import { canonicalKeyExpr } from './key-expr.js';
import { keyExprsIntersect } from './key-tree.js';
import type { AnswerSink } from './routing/remote.js';
import type { Resource } from './routing/tables.js';
import { TIMEOUT_TEXT } from './routing/traffic.js';
import {
  type ContentOptions,
  type Payload,
  Received,
  type Reply,
  required,
  Sample,
  type SampleOptions,
  toContent,
} from './sample.js';
import type { SessionState } from './state.js';
import { type Content, Qos, type Question } from './wire/messages.js';

const TARGETS = ['best_matching', 'all', 'all_complete'] as const;
const CONSOLIDATIONS = ['auto', 'none', 'monotonic', 'latest'] as const;
const MAX_PARAMETER_BYTES = 0xffff;

/** How to ask. */
export interface GetOptions extends ContentOptions {
  payload?: Payload | undefined;
  /** `name=value;name=value`. */
  parameters?: string | undefined;
  /** Default `best_matching`: one complete queryable if there is one, else all that match. */
  target?: (typeof TARGETS)[number] | undefined;
  /** Of several replies on one key, `latest` (the default) keeps the newest, and `monotonic` drops those older than the last. */
  consolidation?: (typeof CONSOLIDATIONS)[number] | undefined;
  /** After this long, `get` resolves with the replies so far and an error reply `Timeout`. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Hears each reply as soon as consolidation lets it pass. */
  onReply?: ((reply: Reply) => void) | undefined;
}

function acceptsKey(asked: string, parameters: string, key: string): boolean {
  return keyExprsIntersect(asked, key) || /(^|;)_anyke(=|;|$)/.test(parameters);
}

/** A query that reached a queryable. It is finished when the handler returns, or its promise settles. */
export class Query extends Received {
  /** As it was asked, wildcards included. */
  readonly key: string;
  readonly parameters: string;
  /** The asker's time limit, if it gave one. */
  readonly timeoutMs: number | undefined;
  private sink: AnswerSink | undefined;
  private readonly maxMessageBytes: number;

  /** @internal */
  constructor(key: string, question: Question, sink: AnswerSink, maxMessageBytes: number) {
    super(question.content);
    this.key = key;
    this.parameters = question.parameters;
    this.timeoutMs = question.timeoutMs;
    this.sink = sink;
    this.maxMessageBytes = maxMessageBytes;
  }

  /** May be called many times. `key` defaults to the query's, and must intersect it. */
  reply(payload: Payload, options: SampleOptions & { key?: string | undefined } = {}): void {
    this.send(options.key, toContent(required(payload), options, this.maxMessageBytes), false);
  }

  /** Answers that the key's value was deleted. */
  replyDelete(options: Omit<SampleOptions, 'encoding'> & { key?: string | undefined } = {}): void {
    this.send(options.key, toContent(undefined, options, this.maxMessageBytes), false);
  }

  replyError(payload: Payload, options: Pick<ContentOptions, 'encoding'> = {}): void {
    this.send(undefined, toContent(required(payload), options, this.maxMessageBytes), true);
  }

  /** @internal */
  finish(): void {
    this.sink?.finish('done');
    this.sink = undefined;
  }

  private send(named: string | undefined, content: Content, isError: boolean): void {
    if (!this.sink) {
      throw new VyraError(
        'CLOSED',
        `The query on '${this.key}' is finished. To reply later, return a promise from the handler.`,
      );
    }
    const key = named === undefined ? this.key : canonicalKeyExpr(named);
    if (!acceptsKey(this.key, this.parameters, key)) {
      throw new VyraError(
        'INVALID_RESPONSE',
        `A reply on '${key}' does not answer a query on '${this.key}'.`,
      );
    }
    this.sink.reply(key, content, isError);
  }
}

/** @internal */
export function indexOfOption(name: string, allowed: readonly string[], value: string): number {
  const index = allowed.indexOf(value);
  if (index >= 0) return index;
  throw new VyraError('INVALID_CONFIG', `${name} must be one of ${allowed.join(', ')}, not '${value}'.`);
}

function toQuestion({ config }: SessionState, options: GetOptions): Question & { timeoutMs: number } {
  const { parameters = '', target = 'best_matching', consolidation = 'auto' } = options;
  checkAtLeast('timeoutMs', options.timeoutMs, 0);
  if (Buffer.byteLength(parameters) > MAX_PARAMETER_BYTES) {
    throw new VyraError('TOO_LARGE', `A query's parameters may have at most ${MAX_PARAMETER_BYTES} bytes.`);
  }
  return {
    qos: Qos.QUERY,
    target: indexOfOption('target', TARGETS, target),
    timeoutMs: Math.ceil(Math.min(options.timeoutMs ?? config.timeoutMs, MAX_TIMER_MS)),
    consolidation: indexOfOption(
      'consolidation',
      CONSOLIDATIONS,
      consolidation === 'auto' ? 'latest' : consolidation,
    ),
    parameters,
    content: toContent(options.payload, options, config.maxMessageBytes),
  };
}

/** A sample with no timestamp is the oldest. */
function isOlder({ timestamp: left }: Sample, { timestamp: right }: Sample): boolean {
  if (!left || !right) return right !== undefined;
  return left.time === right.time ? BigInt(`0x${left.id}`) < BigInt(`0x${right.id}`) : left.time < right.time;
}

/** Gathers the replies to one query. */
class Replies {
  readonly passed: Reply[] = [];
  private readonly newest = new Map<string, Sample>();

  constructor(
    private readonly consolidation: string | undefined,
    private readonly onReply: (reply: Reply) => void,
  ) {}

  addSample(sample: Sample): void {
    if (this.consolidation !== 'none') {
      const last = this.newest.get(sample.key);
      if (last && isOlder(sample, last)) return;
      this.newest.set(sample.key, sample);
    }
    if (this.consolidation !== 'latest') this.pass({ ok: true, sample });
  }

  pass(reply: Reply): void {
    this.passed.push(reply);
    this.onReply(reply);
  }

  end(problem: string | undefined): Reply[] {
    if (this.consolidation === 'latest')
      for (const sample of this.newest.values()) this.pass({ ok: true, sample });
    if (problem)
      this.pass({ ok: false, error: new Received(toContent(problem, { encoding: 'zenoh/string' }, 1024)) });
    return this.passed;
  }
}

const PROBLEMS: Record<string, string> = {
  overloaded: 'Overloaded',
  lost: 'Link lost',
  'too-large': 'Reply too large',
};

/** @internal */
export async function ask(state: SessionState, resource: Resource, options: GetOptions): Promise<Reply[]> {
  const question = toQuestion(state, options);
  const { onReply } = options;
  const replies = new Replies(CONSOLIDATIONS[question.consolidation], (reply) =>
    state.guard(() => onReply?.(reply)),
  );
  const problem = await state.wait<string | undefined>(
    `the query on '${resource.key}'`,
    options.signal,
    (resolve) => {
      const timer = setTimeout(resolve, question.timeoutMs, TIMEOUT_TEXT);
      const asked = state.router.traffic.query(resource, question, {
        reply(key, content, isError) {
          if (isError) replies.pass({ ok: false, error: new Received(content) });
          else if (acceptsKey(resource.key, question.parameters, key))
            replies.addSample(new Sample(key, content));
        },
        finish: (end) => resolve(PROBLEMS[end]),
      });
      return () => {
        clearTimeout(timer);
        asked.abandon();
      };
    },
  );
  return replies.end(problem);
}
