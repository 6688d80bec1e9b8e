import { VyraError } from '../base/errors.js';
import type { InterfaceDescription, Manifest } from '../com/manifest.js';
import type { FeedEntry, VyraEntity } from '../index.js';
import { ChangeTable } from './change-table.js';
import { FeedLog } from './feed-log.js';
import type { ModuleView } from './wire.js';

const MOST_DEPARTED = 500;

/** The modules that are there, those that went away, and what they said. */
export class Roster {
  readonly modules = new ChangeTable<ModuleView>();
  readonly feed = new FeedLog();
  /** For each module, the instance that announced its end. */
  readonly #ending = new Map<string, string>();

  /** The watches end with the entity. */
  async follow(entity: VyraEntity): Promise<void> {
    await Promise.all([
      entity.watchModules(({ type, manifest }) =>
        type === 'left' ? this.#leave(manifest) : this.#see(manifest),
      ),
      entity.watchFeeds((entry) => this.#hear(entry)),
    ]);
  }

  /** Refuses at once what would otherwise wait for a module that is gone, and run when it returns. */
  present(moduleId: string): Manifest {
    const view = this.modules.rows.get(moduleId);
    if (view?.presence === 'present') return view.manifest;
    throw new VyraError('UNAVAILABLE', `${moduleId} is not there.`);
  }

  /** Only what a manifest lists can be reached, which leaves out the built-in services. */
  offered(
    moduleId: string,
    fits: (each: InterfaceDescription) => boolean,
    what: string,
  ): InterfaceDescription {
    const found = this.present(moduleId).interfaces.find(fits);
    if (found) return found;
    throw new VyraError('NOT_FOUND', `${moduleId} offers no ${what}.`);
  }

  forget(moduleId: string): void {
    if (this.modules.rows.get(moduleId)?.presence !== 'present') this.modules.delete(moduleId);
  }

  #see(manifest: Manifest): void {
    const before = this.modules.rows.get(manifest.moduleId);
    const stayed = before?.presence === 'present' && before.manifest.instanceId === manifest.instanceId;
    this.modules.set(manifest.moduleId, {
      manifest,
      presence: 'present',
      since: stayed ? before.since : Date.now(),
    });
    if (before?.presence === 'vanished') this.#note(manifest.moduleId, 'info', 'Is back');
  }

  #leave(manifest: Manifest): void {
    const { moduleId, instanceId, states } = manifest;
    // Its successor may have arrived first.
    if (this.modules.rows.get(moduleId)?.manifest.instanceId !== instanceId) return;
    const exited = isEnding(states.lifecycle) || this.#ending.get(moduleId) === instanceId;
    this.#ending.delete(moduleId);
    this.modules.set(moduleId, { manifest, presence: exited ? 'exited' : 'vanished', since: Date.now() });
    if (!exited) this.#note(moduleId, 'error', 'Vanished without shutting down');
    this.modules.trim(MOST_DEPARTED, ({ presence }) => presence !== 'present');
  }

  #hear(entry: FeedEntry): void {
    this.feed.add(entry);
    const view = this.modules.rows.get(entry.moduleId);
    if (!isEnding(entry.states?.lifecycle) || view?.manifest.instanceId !== entry.instanceId) return;
    if (view.presence === 'present') this.#ending.set(entry.moduleId, entry.instanceId);
    else this.modules.set(entry.moduleId, { ...view, presence: 'exited' });
  }

  #note(moduleId: string, level: FeedEntry['level'], message: string): void {
    this.feed.add({ feed: 'state', moduleId, time: Date.now(), level, message });
  }
}

function isEnding(lifecycle: string | undefined): boolean {
  return lifecycle === 'decommissioning' || lifecycle === 'decommissioned';
}
