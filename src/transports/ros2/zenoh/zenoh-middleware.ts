import { randomBytes } from 'node:crypto';
import { messageOf, VyraError } from '../../../base/errors.js';
import { Listeners } from '../../../base/listeners.js';
import { MAX_TIMER_MS } from '../../../base/settings.js';
import type { ProviderContext } from '../../../com/provider.js';
import { type Reply, ZenohSession } from '../../../zenoh/index.js';
import {
  type ActionServices,
  type CallHandler,
  type Endpoint,
  type Flow,
  type Middleware,
  type Peer,
  type PeerRole,
  type Qos,
  type RosActionClient,
  type RosActionServer,
  type RosClient,
  type RosPublisher,
  type SampleHandler,
  SERVICE_QOS,
  STATUS_QOS,
  TOPIC_QOS,
} from '../middleware.js';
import type { NodeIdentity } from '../options.js';
import { type ActionType, type MessageType, type ServiceType, typeHash } from '../types/message-type.js';
import { Graph } from './graph.js';
import { HistorySubscriber, MessageCache } from './kept-messages.js';
import {
  attachment,
  dataKey,
  type EndpointDescription,
  endpointToken,
  GID_BYTES,
  graphPattern,
  nodeToken,
  replyAttachment,
} from './wire.js';

const DEFAULT_ROUTER = 'tcp/127.0.0.1:7447';
/** The caller's own deadline must come first, so that it reports a timeout and not a silence. */
const QUERY_GRACE_MS = 1000;
/** Lets a link between modules carry a whole segment, however small `maxMessageBytes` is. */
const SPARE_BYTES = 64 << 10;

/** A node of an rmw_zenoh system, as a client of its router. */
export class ZenohMiddleware implements Middleware {
  readonly address: string;
  readonly enforcesQos = false;
  readonly discoveryMs = 0;
  readonly changes: Listeners;
  private readonly graph = new Graph();
  private lastId = 0;
  private pendingChange: NodeJS.Immediate | undefined;

  static async open(
    identity: NodeIdentity,
    connect: string | string[] | undefined,
    context: ProviderContext,
  ): Promise<ZenohMiddleware> {
    const middleware = new ZenohMiddleware(identity, newSession(connect ?? DEFAULT_ROUTER, context), context);
    await middleware.session.open();
    // If the router does not answer in time, its tokens still come later.
    await middleware.session.liveliness.get(graphPattern(identity.domainId)).catch(() => {});
    return middleware;
  }

  private constructor(
    private readonly identity: NodeIdentity,
    private readonly session: ZenohSession,
    { logger }: ProviderContext,
  ) {
    this.address = `rmw_zenoh at ${session.config.connect.join(', ')}, domain ${identity.domainId}`;
    this.changes = new Listeners((error) => logger.warn(`ROS 2 reported: ${messageOf(error)}`));
    session.onRemote(() => this.changes.emit());
    session.liveliness.declareSubscriber(
      graphPattern(identity.domainId),
      ({ key, kind }) => {
        this.graph.update(key, kind === 'put');
        this.pendingChange ??= setImmediate(() => {
          this.pendingChange = undefined;
          this.changes.emit();
        });
      },
      { history: true },
    );
    session.liveliness.declareToken(nodeToken(identity, session.id));
  }

  get downReason(): string | undefined {
    if (this.session.remotes().length > 0) return undefined;
    const routers = this.session.config.connect.join(', ');
    return `No Zenoh router answers at ${routers}. Start one with 'ros2 run rmw_zenoh_cpp rmw_zenohd', or set ros2.connect.`;
  }

  publisher(name: string, type: MessageType, qos: Qos, flow?: Flow): RosPublisher {
    const { session, graph } = this;
    const { key, hash, id, nextAttachment } = this.describe(name, type);
    const publisher = session.declarePublisher(key, { maxBlockMs: flow?.maxBlockMs ?? 0 });
    const cache =
      qos.durability === 'transient_local' ? new MessageCache(session, key, id, qos.depth) : undefined;
    let counted = 0;
    const countDrops = (): void => {
      if (publisher.dropped > counted) flow?.onDrop(publisher.dropped - counted);
      counted = publisher.dropped;
    };
    return {
      get subscriberCount() {
        return graph.count('subscriber', name, hash);
      },
      publish: (cdr) => {
        const options = { attachment: nextAttachment(), timestamp: cache && session.newTimestamp() };
        cache?.keep(cdr, options);
        return publisher.put(cdr, options).then(countDrops, () => flow?.onDrop(1));
      },
      close: this.announce({ id, role: 'publisher', name, type, qos }, publisher, ...(cache ? [cache] : [])),
    };
  }

  subscription(name: string, type: MessageType, qos: Qos, receive: SampleHandler): Endpoint {
    const { key, id } = this.describe(name, type);
    const subscriber =
      qos.durability === 'transient_local'
        ? new HistorySubscriber(this.session, key, qos.depth, receive)
        : this.session.declareSubscriber(
            key,
            ({ kind, payload }) => kind === 'put' && receive(payload, false),
          );
    return { close: this.announce({ id, role: 'subscriber', name, type, qos }, subscriber) };
  }

