import type { Format } from '../base/codec.js';
import type { WaitOptions } from '../base/waiting.js';
import type { AccessLevel, SecurityLevel } from '../security/levels.js';
import type { JsonSchema, SchemaRole } from './manifest.js';
import type { ProtocolType } from './protocol-type.js';
import type { ProtocolOptions } from './provider.js';
import type { Schema } from './schema.js';
import type { CallContext } from './services/call-context.js';

/** Options of every interface. */
export interface InterfaceOptions extends ProtocolOptions {
  /** Replaces the fallback chain. */
  protocols?: readonly ProtocolType[] | undefined;
  /** The start of the key, in place of a module id. A server keeps its module's key as well. */
  namespace?: string | undefined;
  /** How values are written. Default `'json'`. A reader needs no setting. */
  format?: Format | undefined;
  /** Raises the module's security level for this interface. */
  securityLevel?: SecurityLevel | undefined;
  /** Protocols over which unsigned packets are taken, although the level is above NONE. */
  allowUnsigned?: readonly ProtocolType[] | undefined;
  /** Describes a part for tools. It also validates a part that has no Standard Schema. */
  jsonSchema?: Partial<Record<SchemaRole, JsonSchema | undefined>> | undefined;
  /** Shown in the manifest. */
  description?: string | undefined;
}

/** Who may send to an interface. */
export interface AccessOptions {
  /** Default PUBLIC, or PROTECTED if `allow` is given. */
  accessLevel?: AccessLevel | undefined;
  /** The module ids that a PROTECTED interface admits. */
  allow?: readonly string[] | undefined;
}

/** Options of what a module offers. */
export interface OfferOptions extends InterfaceOptions, AccessOptions {
  /** Adds gateways, and leaves the chain alone. */
  expose?: readonly ProtocolType[] | undefined;
}

/** Options of services and actions. */
export interface CommandOptions extends OfferOptions {
  /** It changes nothing. Such a service answers in every state. */
  readOnly?: boolean | undefined;
  /** Running it twice does no harm, so a call whose outcome is unknown may be sent again. */
  idempotent?: boolean | undefined;
  /** The goal scheduler waits for a person's approval before each use. */
  confirm?: boolean | undefined;
}

/** Whose interface is meant. With none of these and no `namespace`, it is the module's own. */
export interface TargetOptions extends InterfaceOptions {
  moduleId?: string | undefined;
  /** Found by discovery. It is an error if several modules have this name. */
  moduleName?: string | undefined;
}

/** Options of a service. */
export interface ServerOptions<Request = unknown, Response = unknown> extends CommandOptions {
  request?: Schema<unknown, Request> | undefined;
  response?: Schema<Response, unknown> | undefined;
  /** It answers in every state, although it changes something. */
  anyState?: boolean | undefined;
  /** Other modules that say the same may serve its namespace key too. */
  replicas?: boolean | undefined;
  /** How many calls may run at once. More are refused as OVERLOADED. Default 65,536. */
  concurrency?: number | undefined;
}

/** Options of a service's client. */
export interface ClientOptions<Request = unknown, Response = unknown> extends TargetOptions {
  request?: Schema<Request, unknown> | undefined;
  response?: Schema<unknown, Response> | undefined;
  /** Lets a call whose outcome is unknown be sent again. Our servers tell this themselves. */
  idempotent?: boolean | undefined;
  /** The default for each call. Default 5000. */
  timeoutMs?: number | undefined;
}

/** Options of one call. The time limit includes the wait for a server. */
export interface CallOptions extends WaitOptions {
  /** The call being handled: this one gets no more time than it has left, and joins its trace. */
  parent?: CallContext | undefined;
}

/** Options of a publisher. */
export interface PublisherOptions<Message = unknown> extends OfferOptions {
  message?: Schema<Message, unknown> | undefined;
  /** Subscribers that come later get the last message. */
  keepLast?: boolean | undefined;
  /** The longest that `publish` waits for a slow remote before it drops for that one. Default 100. */
  maxBlockMs?: number | undefined;
  /** Messages are `RawMessage`s, sent as they are. */
  raw?: boolean | undefined;
}

/** Options of a subscriber. The name and the namespace may hold `*` and `**`. */
export interface SubscriberOptions<Message = unknown> extends TargetOptions, AccessOptions {
  message?: Schema<unknown, Message> | undefined;
  /** False skips values that were kept from before the subscription. */
  keepLast?: boolean | undefined;
  /** How many messages may wait for an async callback. Beyond it the oldest is dropped. Default 65,536. */
  queueSize?: number | undefined;
  /** Messages arrive as `RawMessage`s, not decoded. */
  raw?: boolean | undefined;
}

/** Options of an action. */
export interface ActionServerOptions<Goal = unknown, Feedback = unknown, Result = unknown>
  extends CommandOptions {
  goal?: Schema<unknown, Goal> | undefined;
  feedback?: Schema<Feedback, unknown> | undefined;
  result?: Schema<Result, unknown> | undefined;
  /** How many goals may run at once. More are refused. Default 1. */
  concurrency?: number | undefined;
  /** What happens to a goal whose sender vanishes. Default `'continue'`. */
  onOrphan?: 'continue' | 'cancel' | undefined;
  /** With `'continue'` the action handles a pause itself: see `GoalHandle.waitWhilePaused`. Default `'cancel'`. */
  onPause?: 'continue' | 'cancel' | undefined;
}

/** Options of an action's client. */
export interface ActionClientOptions<Goal = unknown, Feedback = unknown, Result = unknown>
  extends TargetOptions {
  goal?: Schema<Goal, unknown> | undefined;
  feedback?: Schema<unknown, Feedback> | undefined;
  result?: Schema<unknown, Result> | undefined;
  /** Hears the feedback of each goal that has no listener of its own. */
  onFeedback?: ((feedback: Feedback) => unknown) | undefined;
  /** How long a goal waits to be accepted. Default 5000. */
  timeoutMs?: number | undefined;
}

/** What the framework's own interfaces may set besides. @internal */
export interface InternalOptions {
  /** It may be named below `_vyra`, uses the module's chain, and stays out of the manifest. */
  builtIn?: boolean;
  /** The decorated method behind it. */
  method?: string;
  /** Only `security.operators`, if that is set. */
  operatorsOnly?: boolean;
}

/** The options of one of the framework's own interfaces. @internal */
export function builtIn<Options extends object>(options: Options & InternalOptions): Options {
  return { ...options, builtIn: true };
}
