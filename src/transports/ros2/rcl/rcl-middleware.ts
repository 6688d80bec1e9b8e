import { InterfaceError, messageOf, ProviderError } from '../../../base/errors.js';
import { Listeners } from '../../../base/listeners.js';
import type { Logger } from '../../../base/logger.js';
import {
  type ActionServices,
  type CallHandler,
  type CallSink,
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
  type SendRequest,
  STATUS_QOS,
  TOPIC_QOS,
} from '../middleware.js';
import type { NodeIdentity } from '../options.js';
import type { ActionType, MessageType, ServiceType } from '../types/message-type.js';
import { Executor } from './executor.js';
import {
  type Binding,
  type Handle,
  loadRcl,
  type RclQos,
  type TopicEndpointInfo,
  type WaitList,
} from './library.js';
import { Struct, typeParts } from './structs.js';

/** rclnodejs reports no changes of the graph, so it is polled: often after a declaration, then seldom. */
const EAGER_POLL_MS = 20;
const EAGER_POLLS = 100;
const CALM_POLL_MS = 200;
const KEEP_LAST = 1;
const RELIABILITY = { reliable: 1, best_effort: 2 };
const DURABILITY = { transient_local: 1, volatile: 2 };
const ACTION_QOS = [SERVICE_QOS, SERVICE_QOS, SERVICE_QOS, TOPIC_QOS, STATUS_QOS].map(rclQos);

type Take = () => boolean;

/** A node of the installed ROS 2. */
export class RclMiddleware implements Middleware {
  readonly address: string;
  readonly downReason = undefined;
  readonly enforcesQos: boolean;
  readonly discoveryMs = 500;
  readonly changes = new Listeners((error) => this.report(error));
  private readonly node: Handle;
  private readonly endpoints = new Set<() => void>();
  private poll: NodeJS.Timeout | undefined;
  private eagerPolls = 0;
  private services: Map<string, string[]> | undefined;
  private closed = false;

  static async open(identity: NodeIdentity, logger: Logger): Promise<RclMiddleware> {
    const library = await loadRcl();
    const executor = await Executor.start(library, identity, (error) => report(logger, error));
    return new RclMiddleware(library.binding, executor, identity, logger);
  }

  private constructor(
    private readonly binding: Binding,
    private readonly executor: Executor,
    { domainId }: NodeIdentity,
    private readonly logger: Logger,
  ) {
    const rmw = executor.node.getRMWImplementationIdentifier();
    this.node = executor.node.handle;
    this.address = `${rmw}, domain ${domainId}`;
    this.enforcesQos = !rmw.includes('zenoh');
  }

  publisher(name: string, type: MessageType, qos: Qos, flow?: Flow): RosPublisher {
    const { binding } = this;
    const handle = this.create(name, type, () =>
      binding.createPublisher(this.node, ...typeParts(type), name, rclQos(qos)),
    );
    const life = this.own(() => handle.release());
    return {
      get subscriberCount() {
        return life.open ? binding.getSubscriptionCount(handle) : 0;
      },
      publish: (cdr) => {
        if (life.open && !this.attempt(() => binding.publishRawMessage(handle, cdr))) flow?.onDrop(1);
      },
      close: life.close,
    };
  }

  subscription(name: string, type: MessageType, qos: Qos, receive: SampleHandler): Endpoint {
    const { binding } = this;
    const since = BigInt(Date.now()) * 1_000_000n;
    const handle = this.create(name, type, () =>
      binding.createSubscription(this.node, ...typeParts(type), name, { qos: rclQos(qos) }),
    );
    if (qos.durability === 'volatile') {
      return this.listen('_subscriptions', handle, () => {
        const cdr = binding.rclTakeRaw(handle);
        if (cdr) receive(cdr, false);
        return cdr !== undefined;
      });
    }
    // Only this way of taking tells when a message was published.
    const struct = Struct.of(binding, type);
    return this.listen('_subscriptions', handle, () => {
      const info = binding.rclTakeWithInfo(handle, struct.memory);
      if (info) receive(struct.read(), info.source_timestamp < since);
      return info !== undefined;
    });
  }

  service(name: string, type: ServiceType, qos: Qos, handleCall: CallHandler): Endpoint {
    const { binding } = this;
    const [packageName, , typeName] = typeParts(type);
    const handle = this.create(name, type, () =>
      binding.createService(this.node, name, typeName, packageName, rclQos(qos)),
    );
    const take = this.serverSide(
      type,
      handleCall,
      (struct) => binding.rclTakeRequest(handle, this.node, struct),
      (header, struct) => life.open && binding.sendResponse(handle, struct, header),
    );
    const life: Life = this.listen('_services', handle, take);
    return life;
  }

