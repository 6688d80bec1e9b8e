import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { Closeable } from '../base/closeable.js';
import { messageOf, VyraError } from '../base/errors.js';
import { Listeners } from '../base/listeners.js';
import { didYouMean } from '../base/near-match.js';
import { DEFAULT_TIMEOUT_MS, ignore, type WaitOptions, waitFor } from '../base/waiting.js';
import type { TokenWatch } from '../com/directory.js';
import type { InterfaceFactory } from '../com/factory.js';
import type { Host } from '../com/host.js';
import type { Manifest } from '../com/manifest.js';
import { checkId } from '../com/names.js';
import { builtIn } from '../com/options.js';
import type { Declaration } from '../com/provider.js';
import { ambiguousName } from '../com/services/locator.js';
import { readModuleToken, Token } from '../com/tokens.js';
import type { BuiltInCalls } from './built-in-calls.js';

/** The pause before a module that did not answer is asked again. */
export const RETRY_MS = 250;

/** A module came, changed its states or interfaces, or went. One that went has its last manifest. */
export interface ModuleEvent {
  type: 'arrived' | 'changed' | 'left';
  manifest: Manifest;
}

/** Which modules a watch covers. `*` stands for any. */
interface Scope {
  moduleId: string;
  moduleName: string;
}

const EVERY: Scope = { moduleId: '*', moduleName: '*' };

/** Finds other modules. It costs nothing until it is asked. */
export class Discovery {
  constructor(
    readonly host: Host,
    readonly factory: InterfaceFactory,
    readonly calls: BuiltInCalls,
  ) {}

  async manifestOf(moduleId: string, options?: WaitOptions): Promise<Manifest> {
    const manifest = await this.calls.call<Manifest | null>(moduleId, 'manifest', {}, options);
    const lists = [manifest?.interfaces, manifest?.uses, manifest?.parameters, manifest?.protocols];
    if (manifest?.moduleId === moduleId && manifest.states && lists.every(Array.isArray)) return manifest;
    throw new VyraError('INVALID_RESPONSE', `'${moduleId}' sent a malformed manifest.`);
  }

  /** Each has the whole time limit from when it is asked. One that does not answer in time, or refuses, is left out with a warning. */
  async list(options: WaitOptions = {}): Promise<Manifest[]> {
    const ids = await this.#ids();
    const manifests = await Promise.all(
      ids.map((moduleId) =>
        this.calls
          .inTurn(() => this.manifestOf(moduleId, options))
          .catch((error: VyraError) => {
            if (error.code === 'CANCELED' || error.code === 'CLOSED') throw error;
            this.host.logger.warn(`'${moduleId}' is not listed. ${error.message}`);
            return [];
          }),
      ),
    );
    return manifests.flat();
  }

  watch(listener: (event: ModuleEvent) => void, scope = EVERY): Promise<ModuleWatch> {
    return new ModuleWatch(this, scope, listener).open();
  }

  async waitFor(
    target: string | { moduleName: string },
    options: WaitOptions & { running?: boolean | undefined },
  ): Promise<Manifest> {
    const scope =
      typeof target === 'string'
        ? { ...EVERY, moduleId: checkId('module id', target) }
        : { ...EVERY, ...target };
    const changes = new Listeners();
    await using watch = await this.watch(() => changes.emit(), scope);
    const name = typeof target === 'string' ? target : target.moduleName;
    const probe = (): Manifest | undefined => {
      const ids = watch.presentIds();
      if (ids.length > 1) throw ambiguousName(name, ids);
      if (watch.refusal) throw watch.refusal;
      return watch.manifests().find(({ states }) => !options.running || states.operational === 'running');
    };
    const stopHearingRefusals = watch.refusals.add(() => changes.emit());
    const timedOut = new VyraError('TIMEOUT', '');
    try {
      return await waitFor(changes, probe, options, () => timedOut);
    } catch (error) {
      if (error !== timedOut) throw error;
      const [found] = watch.manifests();
      const what = found ? `is still ${found.states.operational} after` : 'was not found within';
      const hint = found ? '' : didYouMean(name, await this.#ids());
      throw new VyraError(
        'TIMEOUT',
        `The module '${name}' ${what} ${options.timeoutMs ?? DEFAULT_TIMEOUT_MS} ms.${hint}`,
      );
    } finally {
      stopHearingRefusals();
    }
  }

  async #ids(): Promise<string[]> {
    const holders = this.host.directory.watch(Token.module('*', '*', '*', '*'), this.host.bus, ignore);
    try {
      await holders.ready;
      return idsIn(holders);
    } finally {
      await holders.close();
    }
  }
}