  service(name: string, type: ServiceType, qos: Qos, handle: CallHandler): Endpoint {
    const { key, id } = this.describe(name, type);
    const unanswered = new Set<() => void>();
    const queryable = this.session.declareQueryable(
      key,
      (query) => {
        // A tool that asks for `**` must not run a command.
        if (query.key !== key) return undefined;
        return new Promise<void>((finish) => {
          unanswered.add(finish);
          handle(query.payload, (cdr) => {
            if (unanswered.delete(finish) && cdr)
              query.reply(cdr, { attachment: replyAttachment(query.attachment) });
            finish();
          });
        });
      },
      { complete: true },
    );
    const endQueries = (): void => {
      for (const finish of unanswered) finish();
      unanswered.clear();
    };
    return {
      close: this.announce({ id, role: 'server', name, type, qos }, queryable, { close: endQueries }),
    };
  }

  client(name: string, type: ServiceType, qos: Qos): RosClient {
    const { graph } = this;
    const { key, hash, id, nextAttachment } = this.describe(name, type);
    const querier = this.session.declareQuerier(key);
    return {
      get available() {
        return querier.matching && graph.count('server', name, hash) > 0;
      },
      send: (payload, timeoutMs, sink) => {
        const abandoned = new AbortController();
        let waiting = true;
        const end = (tell: () => void): void => {
          if (!waiting) return;
          waiting = false;
          tell();
        };
        // The default target is one server, where rmw_zenoh asks all: a command must run once.
        querier
          .get({
            payload,
            attachment: nextAttachment(),
            consolidation: 'none',
            timeoutMs: Math.min(timeoutMs + QUERY_GRACE_MS, MAX_TIMER_MS),
            signal: abandoned.signal,
            onReply: (reply) =>
              reply.ok && queueMicrotask(() => end(() => sink.onReply(reply.sample.payload))),
          })
          .then(silence, messageOf)
          .then((reason) => end(() => sink.onSilence(`${name} gave no reply: ${reason}`)));
        return () => end(() => abandoned.abort());
      },
      close: this.announce({ id, role: 'client', name, type, qos }, querier, {
        close: querier.onMatching(() => this.changes.emit()),
      }),
    };
  }

  actionServer(name: string, type: ActionType, handlers: ActionServices<CallHandler>): RosActionServer {
    const feedback = this.publisher(`${name}/_action/feedback`, type.feedbackMessage, TOPIC_QOS);
    const status = this.publisher(`${name}/_action/status`, type.statusMessage, STATUS_QOS);
    const services = actionServices(name, (path, part) =>
      this.service(path, type[part], SERVICE_QOS, handlers[part]),
    );
    return {
      publishFeedback: feedback.publish,
      publishStatus: status.publish,
      close: closer(...Object.values(services), status, feedback),
    };
  }

  actionClient(name: string, type: ActionType, onFeedback: SampleHandler): RosActionClient {
    const feedback = this.subscription(
      `${name}/_action/feedback`,
      type.feedbackMessage,
      TOPIC_QOS,
      onFeedback,
    );
    // Servers and tools know an action client by all five endpoints.
    const status = this.subscription(
      `${name}/_action/status`,
      type.statusMessage,
      { ...STATUS_QOS, durability: 'volatile' },
      () => {},
    );
    const clients = actionServices(name, (path, part) => this.client(path, type[part], SERVICE_QOS));
    return {
      get available() {
        return Object.values(clients).every((client) => client.available);
      },
      sendGoal: clients.sendGoal.send,
      cancelGoal: clients.cancelGoal.send,
      getResult: clients.getResult.send,
      close: closer(...Object.values(clients), status, feedback),
    };
  }

  peers(role: PeerRole, name: string): Peer[] {
    return this.graph.peers(role, name);
  }

  async close(): Promise<void> {
    await this.session.close();
    clearImmediate(this.pendingChange);
  }

  private describe(
    name: string,
    type: MessageType,
  ): { key: string; hash: string; id: number; nextAttachment(): Buffer } {
    const gid = randomBytes(GID_BYTES);
    let sequence = 0;
    return {
      key: dataKey(this.identity.domainId, name, type),
      hash: typeHash(type),
      id: ++this.lastId,
      nextAttachment: () => attachment(++sequence, gid),
    };
  }

  /** The token comes after the parts and goes before them, so that whoever sees it can rely on them. */
  private announce(endpoint: EndpointDescription, ...parts: Endpoint[]): () => void {
    return closer(
      this.session.liveliness.declareToken(endpointToken(this.identity, this.session.id, endpoint)),
      ...parts,
    );
  }
}

function newSession(
  connect: string | string[],
  { leaseMs, maxMessageBytes, logger }: ProviderContext,
): ZenohSession {
  try {
    return new ZenohSession({
      mode: 'client',
      connect,
      leaseMs,
      maxMessageBytes: maxMessageBytes + SPARE_BYTES,
      logger,
    });
  } catch (cause) {
    throw new VyraError('INVALID_CONFIG', messageOf(cause).replace('zenoh.connect', 'ros2.connect'), {
      cause,
    });
  }
}

function actionServices<T>(
  name: string,
  make: (path: string, part: keyof ActionServices<T>) => T,
): Record<keyof ActionServices<T>, T> {
  return {
    getResult: make(`${name}/_action/get_result`, 'getResult'),
    cancelGoal: make(`${name}/_action/cancel_goal`, 'cancelGoal'),
    sendGoal: make(`${name}/_action/send_goal`, 'sendGoal'),
  };
}

function closer(...parts: Endpoint[]): () => void {
  return () => {
    for (const part of parts.splice(0)) part.close();
  };
}

function silence(replies: Reply[]): string {
  const [first] = replies;
  return first && !first.ok
    ? first.error.text().slice(0, 200)
    : 'its handler failed, or its server went away.';
}
