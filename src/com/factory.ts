import { InterfaceError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import { ActionClient } from './actions/action-client.js';
import { ActionServer } from './actions/action-server.js';
import type { ActionHandlers } from './actions/goal-keeper.js';
import type {
  ActionBlueprint,
  AnyBlueprint,
  PublisherBlueprint,
  ServiceBlueprint,
  SubscriberBlueprint,
} from './blueprints.js';
import { connectPublisher } from './components.js';
import type { Host } from './host.js';
import type {
  ActionClientOptions,
  ActionServerOptions,
  ClientOptions,
  InterfaceOptions,
  PublisherOptions,
  ServerOptions,
  SubscriberOptions,
} from './options.js';
import { type PendingCallback, type PendingInterface, PendingInterfaces } from './pending.js';
import { ProtocolType } from './protocol-type.js';
import type { Provider } from './provider.js';
import { ServiceClient } from './services/client.js';
import { type ServiceHandler, ServiceServer } from './services/server.js';
import { namesRos2Type, type Role, Spec } from './spec.js';
import { Publisher } from './topics/publisher.js';
import { type MessageCallback, Subscriber } from './topics/subscriber.js';

const SERVICE: Role[] = ['server', 'client'];
const TOPIC: Role[] = ['publisher', 'subscriber'];
const ACTION: Role[] = ['actionServer', 'actionClient'];
const CHAINS: Record<InterfaceType, Role[]> = {
  ...{ server: SERVICE, client: SERVICE, callable: SERVICE, caller: SERVICE },
  ...{ publisher: TOPIC, subscriber: TOPIC, speaker: TOPIC, listener: TOPIC },
  ...{ actionServer: ACTION, actionClient: ACTION, job: ACTION, dispatcher: ACTION },
};

/** Names a fallback chain, in either vocabulary. Both sides of a kind of interface share one chain. */
export type InterfaceType =
  | 'server'
  | 'client'
  | 'callable'
  | 'caller'
  | 'publisher'
  | 'subscriber'
  | 'speaker'
  | 'listener'
  | 'actionServer'
  | 'actionClient'
  | 'job'
  | 'dispatcher';

/** Makes the interfaces of one module. Each one closes with the module, or earlier by its own `close()`. */
export class InterfaceFactory {
  readonly #host: Host;
  readonly #chains = new Map<Role, readonly ProtocolType[]>();
  readonly #pending: PendingInterfaces;

  /** @internal */
  constructor(host: Host) {
    this.#host = host;
    this.#pending = new PendingInterfaces(host.logger);
  }

  /** Offers a service. Without a handler it is pending, and goes live when one is bound. */
  async createServer<Request = unknown, Response = unknown>(
    name: string,
    handler?: ServiceHandler<Request, Response> | null,
    options: ServerOptions<Request, Response> = {},
  ): Promise<ServiceServer<Request, Response>> {
    const server = await new ServiceServer(this.#spec('server', name, options), options).start(handler);
    this.#pending.add(server as ServiceServer);
    return server;
  }

  /** Makes a client of a service. The server need not exist yet. */
  async createClient<Request = unknown, Response = unknown>(
    name: string,
    options: ClientOptions<Request, Response> = {},
  ): Promise<ServiceClient<Request, Response>> {
    return new ServiceClient(this.#spec('client', name, options), options).open();
  }

  /** Offers a topic. */
  async createPublisher<Message = unknown>(
    name: string,
    options: PublisherOptions<Message> = {},
  ): Promise<Publisher<Message>> {
    return new Publisher(this.#spec('publisher', name, options), options).open();
  }

  /** Hears a topic. Without a callback it is pending, and goes live when one is bound. */
  async createSubscriber<Message = unknown>(
    name: string,
    callback?: MessageCallback<Message> | null,
    options: SubscriberOptions<Message> = {},
  ): Promise<Subscriber<Message>> {
    const subscriber = await new Subscriber(this.#spec('subscriber', name, options), options).start(callback);
    this.#pending.add(subscriber as Subscriber);
    return subscriber;
  }

  /** Offers an action. A lone function is its `execute`. Without one it is pending. */
  async createActionServer<Goal = unknown, Feedback = unknown, Result = unknown>(
    name: string,
    handlers?:
      | Partial<ActionHandlers<Goal, Feedback, Result>>
      | ActionHandlers<Goal, Feedback, Result>['execute']
      | null,
    options: ActionServerOptions<Goal, Feedback, Result> = {},
  ): Promise<ActionServer<Goal, Feedback, Result>> {
    const given = typeof handlers === 'function' ? { execute: handlers } : (handlers ?? {});
    const server = new ActionServer(this.#spec('actionServer', name, options), options);
    await server.start(given.execute ? (given as ActionHandlers<Goal, Feedback, Result>) : undefined);
    this.#pending.add(server as ActionServer, { ...given } as Partial<ActionHandlers>);
    return server;
  }

  /** Makes a client of an action. The server need not exist yet. */
  async createActionClient<Goal = unknown, Feedback = unknown, Result = unknown>(
    name: string,
    options: ActionClientOptions<Goal, Feedback, Result> = {},
  ): Promise<ActionClient<Goal, Feedback, Result>> {
    return new ActionClient(this.#spec('actionClient', name, options), options).open();
  }

  /** Another name for {@link createServer}. */
  readonly createCallable: InterfaceFactory['createServer'] = this.createServer.bind(this);
  /** Another name for {@link createClient}. */
  readonly createCaller: InterfaceFactory['createClient'] = this.createClient.bind(this);
  /** Another name for {@link createPublisher}. */
  readonly createSpeaker: InterfaceFactory['createPublisher'] = this.createPublisher.bind(this);
  /** Another name for {@link createSubscriber}. */
  readonly createListener: InterfaceFactory['createSubscriber'] = this.createSubscriber.bind(this);
  /** Another name for {@link createActionServer}. */
  readonly createJob: InterfaceFactory['createActionServer'] = this.createActionServer.bind(this);
  /** Another name for {@link createActionClient}. */
  readonly createDispatcher: InterfaceFactory['createActionClient'] = this.createActionClient.bind(this);

  /** Makes the interface that a blueprint describes. If it has no callback yet, binding one brings it live. */
  createFromBlueprint<Request, Response>(
    blueprint: ServiceBlueprint<Request, Response>,
    overrides?: ServerOptions<Request, Response>,
  ): Promise<ServiceServer<Request, Response>>;
  createFromBlueprint<Message>(
    blueprint: PublisherBlueprint<Message>,
    overrides?: PublisherOptions<Message>,
  ): Promise<Publisher<Message>>;
  createFromBlueprint<Message>(
    blueprint: SubscriberBlueprint<Message>,
    overrides?: SubscriberOptions<Message>,
  ): Promise<Subscriber<Message>>;
  createFromBlueprint<Goal, Feedback, Result>(
    blueprint: ActionBlueprint<Goal, Feedback, Result>,
    overrides?: ActionServerOptions<Goal, Feedback, Result>,
  ): Promise<ActionServer<Goal, Feedback, Result>>;
  createFromBlueprint(
    blueprint: AnyBlueprint,
    overrides?: InterfaceOptions,
  ): Promise<PendingInterface | Publisher>;
  async createFromBlueprint(blueprint: AnyBlueprint, overrides: InterfaceOptions = {}): Promise<unknown> {
    const { name, method } = blueprint;
    const options = { ...blueprint.options, method, ...overrides };
    if (blueprint.kind === 'publisher') {
      const publisher = await this.createPublisher(name, options);
      connectPublisher(blueprint, publisher);
      return publisher;
    }
    let made: PendingInterface;
    if (blueprint.kind === 'service') made = await this.createServer(name, blueprint.callback, options);
    else if (blueprint.kind === 'subscriber')
      made = await this.createSubscriber(name, blueprint.callback, options);
    else made = await this.createActionServer(name, blueprint.callback, options);
    if (blueprint.isBound) this.#pending.bindInBackground(made, blueprint.callback);
    else blueprint.bindings.add((callback) => this.#pending.bindInBackground(made, callback));
    return made;
  }

  /** Gives a pending interface its callback, and resolves with it once it is live. Nothing if none has that name. */
  bindPendingCallback(name: string, callback: PendingCallback): Promise<PendingInterface | undefined> {
    return this.#pending.bind(name, callback);
  }

  /** Waits for interfaces whose blueprints were just bound, and tells which are live. They go live without it too. */
  processPendingInterfaces(): Promise<Record<string, boolean>> {
    return this.#pending.settle();
  }

  /** As {@link processPendingInterfaces}, without the report. No loop needs to call it. */
  async loopCheckPending(): Promise<void> {
    await this.#pending.settle();
  }

  getPendingCount(): number {
    return this.#pending.names.length;
  }

  listPending(): string[] {
    return this.#pending.names;
  }

  hasPending(name: string): boolean {
    return this.#pending.names.includes(name.replace(/^\//, ''));
  }

  /**
   * Starts providers, in place of any of the same protocol, and adds them to the end of the module's chain.
   * Interfaces that exist already take them up.
   */
  async registerProvider(providers: Provider | readonly Provider[]): Promise<void> {
    const { bus, providers: set } = this.#host;
    for (const provider of [providers].flat()) {
      await set.register(provider);
      if (!bus.chain.includes(provider.protocol)) bus.chain.push(provider.protocol);
      await set.syncFollowers();
    }
  }

  /** Closes a protocol's provider. Its interfaces go on over their other protocols. */
  unregisterProvider(protocol: ProtocolType): Promise<void> {
    return this.#host.providers.unregister(protocol);
  }

  /** A protocol's provider, if it is started. */
  getProvider<T extends Provider = Provider>(protocol: ProtocolType): T | undefined {
    return this.#host.providers.get(protocol) as T | undefined;
  }

  /** The protocols that can carry traffic now. */
  getAvailableProtocols(): ProtocolType[] {
    return this.#host.providers.statuses().flatMap(({ protocol, up }) => (up ? protocol : []));
  }

  /** Sets the order of protocols for services, topics or actions that are made from now on. */
  setFallbackChain(interfaceType: InterfaceType, protocols: readonly ProtocolType[]): void {
    if (!Array.isArray(protocols) || protocols.length === 0) {
      throw new InterfaceError('INVALID_CONFIG', 'A fallback chain is a list of at least one protocol.');
    }
    for (const role of rolesOf(interfaceType)) this.#chains.set(role, [...protocols]);
  }

  getFallbackChain(interfaceType: InterfaceType): ProtocolType[] {
    return [...(this.#chains.get(rolesOf(interfaceType)[0] as Role) ?? this.#host.bus.chain)];
  }

  #spec(role: Role, name: string, options: InterfaceOptions): Spec {
    const chain = this.#chains.get(role) ?? this.#host.bus.chain;
    // Naming a ROS 2 type is all that it takes to use ROS 2.
    const addsRos2 = namesRos2Type(options) && !chain.includes(ProtocolType.ROS2);
    return new Spec(this.#host, role, name, options, addsRos2 ? [...chain, ProtocolType.ROS2] : chain);
  }
}

function rolesOf(interfaceType: InterfaceType): Role[] {
  if (Object.hasOwn(CHAINS, interfaceType)) return CHAINS[interfaceType];
  const hint =
    didYouMean(String(interfaceType), Object.keys(CHAINS)) || " Use 'server', 'publisher' or 'actionServer'.";
  throw new InterfaceError('INVALID_CONFIG', `There is no interface type '${interfaceType}'.${hint}`);
}
