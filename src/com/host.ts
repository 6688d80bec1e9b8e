import type { VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import type { Logger } from '../base/logger.js';
import type { Guard } from '../security/guard.js';
import { SecurityLevel } from '../security/levels.js';
import { MessageFloor } from '../security/message-floor.js';
import { RepeatFilter } from '../security/repeat-filter.js';
import { Catalog } from './catalog.js';
import { clockNow, StallWatch } from './clock.js';
import { Deadlines } from './deadlines.js';
import { Directory } from './directory.js';
import { contestedError } from './failures.js';
import type { LocalModule } from './local-module.js';
import type { Selection } from './paths.js';
import type { ProtocolType } from './protocol-type.js';
import { type ProviderLoader, ProviderSet } from './provider-set.js';
import { Hearing } from './topics/hearing.js';

/** What a module is, for its interfaces. */
export interface HostSettings {
  readonly moduleId: string;
  readonly moduleName: string;
  readonly instanceId: string;
  readonly domain: string | undefined;
  readonly runtimeDir: string;
  readonly dataDir: string;
  readonly leaseMs: number;
  readonly maxMessageBytes: number;
  readonly chain: readonly ProtocolType[];
  readonly expose: readonly ProtocolType[];
  readonly logger: Logger;
  readonly guard: Guard | undefined;
  readonly module: LocalModule;
  readonly loadProvider: ProviderLoader;
  /** Hears of refusals and of handlers that threw. It must limit its own rate. */
  report(error: VyraError): void;
}

/** Why running goals must end, or `'pause'`, which some actions handle themselves. */
export type Interruption = 'pause' | 'stop' | 'failure';

/** What the interfaces of one module share. */
export class Host {
  readonly moduleId: string;
  readonly instanceId: string;
  readonly logger: Logger;
  readonly guard: Guard | undefined;
  readonly level: SecurityLevel;
  /** Empty, or the domain and a slash. */
  readonly domainPrefix: string;
  readonly startedAt = clockNow();
  /** The module's own chain, which carries its built-in interfaces. */
  readonly bus: Selection & { readonly chain: ProtocolType[] };
  readonly providers: ProviderSet;
  readonly directory: Directory;
  readonly hearing: Hearing;
  readonly repeats: RepeatFilter;
  readonly messageFloor: MessageFloor;
  readonly catalog = new Catalog();
  readonly deadlines = new Deadlines();
  readonly stalls = new StallWatch();
  /** Why the module takes no commands now, such as `is paused`. Nothing while it runs. */
  halted: string | undefined;
  /** Another live module holds this id. */
  contested = false;
  /** The module is shutting down. */
  closing = false;
  /** `halted` changed. */
  readonly haltChanges = new Listeners();
  readonly interruptions = new Listeners<[Interruption]>();
  /** Handlers and goals that have not ended. `otherCalls` are those that any state allows. */
  readonly work = { calls: 0, otherCalls: 0, goals: 0, pausableGoals: 0, ended: new Listeners() };
  readonly #warned = new Set<string>();
  #streams = 0;

  constructor(readonly settings: HostSettings) {
    const { moduleId, moduleName, instanceId, domain, runtimeDir, dataDir, leaseMs, logger, guard } =
      settings;
    this.moduleId = moduleId;
    this.instanceId = instanceId;
    this.logger = logger;
    this.guard = guard;
    this.level = guard?.level ?? SecurityLevel.NONE;
    this.domainPrefix = domain === undefined ? '' : `${domain}/`;
    this.bus = { chain: [...settings.chain], expose: [] };
    const { maxMessageBytes, module } = settings;
    const identity = { moduleId, moduleName, instanceId, domain, runtimeDir, dataDir };
    this.providers = new ProviderSet(
      settings.loadProvider,
      () => ({ ...identity, leaseMs, maxMessageBytes, securityLevel: this.level, logger, module }),
      logger,
    );
    this.directory = new Directory(this.providers, this.domainPrefix);
    this.hearing = new Hearing(this.directory, instanceId);
    this.repeats = new RepeatFilter(guard?.maxSkewMs);
    this.messageFloor = new MessageFloor(dataDir);
  }

  /** A name for a sequence of packets, unique across modules and starts. */
  newStream(): string {
    return `${this.instanceId}.${(++this.#streams).toString(36)}`;
  }

  /** Logs one warning for each topic in the module's life. */
  warnOnce(message: string, topic: string): void {
    if (this.#warned.has(topic)) return;
    this.#warned.add(topic);
    this.logger.warn(message);
  }

  /** Throws while another live module holds this id. */
  checkUncontested(): void {
    if (this.contested) throw contestedError(this.moduleId);
  }

  async close(): Promise<void> {
    await this.providers.close();
    this.deadlines.close();
    this.stalls.stop();
    await this.guard?.close();
  }
}
