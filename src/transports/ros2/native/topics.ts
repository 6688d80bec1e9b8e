import { InterfaceError, messageOf } from '../../../base/errors.js';
import type {
  Declaration,
  InterfaceInfo,
  MessageOrigin,
  ProviderPublisher,
  ProviderPublisherOptions,
} from '../../../com/provider.js';
import { type Endpoint, type Peer, type Qos, TOPIC_QOS } from '../middleware.js';
import type { MessageType } from '../types/message-type.js';
import { describePeer, type NativeNode } from './native-node.js';

type Policies = NonNullable<Peer['qos']>;

export function nativePublisher(
  node: NativeNode,
  name: string,
  type: MessageType,
  options: ProviderPublisherOptions,
): ProviderPublisher {
  const qos = publisherQos(name, options.info);
  const publisher = node.middleware.publisher(name, type, qos, options);
  let matched = publisher.subscriberCount > 0;
  const stopPolling = node.middleware.changes.add(() => {
    if (matched === publisher.subscriberCount > 0) return;
    matched = !matched;
    options.onChange();
  });
  const stopChecking = node.watchFor(() => mismatches(node, 'subscriber', name, type, qos));
  return {
    get matched() {
      return matched;
    },
    // `matched` lags behind the graph, and a transient-local topic keeps what nobody hears.
    mayBeHeard: true,
    publish: ({ value }) => publisher.publish(node.encode(type, value)),
    close: () => {
      stopPolling();
      stopChecking();
      publisher.close();
    },
  };
}

function publisherQos(name: string, { keepLast, options }: InterfaceInfo): Qos {
  const {
    reliability = 'reliable',
    durability = keepLast ? 'transient_local' : 'volatile',
    depth,
  } = options.ros2?.qos ?? {};
  if (keepLast && durability === 'volatile') {
    throw new InterfaceError(
      'INVALID_CONFIG',
      `ROS 2 QoS mismatch on ${name}: keepLast means durability 'transient_local', but ros2.qos says 'volatile'. Leave out one of them.`,
    );
  }
  return { reliability, durability, depth: depth ?? (durability === 'volatile' ? TOPIC_QOS.depth : 1) };
}

/** Hears a topic. In DDS it takes on the QoS of the publishers, for the policies that the user left open. */
export class NativeSubscriber implements Declaration {
  private qos: Qos;
  private subscription: Endpoint;
  /** Something has arrived since there last was no publisher. */
  private heard = false;
  private readonly stops: Array<() => void>;

  constructor(
    private readonly node: NativeNode,
    private readonly name: string,
    private readonly type: MessageType,
    private readonly info: InterfaceInfo,
    private readonly receive: (value: unknown, origin: MessageOrigin) => void,
  ) {
    this.qos = this.choose(undefined);
    this.subscription = this.subscribe(this.qos);
    this.stops = [
      node.middleware.changes.add(() => this.adapt()),
      node.watchFor(() => {
        this.adapt();
        return mismatches(node, 'publisher', name, type, this.qos);
      }),
    ];
  }

  close(): void {
    for (const stop of this.stops.splice(0)) stop();
    this.subscription.close();
  }

  private subscribe(qos: Qos): Endpoint {
    const { node, name, type } = this;
    return node.middleware.subscription(name, type, qos, (cdr, retained) => {
      this.heard = true;
      const value = node.tryDecode(name, type, cdr);
      if (value) this.receive(value, { retained });
    });
  }

  private adapt(): void {
    if (this.stops.length === 0) return;
    const qos = this.choose(this.qos);
    if (qos.reliability === this.qos.reliability && qos.durability === this.qos.durability) return;
    try {
      const next = this.subscribe(qos);
      this.subscription.close();
      this.subscription = next;
      this.qos = qos;
    } catch (error) {
      this.node.warn(
        this.name,
        `Could not follow the QoS of the publishers of ${this.name}. ${messageOf(error)}`,
      );
    }
  }

  private choose(current: Qos | undefined): Qos {
    const { middleware } = this.node;
    const { reliability, durability, depth = TOPIC_QOS.depth } = this.info.options.ros2?.qos ?? {};
    let bestEffort = false;
    let wantsKept = this.info.keepLast;
    if (middleware.enforcesQos) {
      const offers = middleware
        .peers('publisher', this.name)
        .filter(({ typeName }) => typeName === this.type.name);
      if (offers.length === 0) this.heard = false;
      bestEffort = offers.some(({ qos }) => qos?.reliability === 'best_effort');
      wantsKept &&= offers.length > 0 && offers.every(({ qos }) => qos?.durability === 'transient_local');
      // A new transient-local subscription would deliver again what has been heard.
      if (this.heard && current?.durability === 'transient_local') {
        if (current.reliability === 'best_effort') bestEffort = true;
        else if (bestEffort && reliability === undefined) wantsKept = false;
      } else if (this.heard) wantsKept = false;
    }
    return {
      reliability: reliability ?? (bestEffort ? 'best_effort' : 'reliable'),
      durability: durability ?? (wantsKept ? 'transient_local' : 'volatile'),
      depth,
    };
  }
}

function mismatches(
  node: NativeNode,
  role: 'publisher' | 'subscriber',
  name: string,
  type: MessageType,
  own: Qos,
): string[] {
  const peers = node.middleware.peers(role, name);
  const found = node.typeMismatches(role, name, type, peers);
  for (const peer of node.middleware.enforcesQos ? peers : []) {
    if (!peer.qos) continue;
    const policy = role === 'publisher' ? unmetPolicy(peer.qos, own) : unmetPolicy(own, peer.qos);
    if (policy === undefined) continue;
    const [theirs, ours] = role === 'publisher' ? ['offers', 'asks for'] : ['asks for', 'offers'];
    found.push(
      `ROS 2 QoS mismatch on ${name}: ${describePeer(role, peer)} ${theirs} ${policy} '${peer.qos[policy]}', but this module ` +
        `${ours} '${own[policy]}', so no message passes. Set ros2: { qos: { ${policy}: '${peer.qos[policy]}' } }.`,
    );
  }
  return found;
}

function unmetPolicy(offered: Policies, requested: Policies): keyof Policies | undefined {
  if (offered.reliability === 'best_effort' && requested.reliability === 'reliable') return 'reliability';
  return offered.durability === 'volatile' && requested.durability === 'transient_local'
    ? 'durability'
    : undefined;
}
