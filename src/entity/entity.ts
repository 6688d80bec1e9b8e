import { Closeable, type Unsubscribe } from '../base/closeable.js';
import { InterfaceError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import type { WaitOptions } from '../base/waiting.js';
import type { AnyBlueprint } from '../com/blueprints.js';
import { Blueprint } from '../com/blueprints.js';
import { bindDecoratedCallbacks, getDecoratedMethods } from '../com/components.js';
import type { InterfaceFactory } from '../com/factory.js';
import { closedError } from '../com/failures.js';
import type { Manifest, ProtocolStatus } from '../com/manifest.js';
import { checkId } from '../com/names.js';
import type { InterfaceStats } from '../com/stats.js';
import type { SecurityLevel } from '../security/levels.js';
import { enlist, OperationalStateMachine } from '../state/operational-state-machine.js';
import type { ModuleStates } from '../state/states.js';
import { EVENTS, type OperationalEvent } from '../state/transitions.js';
import type { UnifiedStateMachine } from '../state/unified-state-machine.js';
import type { DbAccess } from '../storage/db-access.js';
import type { StoredError } from '../storage/module-store.js';
import type { Core } from './core.js';
import type { ModuleEvent } from './discovery.js';
import { FeedWatch } from './feed-watch.js';
import type { FeedEntry, Feeders } from './feeders.js';
import type { Parameters } from './parameters.js';
import { type Remote, remoteProxy } from './remote.js';
import { type RemoteParameters, remoteParameters } from './remote-parameters.js';

/** One running module. `buildEntity` makes it. */
export class VyraEntity extends Closeable {
  readonly moduleId: string;
  readonly moduleName: string;
  readonly moduleVersion: string;
  /** Random for each start. */
  readonly instanceId: string;
  readonly domain: string | undefined;
  /** For the module's own files. It may not exist yet. */
  readonly dataDir: string;
  /** The level of its `security` setting. */
  readonly securityLevel: SecurityLevel;
  readonly logger: Logger;
  readonly factory: InterfaceFactory;
  readonly parameters: Parameters;
  readonly feeders: Feeders;
  /** For hearing changes, and for reporting a failure with `transitionHealth`. */
  readonly stateMachine: UnifiedStateMachine;
  readonly #core: Core;
  readonly #afterClose: () => void;
  /** A proxy keeps its clients open, so there is one for each module. */
  readonly #proxies = new Map<string, object>();
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(core: Core, afterClose: () => void) {
    super();
    const { settings, host } = core;
    this.#core = core;
    this.#afterClose = afterClose;
    this.moduleId = settings.moduleId;
    this.moduleName = settings.moduleName;
    this.moduleVersion = settings.moduleVersion;
    this.instanceId = host.instanceId;
    this.domain = settings.domain;
    this.dataDir = settings.dataDir;
    this.securityLevel = host.level;
    this.logger = host.logger;
    this.factory = core.factory;
    this.parameters = core.parameters;
    this.feeders = core.feeders;
    this.stateMachine = core.life.machine;
  }

  get states(): ModuleStates {
    return this.stateMachine.states;
  }

  /**
   * Brings components with decorated methods, and blueprints, to life: first their publishers, then their
   * `initialize` hooks, then the rest. If anything fails, none of their interfaces is left open.
   */
  async setInterfaces(given: readonly object[]): Promise<void> {
    if (!Array.isArray(given))
      throw new InterfaceError('INVALID_CONFIG', 'setInterfaces takes a list of components.');
    if (this.#closing) throw closedError('The module');
    const { operation } = this.#core.life;
    const components = given.filter((each) => !(each instanceof Blueprint));
    const blueprints = given.flatMap((each) =>
      each instanceof Blueprint ? (each as AnyBlueprint) : blueprintsOf(each),
    );
    const opened: Closeable[] = [];
    const open = async (kinds: Array<AnyBlueprint['kind']>): Promise<void> => {
      const wanted = blueprints.filter(({ kind }) => kinds.includes(kind));
      const results = await Promise.allSettled(
        wanted.map(async (each) => opened.push(await this.factory.createFromBlueprint(each))),
      );
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    };
    try {
      await open(['publisher']);
      for (const component of components)
        enlist(
          component,
          operation,
          getDecoratedMethods(component).map(({ method }) => method),
        );
      await operation.initializeNew();
      await open(['service', 'subscriber', 'action']);
    } catch (error) {
      await Promise.all(opened.map((each) => each.close()));
      throw error;
    }
  }

  /** Asks this module, or another, to change its operational state. Resolves with the states afterwards. */
  transition(
    event: OperationalEvent,
    options: WaitOptions & { moduleId?: string | undefined } = {},
  ): Promise<ModuleStates> {
    const { moduleId, ...waiting } = options;
    const { life, discovery } = this.#core;
    return moduleId === undefined
      ? life.operation.run(event)
      : discovery.calls.call(moduleId, 'transition', { event }, waiting);
  }

  /** The health is DEGRADED while any cause has a reason. Give `undefined` when the cause is over. */
  setDegraded(cause: string, reason: string | undefined): void {
    this.#core.life.setDegraded(cause, reason);
  }

  /** Tells the news feed and the log. It never throws or waits. */
  publishNews(text: string, options?: { level?: 'info' | 'warn' | undefined; data?: unknown }): void {
    this.feeders.news.feed(text, options);
  }

  /** Tells the error feed, the log and, once storage is in use, the error log. It never throws or waits. */
  publishError(error: unknown, options?: { data?: unknown }): void {
    this.feeders.error.feed(error, options);
  }

  /** Hears the state, news and error feeds of every module or of one: their history, then what follows. */
  watchFeeds(
    listener: (entry: FeedEntry) => void,
    options: { moduleId?: string | undefined } = {},
  ): Promise<Closeable> {
    return new FeedWatch(this.#core.discovery, listener).open(options.moduleId ?? '*');
  }

  /** What this module says about itself. */
  manifest(): Manifest {
    return this.#core.manifest();
  }

  manifestOf(moduleId: string, options?: WaitOptions): Promise<Manifest> {
    return this.#core.discovery.manifestOf(moduleId, options);
  }

  /** The live modules of the domain, this one included, by id. */
  modules(options?: WaitOptions): Promise<Manifest[]> {
    return this.#core.discovery.list(options);
  }

  /** Hears modules arrive, change and leave. Those that are there already arrive first. */
  watchModules(listener: (event: ModuleEvent) => void): Promise<Closeable> {
    return this.#core.discovery.watch(listener);
  }

  /** Waits for a module by id or by name, and with `running` until it is RUNNING. */
  waitForModule(
    module: string | { moduleName: string },
    options: WaitOptions & { running?: boolean | undefined } = {},
  ): Promise<Manifest> {
    return this.#core.discovery.waitFor(module, options);
  }

  /** Another module's component, typed from its class. The module need not run yet: each call waits for it. */
  async remote<Component>(moduleId: string): Promise<Remote<Component>> {
    const proxy =
      this.#proxies.get(moduleId) ?? remoteProxy(this.#core.discovery, checkId('module id', moduleId));
    this.#proxies.set(moduleId, proxy);
    return proxy as Remote<Component>;
  }

  parametersOf(moduleId: string): RemoteParameters {
    return remoteParameters(this.#core.discovery, checkId('module id', moduleId));
  }

  /** Each protocol that was started, and why it is down if it is. */
  protocols(): ProtocolStatus[] {
    return this.#core.host.providers.statuses();
  }

  /** Counts, errors, drops and latencies of each interface. */
  stats(): InterfaceStats[] {
    return this.#core.stats();
  }

  async statsOf(moduleId: string, options?: WaitOptions): Promise<InterfaceStats[]> {
    return (
      await this.#core.discovery.calls.call<{ stats: InterfaceStats[] }>(moduleId, 'stats', {}, options)
    ).stats;
  }

  /** The same figures in Prometheus's text format. The `metrics` option serves them. */
  metrics(): Promise<string> {
    return this.#core.metrics();
  }

  /** The module's database, connected. It closes with the module. */
  storage(): Promise<DbAccess> {
    return this.#core.storage.db();
  }

  /** The last errors, newest first, those of earlier runs included. At most 1000 are kept. */
  errorLog(options: { limit?: number | undefined } = {}): Promise<StoredError[]> {
    return this.#core.storage.readErrors(options.limit);
  }

  /** Runs at shutdown, after the stop hooks and while links and storage still work. The last one added runs first. */
  onClose(cleanUp: () => unknown): Unsubscribe {
    const { closers } = this.#core;
    const entry = (): unknown => cleanUp();
    closers.push(entry);
    return () => void closers.splice(closers.indexOf(entry) >>> 0, 1);
  }

  /** Stops taking work, cancels goals, lets calls finish, runs `stop` once, and releases everything. */
  close(): Promise<void> {
    this.#closing ??= this.#core.close().finally(this.#afterClose);
    return this.#closing;
  }
}

function blueprintsOf(component: object): AnyBlueprint[] {
  const blueprints = bindDecoratedCallbacks(component);
  for (const blueprint of blueprints) {
    // A hook that is offered as a service is a state transition, and those are answered in every state.
    const isHook =
      component instanceof OperationalStateMachine && Object.hasOwn(EVENTS, blueprint.method ?? '');
    if (isHook && blueprint.kind === 'service')
      Object.assign(blueprint.options, { anyState: true, operatorsOnly: !blueprint.options.allow });
  }
  return blueprints;
}
