import type { Listeners } from '../../base/listeners.js';
import type { Ros2Qos } from './options.js';
import type { ActionType, MessageType, ServiceType } from './types/message-type.js';

export type Qos = Readonly<Required<Ros2Qos>>;

/** One ROS 2 node, in serialized messages. Names are absolute. Its callbacks never throw. */
export interface Middleware {
  readonly address: string;
  /** Why nothing can be sent now. */
  readonly downReason: string | undefined;
  /** Endpoints whose QoS differ may not hear each other, as in DDS. */
  readonly enforcesQos: boolean;
  /** How long the graph must stay still before a new node can trust it. */
  readonly discoveryMs: number;
  /** The graph or `downReason` may have changed. */
  readonly changes: Listeners;
  publisher(name: string, type: MessageType, qos: Qos, flow?: Flow): RosPublisher;
  subscription(name: string, type: MessageType, qos: Qos, receive: SampleHandler): Endpoint;
  service(name: string, type: ServiceType, qos: Qos, handle: CallHandler): Endpoint;
  client(name: string, type: ServiceType, qos: Qos): RosClient;
  actionServer(name: string, type: ActionType, handlers: ActionServices<CallHandler>): RosActionServer;
  actionClient(name: string, type: ActionType, onFeedback: SampleHandler): RosActionClient;
  /** The endpoints of all nodes on a name, whatever their type. */
  peers(role: PeerRole, name: string): Peer[];
  close(): Promise<void>;
}

export type SampleHandler = (cdr: Uint8Array, retained: boolean) => void;
/** ROS 2 has no error reply: without bytes, `answer` only releases the request. */
export type CallHandler = (cdr: Uint8Array, answer: (cdr?: Buffer) => void) => void;

export interface Endpoint {
  close(): void;
}

/** What to do when the link does not keep up. Without it, messages are dropped at once and not counted. */
export interface Flow {
  readonly maxBlockMs: number;
  onDrop(count: number): void;
}

export interface RosPublisher extends Endpoint {
  readonly subscriberCount: number;
  /** It never rejects. */
  publish(cdr: Buffer): void | Promise<void>;
}

export interface CallSink {
  onReply(cdr: Uint8Array): void;
  /** The middleware knows that no reply will come. */
  onSilence(reason: string): void;
}

/** Throws only if nothing was sent. Returns what forgets the request. */
export type SendRequest = (cdr: Buffer, timeoutMs: number, sink: CallSink) => () => void;

export interface RosClient extends Endpoint {
  readonly available: boolean;
  readonly send: SendRequest;
}

export interface ActionServices<T> {
  readonly sendGoal: T;
  readonly cancelGoal: T;
  readonly getResult: T;
}

export interface RosActionServer extends Endpoint {
  publishFeedback(cdr: Buffer): void;
  publishStatus(cdr: Buffer): void;
}

export interface RosActionClient extends Endpoint, ActionServices<SendRequest> {
  readonly available: boolean;
}

export type PeerRole = 'publisher' | 'subscriber' | 'server';

/** Somebody's endpoint, as far as the middleware shows it. */
export interface Peer {
  /** Differs after a restart. */
  readonly id?: string;
  readonly node?: string;
  readonly typeName: string;
  readonly typeHash?: string | undefined;
  readonly qos?: Pick<Qos, 'reliability' | 'durability'>;
}

/** Deeper than the 10 that ROS 2 uses, because a full queue loses messages and calls without a word. */
export const TOPIC_QOS: Qos = { reliability: 'reliable', durability: 'volatile', depth: 100 };
export const SERVICE_QOS: Qos = { ...TOPIC_QOS, depth: 1000 };
export const STATUS_QOS: Qos = { ...TOPIC_QOS, durability: 'transient_local', depth: 1 };