function idsIn(holders: TokenWatch | undefined): string[] {
  return [
    ...new Set([...(holders?.tokens.keys() ?? [])].map((token) => readModuleToken(token).moduleId)),
  ].sort();
}

interface Watched {
  readonly instances: Set<string>;
  manifest?: Manifest | undefined;
  stale: boolean;
  fetching: boolean;
}

/** Reports modules as they come, change and go. @internal */
export class ModuleWatch extends Closeable {
  /** A module would not give its manifest. */
  refusal: VyraError | undefined;
  readonly refusals = new Listeners();
  readonly #modules = new Map<string, Watched>();
  #holders: TokenWatch | undefined;
  #changes: Declaration | undefined;
  #closed = false;

  constructor(
    private readonly discovery: Discovery,
    private readonly scope: Scope,
    private readonly listener: (event: ModuleEvent) => void,
  ) {
    super();
  }

  async open(): Promise<this> {
    const { host, factory } = this.discovery;
    const { moduleId, moduleName } = this.scope;
    try {
      this.#changes = await factory.createSubscriber(
        '_vyra/changed',
        (_change, { key }) => void this.#refresh(key.slice(0, key.indexOf('/'))),
        builtIn({ moduleId, keepLast: false }),
      );
      this.#holders = host.directory.watch(Token.module(moduleId, moduleName, '*', '*'), host.bus, (token) =>
        this.#onToken(token),
      );
      for (const token of this.#holders.tokens.keys()) this.#onToken(token);
      await this.#holders.ready;
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  presentIds(): string[] {
    return idsIn(this.#holders);
  }

  manifests(): Manifest[] {
    return [...this.#modules.values()].flatMap(({ manifest }) => manifest ?? []);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#holders?.close(), this.#changes?.close()]);
  }

  #onToken(token: string): void {
    const { moduleId, instanceId } = readModuleToken(token);
    const watched = this.#modules.get(moduleId) ?? { instances: new Set(), stale: false, fetching: false };
    this.#modules.set(moduleId, watched);
    if (this.#holders?.tokens.has(token)) watched.instances.add(instanceId);
    else watched.instances.delete(instanceId);
    if (watched.manifest && !watched.instances.has(watched.manifest.instanceId))
      this.#replace(watched, undefined);
    if (watched.instances.size === 0) this.#modules.delete(moduleId);
    else void this.#refresh(moduleId);
  }

  async #refresh(moduleId: string): Promise<void> {
    const watched = this.#modules.get(moduleId);
    if (!watched) return;
    watched.stale = true;
    if (watched.fetching) return;
    watched.fetching = true;
    const isWanted = (): boolean =>
      this.#modules.get(moduleId) === watched && !this.#closed && !this.discovery.host.closing;
    while (watched.stale && isWanted()) {
      try {
        const manifest = await this.discovery.calls.inTurn(async () => {
          watched.stale = false;
          return isWanted() ? this.discovery.manifestOf(moduleId) : undefined;
        });
        // A restarted module may answer before its token has come, which then asks again.
        if (manifest && isWanted() && watched.instances.has(manifest.instanceId))
          this.#replace(watched, manifest);
      } catch (error) {
        if (this.#isRefusal(moduleId, error as VyraError)) break;
        watched.stale = true;
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
    watched.fetching = false;
  }

  #isRefusal(moduleId: string, error: VyraError): boolean {
    if (!['DENIED', 'INVALID_RESPONSE', 'INVALID_CONFIG'].includes(error.code)) return false;
    this.discovery.host.warnOnce(`'${moduleId}' is not listed. ${error.message}`, `unlisted ${moduleId}`);
    this.refusal = error;
    this.refusals.emit();
    return true;
  }

  #replace(watched: Watched, manifest: Manifest | undefined): void {
    const before = watched.manifest;
    watched.manifest = manifest;
    const same = before?.instanceId === manifest?.instanceId;
    if (before && !same) this.#tell({ type: 'left', manifest: before });
    if (manifest && !same) this.#tell({ type: 'arrived', manifest });
    else if (manifest && !isDeepStrictEqual(before, manifest)) this.#tell({ type: 'changed', manifest });
  }

  #tell(event: ModuleEvent): void {
    const { host } = this.discovery;
    if (this.#closed || host.closing) return;
    (async () => this.listener(event))().catch((error) =>
      host.logger.error(`A module watch failed: ${messageOf(error)}`),
    );
  }
}
