import { randomBytes } from 'node:crypto';
import { messageOf, type VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { Logger } from '../base/logger.js';
import { settlesWithin } from '../base/waiting.js';
import { clockNow } from '../com/clock.js';
import { InterfaceFactory } from '../com/factory.js';
import { Host } from '../com/host.js';
import type { InterfaceDescription, InterfaceUse, Manifest } from '../com/manifest.js';
import type { Declaration } from '../com/provider.js';
import type { InterfaceStats } from '../com/stats.js';
import type { Guard } from '../security/guard.js';
import { BuiltInCalls } from './built-in-calls.js';
import { providerLoader } from './built-in-providers.js';
import { openBuiltIns } from './built-ins.js';
import { Discovery } from './discovery.js';
import { AvailableModuleFeeder, ErrorFeeder, type Feeders, NewsFeeder, StateFeeder } from './feeders.js';
import { lockId } from './id-lock.js';
import { Identity } from './identity.js';
import { Life } from './life.js';
import { localModule } from './local-module.js';
import { ModuleStorage } from './module-storage.js';
import { Parameters } from './parameters.js';
import type { Settings } from './settings.js';

/** The share of the shutdown time that calls and goals get. The rest is for the stop hooks. */
const SETTLE_SHARE = 0.5;
/** The share that is kept for the stop hooks, also when another hook hangs. */
const STOP_SHARE = 0.25;

/** The parts of one module, and the order in which they start and end. */
export class Core {
  readonly host: Host;
  readonly factory: InterfaceFactory;
  readonly life: Life;
  readonly feeders: Feeders;
  readonly parameters: Parameters;
  readonly storage: ModuleStorage;
  readonly discovery: Discovery;
  /** The manifest changed. */
  readonly changes: Listeners;
  readonly parameterChanges = new Listeners();
  /** The program's own clean-ups, last first. */
  readonly closers: Array<() => unknown> = [];
  readonly #identity: Identity;
  /** Held to the very end. */
  readonly #held: Declaration[] = [];

  constructor(
    readonly settings: Settings,
    logger: Logger,
    guard: Guard | undefined,
  ) {
    const report = (error: VyraError): void => this.feeders.error.report(error);
    this.changes = new Listeners((error) =>
      logger.error(`A gateway failed to follow a change: ${messageOf(error)}`),
    );
    // Picked one by one: interfaces lead to the host, and printing one must not show a key or a password.
    const { moduleId, moduleName, domain, runtimeDir, dataDir, leaseMs, maxMessageBytes, expose } = settings;
    const host = new Host({
      ...{ moduleId, moduleName, domain, runtimeDir, dataDir, leaseMs, maxMessageBytes, expose },
      ...{ logger, guard, report },
      instanceId: randomBytes(8).toString('hex').replace(/^0/, '1'),
      chain: settings.protocols,
      module: localModule(
        () => this.host,
        () => this.manifest(),
        this.changes,
      ),
      loadProvider: providerLoader(settings, settings.providers ?? []),
    });
    this.host = host;
    this.factory = new InterfaceFactory(host);
    this.discovery = new Discovery(host, this.factory, new BuiltInCalls(this.factory));
    this.storage = new ModuleStorage(settings, logger);
    const source = { host, seq: 0 };
    this.feeders = {
      state: new StateFeeder(source, 'state'),
      news: new NewsFeeder(source, 'news'),
      error: new ErrorFeeder(source, 'error'),
      available: new AvailableModuleFeeder(),
    };
    this.feeders.error.onEntry = (entry) => this.storage.logError(entry);
    this.life = new Life(host, settings.shutdownTimeoutMs * SETTLE_SHARE, (error) =>
      this.feeders.error.feed(error),
    );
    this.parameters = new Parameters({
      storage: this.storage,
      report,
      onChange: (declared) => {
        this.parameterChanges.emit();
        if (declared) this.changes.emit();
      },
    });
    this.#identity = new Identity(host, (error) => {
      if (error) this.feeders.error.feed(error);
      this.life.setDegraded('duplicate id', error?.message);
    });
    this.life.machine.onChange((change) => {
      this.feeders.state.feed(change);
      this.changes.emit();
    });
    host.catalog.changes.add(() => this.changes.emit());
    host.providers.changes.add(() => this.changes.emit());
  }

  async start(): Promise<void> {
    const { settings, host } = this;
    const { machine } = this.life;
    const { clientOnly, runtimeDir, domain, moduleId, protocols, expose, metrics } = settings;
    machine.move('lifecycle', 'initializing');
    if (!clientOnly) this.#held.push(await lockId(runtimeDir, domain, moduleId));
    await host.providers.acquire([...protocols, ...(clientOnly ? [] : expose)]);
    if (!protocols.some((protocol) => host.providers.get(protocol))) {
      throw host.providers.unavailable(`'${moduleId}' has no protocol that works`, protocols);
    }
    if (metrics && !clientOnly) {
      this.#held.push(await (await import('./prometheus.js')).serveMetrics(metrics, () => this.metrics()));
    }
    if (!clientOnly) {
      await this.#identity.claim();
      await openBuiltIns(this);
    }
    machine.move('lifecycle', 'ready');
    machine.move('operational', 'running');
    if (!clientOnly) await this.#identity.announce();
  }

  manifest(): Manifest {
    const { moduleId, moduleName, moduleVersion, description } = this.settings;
    const entries = this.host.catalog.listed();
    const described = (offered: boolean): unknown[] =>
      entries.flatMap((entry) => (entry.offered === offered ? (entry.describe() ?? []) : []));
    return {
      ...{ moduleId, moduleName, moduleVersion, instanceId: this.host.instanceId },
      ...(description === undefined ? {} : { description }),
      states: this.life.machine.states,
      protocols: this.host.providers.statuses(),
      interfaces: described(true) as InterfaceDescription[],
      uses: described(false) as InterfaceUse[],
      parameters: this.parameters.describe(),
    };
  }

  /** A built-in interface is listed only once it has refused somebody. */
  stats(): InterfaceStats[] {
    return [...this.host.catalog.entries]
      .filter(({ builtIn, counters }) => !builtIn || counters.denied > 0)
      .map(({ counters }) => counters.snapshot());
  }

  async metrics(): Promise<string> {
    const { renderMetrics } = await import('./prometheus.js');
    return renderMetrics(this.settings.moduleId, this.life.machine.states, this.stats());
  }

  async close(): Promise<void> {
    const { host, life, feeders } = this;
    const { shutdownTimeoutMs } = this.settings;
    const askedAt = clockNow();
    const deadline = askedAt + shutdownTimeoutMs;
    const inTime = async (
      what: string,
      work: Promise<unknown>,
      limitMs = deadline - clockNow(),
    ): Promise<void> => {
      work.catch((error) => host.logger.error(`${what} failed: ${messageOf(error)}`));
      if (!(await settlesWithin(work, limitMs)))
        host.logger.warn(`${what} did not end within shutdownTimeoutMs.`);
    };
    host.closing = true;
    life.hold(undefined);
    host.interruptions.emit('stop');
    await inTime('A transition', life.operation.idle(), shutdownTimeoutMs * SETTLE_SHARE);
    life.shutDown(askedAt);
    await settlesWithin(life.operation.idle(), deadline - shutdownTimeoutMs * STOP_SHARE - clockNow());
    life.operation.forceStop();
    await inTime(
      'Stopping',
      life.operation.idle().then(() => life.settle(true)),
    );
    for (const closer of this.closers.splice(0).reverse())
      await inTime('A clean-up', (async () => closer())());
    feeders.available.close();
    feeders.error.close();
    if (life.machine.lifecycleState === 'decommissioning') life.machine.move('lifecycle', 'decommissioned');
    await this.#identity.close();
    await Promise.all([...host.catalog.entries].map((entry) => entry.close()));
    await Promise.all([
      host.close(),
      inTime('Closing the database', this.storage.close(), Math.max(1000, deadline - clockNow())),
    ]);
    for (const held of this.#held.splice(0).reverse()) await held.close();
  }
}