  client(name: string, type: ServiceType, qos: Qos): RosClient {
    const { binding, node } = this;
    const [packageName, , typeName] = typeParts(type);
    const handle = this.create(name, type, () =>
      binding.createClient(node, name, typeName, packageName, rclQos(qos)),
    );
    const { send, take } = this.clientSide(
      type,
      handle,
      binding.sendRequest,
      binding.rclTakeResponse,
      () => life,
    );
    const life: Life = this.listen('_clients', handle, take);
    return {
      get available() {
        return life.open && binding.serviceServerIsAvailable(node, handle);
      },
      send,
      close: life.close,
    };
  }

  actionServer(name: string, type: ActionType, handlers: ActionServices<CallHandler>): RosActionServer {
    const { binding } = this;
    const [packageName, , typeName] = typeParts(type);
    const clock = this.executor.node.getClock().handle;
    const handle = this.create(name, type, () =>
      binding.actionCreateServer(this.node, clock, name, typeName, packageName, ...ACTION_QOS, 0),
    );
    const side = (service: keyof typeof handlers, part: 'Goal' | 'Cancel' | 'Result'): Take =>
      this.serverSide(
        type[service],
        handlers[service],
        (struct) => binding[`actionTake${part}Request`](handle, struct),
        (header, struct) => life.open && binding[`actionSend${part}Response`](handle, header, struct),
      );
    const takes = [side('sendGoal', 'Goal'), side('cancelGoal', 'Cancel'), side('getResult', 'Result')];
    const life: Life = this.listen('_actionServers', handle, () => takes.some((take) => take()));
    const feedback = Struct.of(binding, type.feedbackMessage);
    // rcl's own status publisher lists only goals that rcl tracks, and stays silent.
    const status = this.publisher(`${name}/_action/status`, type.statusMessage, STATUS_QOS);
    return {
      publishFeedback: (cdr) =>
        life.open && this.attempt(() => binding.actionPublishFeedback(handle, feedback.fill(cdr))),
      publishStatus: status.publish,
      close: () => {
        status.close();
        life.close();
      },
    };
  }

  actionClient(name: string, type: ActionType, onFeedback: SampleHandler): RosActionClient {
    const { binding, node } = this;
    const [packageName, , typeName] = typeParts(type);
    const handle = this.create(name, type, () =>
      binding.actionCreateClient(node, name, typeName, packageName, ...ACTION_QOS),
    );
    const side = (service: ServiceType, part: 'Goal' | 'Cancel' | 'Result'): ClientSide =>
      this.clientSide(
        service,
        handle,
        binding[`actionSend${part}Request`],
        binding[`actionTake${part}Response`],
        () => life,
      );
    const goal = side(type.sendGoal, 'Goal');
    const cancel = side(type.cancelGoal, 'Cancel');
    const result = side(type.getResult, 'Result');
    const feedback = Struct.of(binding, type.feedbackMessage);
    const status = Struct.of(binding, type.statusMessage);
    const takeFeedback = (): boolean => {
      if (!binding.actionTakeFeedback(handle, feedback.memory)) return false;
      onFeedback(feedback.read(), false);
      return true;
    };
    const takeStatus = (): boolean => binding.actionTakeStatus(handle, status.memory) === true;
    // In this order, so that feedback that has arrived comes before its result.
    const takes = [goal.take, takeFeedback, cancel.take, result.take, takeStatus];
    const life: Life = this.listen('_actionClients', handle, () => takes.some((take) => take()));
    return {
      get available() {
        return life.open && binding.actionServerIsAvailable(node, handle);
      },
      sendGoal: goal.send,
      cancelGoal: cancel.send,
      getResult: result.send,
      close: life.close,
    };
  }

