import type { WebSocket } from 'ws';
import { VyraError } from '../base/errors.js';
import { encodeBrowserJson } from '../base/json.js';
import { ignore } from '../base/waiting.js';
import type { MessageInfo } from '../index.js';
import type { ChangeReader } from './change-table.js';
import type { Desk, DeskRequest } from './desk.js';
import { readAsk, readPageMessage } from './page-messages.js';
import { reachOptions } from './reach.js';
import { TopicTrace } from './topic-trace.js';
import { failureOf } from './value-text.js';
import type { GoalView, Hello, ModuleView, RequestName, Requests, ServerMessage, Update } from './wire.js';

const UPDATE_MS = 100;
const HEARTBEAT_MS = 1000;
const LONGEST_STALL_MS = 60_000;
const MOST_UNSENT_BYTES = 16 * 1024 * 1024;
const MOST_REQUESTS = 256;
const MOST_WATCHES = 128;
const POLICY_VIOLATION = 1008;

interface Watch {
  trace: TopicTrace;
  subscriber: Promise<{ close(): Promise<void> }>;
}

/**
 * One open page. It gets an update only once it has taken in the one before, and that update is made from
 * the present state. So nothing queues for a page that stalls, and it is up to date when it wakes.
 */
export class Session {
  readonly #modules: ChangeReader<ModuleView>;
  readonly #goals: ChangeReader<GoalView>;
  readonly #watches = new Map<number, Watch>();
  readonly #timer: NodeJS.Timeout;
  #lastFeedId = 0;
  #updatedAt = 0;
  #ready = true;
  #requests = 0;

  constructor(
    private readonly socket: WebSocket,
    private readonly desk: Desk,
    hello: Hello,
  ) {
    this.#modules = desk.roster.modules.read();
    this.#goals = desk.goals.views.read();
    this.#timer = setInterval(() => this.#update(), UPDATE_MS);
    socket.on('message', (data) => this.#receive(String(data)));
    socket.on('error', ignore);
    socket.on('close', () => this.#end());
    this.#update(hello);
  }

  #update(hello?: Hello): void {
    const uptimeMs = performance.now();
    const silentMs = uptimeMs - this.#updatedAt;
    if (!this.#ready) {
      if (silentMs > LONGEST_STALL_MS) this.socket.terminate();
      return;
    }
    const { entity, roster } = this.desk;
    const topics: Update['topics'] = [];
    for (const [watchId, { trace }] of this.#watches) {
      const update = trace.take();
      if (update) topics.push([watchId, update]);
    }
    const feed = roster.feed.after(this.#lastFeedId);
    const changes = { modules: this.#modules.take(), goals: this.#goals.take(), feed, topics };
    if (!hello && silentMs < HEARTBEAT_MS && Object.values(changes).every(({ length }) => length === 0))
      return;
    this.#lastFeedId = roster.feed.lastId;
    this.#updatedAt = uptimeMs;
    this.#ready = false;
    this.#send({
      type: 'update',
      time: Date.now(),
      uptimeMs,
      hello,
      protocols: entity.protocols(),
      ...changes,
    });
  }

  #send(message: ServerMessage): void {
    if (this.socket.bufferedAmount > MOST_UNSENT_BYTES) this.socket.terminate();
    else if (this.socket.readyState === this.socket.OPEN) this.socket.send(encodeBrowserJson(message));
  }

  #receive(text: string): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    const message = readPageMessage(text);
    if (!message) this.socket.close(POLICY_VIOLATION, 'That is no message of the console.');
    else if (message.type === 'ready') this.#ready = true;
    else {
      const { id, name, ask, sentAt } = message;
      this.#run(name, ask, performance.now() - sentAt)
        .then((answer) => this.#send({ type: 'answer', id, answer }))
        .catch((error) => this.#send({ type: 'answer', id, error: failureOf(error) }));
    }
  }

  async #run(name: RequestName, ask: unknown, delayMs: number): Promise<unknown> {
    if (name === 'unwatch') return this.#unwatch(readAsk(name, ask).watchId);
    if (this.#requests >= MOST_REQUESTS) {
      throw new VyraError('OVERLOADED', `This page has ${MOST_REQUESTS} requests under way. Wait for them.`);
    }
    this.#requests++;
    try {
      return await (name === 'watch' ? this.#watch(readAsk(name, ask)) : this.#atDesk(name, ask, delayMs));
    } finally {
      this.#requests--;
    }
  }

  #atDesk<Name extends DeskRequest>(name: Name, ask: unknown, delayMs: number): Promise<unknown> {
    return this.desk.handlers[name](readAsk(name, ask), delayMs);
  }

  async #watch({ watchId, moduleId, key, ...view }: Requests['watch']['ask']): Promise<null> {
    const { entity, roster } = this.desk;
    const topic = roster.offered(
      moduleId,
      (each) => each.kind === 'topic' && each.key === key,
      `topic ${key}`,
    );
    this.#unwatch(watchId);
    if (this.#watches.size >= MOST_WATCHES) {
      throw new VyraError('OVERLOADED', `A page shows at most ${MOST_WATCHES} topics at once. Close some.`);
    }
    const trace = new TopicTrace(view);
    const hear = (message: unknown, { retained, publishedAt }: MessageInfo): void =>
      trace.add(
        message,
        retained ? (publishedAt === undefined ? null : Math.min(publishedAt, Date.now())) : Date.now(),
      );
    const { name, namespace = moduleId } = topic;
    const subscriber = entity.factory.createSubscriber(name, hear, {
      ...(namespace === moduleId ? { moduleId } : { namespace }),
      ...reachOptions(entity, topic),
    });
    this.#watches.set(watchId, { trace, subscriber });
    await subscriber;
    return null;
  }

  #unwatch(watchId: number): null {
    this.#watches
      .get(watchId)
      ?.subscriber.then((subscriber) => subscriber.close())
      .catch(ignore);
    this.#watches.delete(watchId);
    return null;
  }

  #end(): void {
    clearInterval(this.#timer);
    this.#modules.close();
    this.#goals.close();
    for (const watchId of this.#watches.keys()) this.#unwatch(watchId);
  }
}
