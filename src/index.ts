export { Closeable, type Unsubscribe } from './base/closeable.js';
export type { Format } from './base/codec.js';
export {
  ErrorCode,
  InterfaceError,
  type Outcome,
  ProtocolUnavailableError,
  ProviderError,
  VyraError,
  type VyraErrorOptions,
} from './base/errors.js';
export { keyMatches } from './base/key-pattern.js';
export type { Logger } from './base/logger.js';
export type { Encoding, Packet } from './base/packet.js';
export type { WaitOptions } from './base/waiting.js';
export type { ActionClient, FollowOptions, SendGoalOptions } from './com/actions/action-client.js';
export type { ActionServer } from './com/actions/action-server.js';
export type { GoalHandle } from './com/actions/goal-handle.js';
export type { ActionHandlers } from './com/actions/goal-keeper.js';
export {
  type GoalAnswer,
  type GoalObserver,
  type GoalReport,
  GoalStatus,
} from './com/actions/goal-status.js';
export type { GoalResult, SentGoal } from './com/actions/sent-goal.js';
export {
  ActionBlueprint,
  type AnyBlueprint,
  PublisherBlueprint,
  ServiceBlueprint,
  SubscriberBlueprint,
} from './com/blueprints.js';
export { bindDecoratedCallbacks, type DecoratedMethod, getDecoratedMethods } from './com/components.js';
export { remoteActionServer, remotePublisher, remoteService, remoteSubscriber } from './com/decorators.js';
export { InterfaceFactory, type InterfaceType } from './com/factory.js';
export type { ActionEndpoint, LocalModule, NativeActionCaller, Origin } from './com/local-module.js';
export type {
  InterfaceDescription,
  InterfaceUse,
  JsonSchema,
  Manifest,
  ParameterDescription,
  ProtocolStatus,
} from './com/manifest.js';
export type {
  ActionClientOptions,
  ActionServerOptions,
  CallOptions,
  ClientOptions,
  PublisherOptions,
  ServerOptions,
  SubscriberOptions,
} from './com/options.js';
export { ProtocolType } from './com/protocol-type.js';
export type {
  Declaration,
  IncomingRequest,
  InterfaceInfo,
  MessageOrigin,
  MessageReceiver,
  PendingRequest,
  Presence,
  ProtocolOptions,
  Provider,
  ProviderCaller,
  ProviderCallerOptions,
  ProviderCapabilities,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  ProviderStatus,
  ReplySink,
  RequestHandler,
} from './com/provider.js';
export type { Schema } from './com/schema.js';
export type { CallContext } from './com/services/call-context.js';
export type { ServiceClient } from './com/services/client.js';
export type { ServiceHandler, ServiceServer } from './com/services/server.js';
export type { InterfaceStats } from './com/stats.js';
export type { Publisher, RawMessage } from './com/topics/publisher.js';
export type { MessageCallback, MessageInfo, Subscriber } from './com/topics/subscriber.js';
export { buildEntity } from './entity/build-entity.js';
export type { ModuleEvent } from './entity/discovery.js';
export { VyraEntity } from './entity/entity.js';
export {
  AvailableModuleFeeder,
  ErrorFeeder,
  type FeedEntry,
  NewsFeeder,
  StateFeeder,
} from './entity/feeders.js';
export type { LogLevel } from './entity/logging-config.js';
export type { EntityOptions } from './entity/options.js';
export type { Parameter, ParameterOptions, Parameters } from './entity/parameters.js';
export type { Remote, Wire } from './entity/remote.js';
export type { RemoteParameters } from './entity/remote-parameters.js';
export { AccessLevel, SecurityLevel } from './security/levels.js';
export type { SecurityOptions } from './security/options.js';
export { OperationalStateMachine } from './state/operational-state-machine.js';
export { HealthState, LifecycleState, type ModuleStates, OperationalState } from './state/states.js';
export type { OperationalEvent } from './state/transitions.js';
export { type StateChange, UnifiedStateMachine } from './state/unified-state-machine.js';
