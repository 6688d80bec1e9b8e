import { once } from 'node:events';
import { join } from 'node:path';
import { backoffMs } from '../base/backoff.js';
import { Closeable } from '../base/closeable.js';
import { messageOf, VyraError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import { pause } from '../base/pause.js';
import { ignore } from '../base/waiting.js';
import { PartSchema } from '../com/schema.js';
import { createLogger } from '../entity/logging.js';
import { resolveSettings } from '../entity/settings.js';
import { buildEntity, type EntityOptions, type VyraEntity } from '../index.js';
import { DbAccess } from '../storage/db-access.js';
import type { DbLock } from '../storage/db-lock.js';
import { CHARACTER_MODULE_NAME } from './catalog.js';
import { Character, type CharacterParts } from './character.js';
import { CharacterClient, type GoalWaitOptions } from './character-client.js';
import { GoalStore } from './goal-store.js';
import { type GoalSchedulerOptions, settingsOf } from './options.js';
import { ModelClient } from './planners/model-client.js';
import type { CharacterServices, ScheduledGoal } from './protocol.js';
import { SERVICES } from './service-table.js';
import { readRecipes } from './text/recipes.js';

/**
 * Runs one character: a module that plans goals and carries them out with the other modules' interfaces.
 * Of several schedulers for one character and database, one is active and the others stand by.
 *
 * ```ts
 * await using baker = await GoalScheduler.start({ character: 'baker' });
 * const goal = await baker.call('submit', { text: 'oven_1.heat target=180, then conveyor_1.run trays=4' });
 * const { status } = await baker.wait(goal);
 * ```
 */
export class GoalScheduler extends Closeable {
  private readonly db = new DbAccess();
  private readonly closing = new AbortController();
  private current: Character | undefined;
  private living: Promise<void> | undefined;
  private closed: Promise<void> | undefined;

  private constructor(
    private readonly parts: CharacterParts,
    private readonly entityOptions: EntityOptions,
    /** Outlives the module, which exists only under the lock. */
    private readonly logger: Logger,
    private readonly closeLog: () => void = ignore,
  ) {
    super();
  }

  /** Resolves once the character is on the bus, or once it is clear that this scheduler stands by. */
  static async start(options: GoalSchedulerOptions): Promise<GoalScheduler> {
    const settings = settingsOf(options);
    const recipes = readRecipes(options.recipes);
    const model = settings.model && (await ModelClient.create(settings.model));
    const { character } = settings;
    // The id is the character's name, whatever the environment says.
    const env = { ...(options.entity?.env ?? process.env), VYRA_MODULE_ID: undefined };
    const entityOptions = { ...options.entity, env, moduleName: CHARACTER_MODULE_NAME, moduleId: character };
    const { storage, dataDir, logger, logLevel } = resolveSettings(entityOptions);
    const ownLog = logger ? undefined : createLogger({ moduleId: character, level: logLevel });
    const scheduler = new GoalScheduler(
      { settings, recipes, model },
      entityOptions,
      (logger ?? ownLog) as Logger,
      ownLog?.close,
    );
    try {
      const chosen = options.storage ?? storage ?? {};
      const isLocal = !chosen.url && !chosen.dbPath && (chosen.dbType ?? 'sqlite') === 'sqlite';
      await scheduler.db.connect(isLocal ? { ...chosen, dbPath: join(dataDir, 'goals.db') } : chosen);
      await GoalStore.prepare(scheduler.db);
      scheduler.living = scheduler.live(await scheduler.tryTakeOver());
      return scheduler;
    } catch (error) {
      await scheduler.close();
      throw error;
    }
  }

  /** The character's module, or nothing while this scheduler stands by. */
  get entity(): VyraEntity | undefined {
    return this.current?.entity;
  }

  /** Calls one of the character's services from this process. */
  async call<Name extends keyof CharacterServices>(
    name: Name,
    request: CharacterServices[Name]['request'],
  ): Promise<CharacterServices[Name]['response']> {
    if (!Object.hasOwn(SERVICES, name))
      throw new VyraError('NOT_FOUND', `A character has no service '${name}'.`);
    const checked = PartSchema.of(name, SERVICES[name].request, undefined)?.check(request);
    // A copy, so that the caller cannot reach into the journal.
    return structuredClone(await this.active().answer(name, checked)) as CharacterServices[Name]['response'];
  }

  /** As {@link CharacterClient.wait}. */
  async wait(goal: ScheduledGoal, options?: GoalWaitOptions): Promise<ScheduledGoal> {
    await using client = new CharacterClient(this.active().entity, this.parts.settings.character);
    return await client.wait(goal, options);
  }

  /** A running action is left to its module, and the next start attaches to it. To cancel it, use Stop first. */
  close(): Promise<void> {
    this.closing.abort();
    this.closed ??= Promise.resolve(this.living)
      .then(() => this.stepDown())
      .finally(() => this.db.close().finally(this.closeLog));
    return this.closed;
  }

  private get lockName(): string {
    return `vyra:character:${this.parts.settings.character}`;
  }

  private active(): Character {
    if (this.current) return this.current;
    if (this.closing.signal.aborted) throw new VyraError('CLOSED', 'This scheduler is closed.');
    throw new VyraError(
      'UNAVAILABLE',
      'This scheduler stands by for another. Reach the character with a CharacterClient.',
    );
  }

  /** The first attempt. A fault in the settings is thrown, but a race with another scheduler is not. */
  private async tryTakeOver(): Promise<DbLock | undefined> {
    const lock = await this.db.tryLock(this.lockName);
    if (!lock) return undefined;
    try {
      await this.takeOver(lock);
      return lock;
    } catch (error) {
      // After a server's restart, the last holder may not know yet that its lock is gone.
      const idIsStillHeld =
        this.db.dbType !== 'sqlite' && error instanceof VyraError && error.code === 'DUPLICATE_ID';
      if (lock.held && !idIsStillHeld) throw error;
      this.logger.error(`Cannot take over: ${messageOf(error)}`);
      await this.giveUp(lock);
      return undefined;
    }
  }

  /** Takes turns between holding the lock and standing by, until it is closed. */
  private async live(first: DbLock | undefined): Promise<void> {
    const { signal } = this.closing;
    for (let lock = first, failures = 0; !signal.aborted; lock = undefined) {
      try {
        if (!lock) {
          this.logger.info('Standing by until the database lock is free.');
          lock = await this.db.lock(this.lockName, { signal });
          await this.takeOver(lock);
          this.logger.info('Took over.');
        }
        failures = 0;
        if (lock.held) await once(lock.signal, 'abort', { signal });
        this.logger.warn(messageOf(lock.signal.reason));
      } catch (error) {
        if (signal.aborted) return;
        this.logger.error(`Cannot take over: ${messageOf(error)}`);
        failures++;
      }
      await this.giveUp(lock);
      await pause(backoffMs(failures, 100, 5000), signal);
    }
  }

  /** The module id is taken only now, under the lock. */
  private async takeOver(lock: DbLock): Promise<void> {
    const store = await GoalStore.takeOver(this.db, lock, this.parts.settings.character);
    const shelf = await store.load();
    const entity = await buildEntity({ ...this.entityOptions, logger: this.logger });
    const character = new Character(entity, store, shelf, this.parts);
    this.current = character;
    entity.onClose(async () => {
      await character.close();
      // Somebody else closed the module, or a signal did.
      if (this.current === character) this.close().catch((error) => this.logger.error(messageOf(error)));
    });
    await character.start();
  }

  private async giveUp(lock: DbLock | undefined): Promise<void> {
    await this.stepDown().catch((error) => this.logger.error(messageOf(error)));
    await lock?.close().catch(ignore);
  }

  private async stepDown(): Promise<void> {
    const { current } = this;
    this.current = undefined;
    await current?.close();
    await current?.entity.close();
  }
}
