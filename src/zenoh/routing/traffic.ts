import {
  type Content,
  NO_ENCODING,
  type Push,
  type Question,
  type Request,
  Target,
} from '../wire/messages.js';
import { detached, LocalAnswers, MergedAnswers, RemoteAnswers } from './answers.js';
import type { KeyIds } from './key-ids.js';
import { LocalQueue } from './local-queue.js';
import { type AnswerSink, type Asked, type QueryEnd, type Remote, relays } from './remote.js';
import { Declaration, type Resource, type Route, type Tables } from './tables.js';

const DEFAULT_QUERY_TIMEOUT_MS = 10_000;
const MAX_RELAYED_QUERIES = 65_536;
/** What a Zenoh node answers, with no key, for a query that it passed on and that was not finished in time. */
export const TIMEOUT_TEXT = 'Timeout';

/** How one publisher sends. */
export interface SendPolicy {
  readonly qos: number;
  readonly maxBlockMs: number;
  onDrop(count: number): void;
}

export interface QueueLimits {
  /** Above this, samples for a remote are dropped. */
  readonly sampleBytes: number;
  /** Above this, queries to it are refused and replies are dropped. */
  readonly queryBytes: number;
}

/** Carries samples and queries along the routes: from this session, to it, and for attached clients. */
export class Traffic {
  readonly local = new LocalQueue();
  /** Queries that we passed on, with the time at which we stop waiting. */
  private readonly relayed = new Map<AnswerSink, { asked: Asked; deadline: number }>();

  constructor(
    private readonly tables: Tables,
    private readonly keyIds: KeyIds,
    private readonly limits: QueueLimits,
  ) {}

  /** Returns a promise only when the publisher should wait. */
  publish(resource: Resource, content: Content, policy: SendPolicy): Promise<void> | undefined {
    const route = this.tables.pushRoute(resource);
    let wait: Promise<void> | undefined;
    for (const remote of route.remotes) {
      if (!this.push(remote, resource, content, policy.qos)) policy.onDrop(1);
      const room = remote.channel.waitForRoom(policy.maxBlockMs);
      if (room) wait = wait ? wait.then(() => room) : room;
    }
    if (route.local.length > 0) this.publishLocally(route, resource, detached(content));
    return wait;
  }

  onPush(from: Remote, resource: Resource, { content, qos }: Push): void {
    const route = this.tables.pushRoute(resource);
    for (const remote of route.remotes) if (relays(from, remote)) this.push(remote, resource, content, qos);
    deliver(route, resource, content);
  }

  /** Asks as the question's target says. The sink hears nothing during this call. */
  query(resource: Resource, question: Question, sink: AnswerSink): Asked {
    const places = this.places(undefined, resource, question.target);
    if (places.length <= 1) return this.ask(places[0], resource, question, sink);
    const merged = new MergedAnswers(sink, places.length);
    for (const place of places) merged.parts.push(this.ask(place, resource, question, merged));
    return merged;
  }

  /** Asks only the best queryable that is known, complete or not. The sink hears nothing during this call. */
  call(resource: Resource, question: Question, sink: AnswerSink): Asked {
    const best = this.tables.queryRoute(resource).declarations[0];
    return this.ask(best?.remote ?? best, resource, question, sink);
  }

  onRequest(from: Remote, resource: Resource | undefined, { id, question }: Request): void {
    const answers = new RemoteAnswers(from, id, question.qos, this.limits.queryBytes);
    if (!resource) {
      answers.finish('unseen');
      return;
    }
    const best = this.tables.queryRoute(resource).covering[0];
    if (best?.onQuery && question.target === Target.BEST_MATCHING) {
      best.onQuery(resource, question, answers);
      return;
    }
    const places = this.places(from, resource, question.target);
    if (places.length === 0) answers.finish('unseen');
    const sink = places.length > 1 ? new MergedAnswers(answers, places.length) : answers;
    for (const place of places) {
      if (place instanceof Declaration) serve(place, resource, question, sink);
      else this.relay(place, resource, question, sink);
    }
  }

  /** Ends the queries that we passed on and that nobody finished in time. */
  expire(now: number): void {
    for (const [sink, { asked, deadline }] of this.relayed) {
      if (deadline > now) continue;
      asked.abandon();
      sink.reply(
        '',
        { payload: TIMEOUT_TEXT, encoding: NO_ENCODING, attachment: undefined, timestamp: undefined },
        true,
      );
      sink.finish('lost');
    }
  }

  private publishLocally(route: Route, resource: Resource, content: Content): void {
    this.local.add(() => deliver(route, resource, content));
    if (this.local.full) this.local.run();
  }

  private push(remote: Remote, resource: Resource, content: Content, qos: number): boolean {
    if (remote.channel.queuedBytes >= this.limits.sampleBytes) {
      remote.dropped++;
      return false;
    }
    remote.channel.send({ type: 'push', key: this.keyIds.keyFor(remote, resource), qos, content });
    return true;
  }

  private places(from: Remote | undefined, resource: Resource, target: number): Array<Remote | Declaration> {
    const route = this.tables.queryRoute(resource);
    const reachable = ({ remote }: Declaration): boolean => relays(from, remote);
    const best = target === Target.BEST_MATCHING ? route.covering.find(reachable) : undefined;
    if (best) return [best.remote ?? best];
    const found = (target === Target.ALL_COMPLETE ? route.covering : route.declarations).filter(reachable);
    const unknown = route.unknown.filter((remote) => relays(from, remote));
    return [...new Set([...found.map((declaration) => declaration.remote ?? declaration), ...unknown])];
  }

  private ask(
    place: Remote | Declaration | undefined,
    resource: Resource,
    question: Question,
    sink: AnswerSink,
  ): Asked {
    if (!place) return this.refuse(sink, 'unseen');
    if (place instanceof Declaration) return this.askLocally(place, resource, question, sink);
    if (place.gone) return this.refuse(sink, 'unseen');
    if (place.channel.queuedBytes >= this.limits.queryBytes || !place.hasRequestIds) {
      return this.refuse(sink, 'overloaded');
    }
    return place.request(this.keyIds.keyFor(place, resource), question, sink);
  }

  private askLocally(
    queryable: Declaration,
    resource: Resource,
    question: Question,
    sink: AnswerSink,
  ): Asked {
    const answers = new LocalAnswers(sink, this.local);
    const kept = { ...question, content: detached(question.content) };
    this.local.add(() => serve(queryable, resource, kept, answers));
    return answers;
  }

  private refuse(sink: AnswerSink, end: QueryEnd): Asked {
    const answers = new LocalAnswers(sink, this.local);
    answers.finish(end);
    return answers;
  }

  private relay(to: Remote, resource: Resource, question: Question, sink: AnswerSink): void {
    if (this.relayed.size >= MAX_RELAYED_QUERIES) {
      sink.finish('overloaded');
      return;
    }
    const relay: AnswerSink = {
      reply: (key, content, isError) => sink.reply(key, content, isError),
      finish: (end) => {
        this.relayed.delete(relay);
        sink.finish(end);
      },
    };
    const deadline = performance.now() + (question.timeoutMs ?? DEFAULT_QUERY_TIMEOUT_MS);
    this.relayed.set(relay, { asked: this.ask(to, resource, question, relay), deadline });
  }
}

function deliver({ local }: Route, resource: Resource, content: Content): void {
  for (const subscriber of local) if (!subscriber.closed) subscriber.onSample?.(resource, content);
}

function serve(queryable: Declaration, resource: Resource, question: Question, sink: AnswerSink): void {
  if (queryable.closed) sink.finish('unseen');
  else queryable.onQuery?.(resource, question, sink);
}