  peers(role: PeerRole, name: string): Peer[] {
    const { node } = this.executor;
    if (this.closed) return [];
    if (role === 'publisher') return node.getPublishersInfoByTopic(name).map(topicPeer);
    if (role === 'subscriber') return node.getSubscriptionsInfoByTopic(name).map(topicPeer);
    const resolved = node.resolveServiceName(name);
    const count = this.binding.countServices?.(this.node, resolved) ?? 0;
    if (count === 0) return [];
    // The graph lists the types of servers and clients together, and not who has which.
    this.services ??= new Map(node.getServiceNamesAndTypes().map((each) => [each.name, each.types]));
    const types = this.services.get(resolved) ?? [];
    return Array.from({ length: count }, () => ({ typeName: types.join(' and ') }));
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.poll);
    for (const close of this.endpoints) close();
    await this.executor.close();
  }

  private serverSide(
    type: ServiceType,
    handleCall: CallHandler,
    takeRequest: (struct: Buffer) => Handle | undefined,
    sendResponse: (header: Handle, struct: Buffer) => void,
  ): Take {
    const request = Struct.of(this.binding, type.request);
    const response = Struct.of(this.binding, type.response);
    return () => {
      const header = takeRequest(request.memory);
      if (!header) return false;
      let answered = false;
      handleCall(request.read(), (cdr) => {
        if (answered) return;
        answered = true;
        if (cdr) this.attempt(() => sendResponse(header, response.fill(cdr)));
        header.release();
      });
      return true;
    };
  }

  private clientSide(
    type: ServiceType,
    handle: Handle,
    sendRequest: Binding['sendRequest'],
    takeResponse: Binding['rclTakeResponse'],
    life: () => Life,
  ): ClientSide {
    const request = Struct.of(this.binding, type.request);
    const response = Struct.of(this.binding, type.response);
    const pending = new Map<number, CallSink>();
    return {
      send: (cdr, _timeoutMs, sink) => {
        if (!life().open) throw new ProviderError('CLOSED', 'The ROS 2 client is closed.');
        const sequence = sendRequest(handle, request.fill(cdr));
        pending.set(sequence, sink);
        return () => pending.delete(sequence);
      },
      take: () => {
        const sequence = takeResponse(handle, response.memory);
        if (sequence === undefined) return false;
        const sink = pending.get(sequence);
        pending.delete(sequence);
        const more = pending.size > 0;
        sink?.onReply(response.read());
        return more;
      },
    };
  }

  private create(name: string, type: MessageType, make: () => Handle): Handle {
    if (this.closed) throw new ProviderError('CLOSED', 'The ROS 2 node is closed.');
    this.eagerPolls = EAGER_POLLS;
    this.schedulePoll();
    try {
      return make();
    } catch (cause) {
      throw new InterfaceError(
        'INVALID_CONFIG',
        `ROS 2 refused '${name}' of type ${type.name}: ${messageOf(cause)}. Check that the type's package is built and sourced.`,
        { cause },
      );
    }
  }

  private listen(list: WaitList, handle: Handle, take: Take): Life {
    return this.own(this.executor.add(list, handle, take));
  }

  private own(release: () => void): Life {
    const life = {
      open: true,
      close: (): void => {
        life.open = false;
        if (this.endpoints.delete(life.close)) release();
      },
    };
    this.endpoints.add(life.close);
    return life;
  }

  private schedulePoll(): void {
    clearTimeout(this.poll);
    this.poll = setTimeout(
      () => {
        this.schedulePoll();
        this.services = undefined;
        this.changes.emit();
      },
      this.eagerPolls-- > 0 ? EAGER_POLL_MS : CALM_POLL_MS,
    );
  }

  private attempt(send: () => void): boolean {
    try {
      send();
      return true;
    } catch (error) {
      this.report(error);
      return false;
    }
  }

  private report(error: unknown): void {
    report(this.logger, error);
  }
}

/** A released handle crashes the process when used, so each use asks `open` first. */
interface Life extends Endpoint {
  readonly open: boolean;
}

interface ClientSide {
  readonly send: SendRequest;
  readonly take: Take;
}

function report(logger: Logger, error: unknown): void {
  logger.warn(`ROS 2 reported: ${messageOf(error)}`);
}

function rclQos({ reliability, durability, depth }: Qos): RclQos {
  return {
    history: KEEP_LAST,
    depth,
    reliability: RELIABILITY[reliability],
    durability: DURABILITY[durability],
    liveliness: 0,
    avoidRosNameSpaceConventions: false,
  };
}

function topicPeer(info: TopicEndpointInfo): Peer {
  const { topic_type_hash: hash, qos_profile: qos } = info;
  return {
    ...(!info.node_name.includes('UNKNOWN') && {
      node: `${info.node_namespace.replace(/\/$/, '')}/${info.node_name}`,
    }),
    id: info.endpoint_gid.join(),
    typeName: info.topic_type,
    typeHash: hash?.version === 1 ? `RIHS01_${hash.value.toString('hex')}` : undefined,
    qos: {
      reliability: qos.reliability === RELIABILITY.best_effort ? 'best_effort' : 'reliable',
      durability: qos.durability === DURABILITY.transient_local ? 'transient_local' : 'volatile',
    },
  };
}
