import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/logger.js';
import { ignore } from '../base/waiting.js';
import { closedError } from '../com/failures.js';
import type { DbAccess } from '../storage/db-access.js';
import type { ModuleStore, StoredError } from '../storage/module-store.js';
import type { Settings } from './settings.js';

const MAX_UNSAVED_ERRORS = 1000;

/** A module's database, opened when it is first needed, so that a module without one loads no SQL layer. */
export class ModuleStorage {
  readonly #defaultPath: string;
  #opening: Promise<{ db: DbAccess; store: ModuleStore }> | undefined;
  #unsaved: StoredError[] = [];
  #saving: Promise<void> | undefined;
  #failing = false;
  #closed = false;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.#defaultPath = join(settings.dataDir, 'module.db');
  }

  async db(): Promise<DbAccess> {
    return (await this.#open()).db;
  }

  async readParameter(name: string): Promise<{ value: unknown } | undefined> {
    if (!this.#inUse && !existsSync(this.#defaultPath)) return undefined;
    return (await this.#open()).store.readParameter(name);
  }

  async writeParameter(name: string, value: unknown): Promise<void> {
    await (await this.#open()).store.writeParameter(name, value);
  }

  /** Errors from before the database was first used are saved then. */
  logError({ time, message, code, data }: StoredError): void {
    const entry = { time, message, ...(code ? { code } : {}), ...(data === undefined ? {} : { data }) };
    if (this.#unsaved.push(entry) > MAX_UNSAVED_ERRORS) this.#unsaved.shift();
    if (this.#inUse) void this.#save();
  }

  async readErrors(limit: number | undefined): Promise<StoredError[]> {
    const { store } = await this.#open();
    await this.#save();
    return store.readErrors(limit);
  }

  async close(): Promise<void> {
    await this.#saving;
    this.#closed = true;
    await (await this.#opening?.catch(ignore))?.db.close();
  }

  get #inUse(): boolean {
    return this.#opening !== undefined || this.settings.storage !== undefined;
  }

  #open(): Promise<{ db: DbAccess; store: ModuleStore }> {
    if (this.#closed) return Promise.reject(closedError('The module'));
    this.#opening ??= this.#connect().then(
      (opened) => {
        void this.#save();
        return opened;
      },
      (error) => {
        this.#opening = undefined;
        throw error;
      },
    );
    return this.#opening;
  }

  async #connect(): Promise<{ db: DbAccess; store: ModuleStore }> {
    const [{ DbAccess }, { ModuleStore }] = await Promise.all([
      import('../storage/db-access.js'),
      import('../storage/module-store.js'),
    ]);
    const { storage = {}, moduleId } = this.settings;
    const usesFile = (storage.dbType ?? 'sqlite') === 'sqlite' && storage.url === undefined;
    const db = new DbAccess();
    await db.connect(usesFile ? { dbPath: this.#defaultPath, ...storage } : storage);
    try {
      return { db, store: await ModuleStore.open(db, moduleId) };
    } catch (error) {
      await db.close();
      throw error;
    }
  }

  /** What cannot be saved now stays for the next time. */
  #save(): Promise<void> {
    this.#saving ??= (async () => {
      try {
        const { store } = await this.#open();
        for (let entry = this.#unsaved[0]; entry; entry = this.#unsaved[0]) {
          await store.appendError(entry);
          if (this.#unsaved[0] === entry) this.#unsaved.shift();
        }
        this.#failing = false;
      } catch (error) {
        if (!this.#failing && !this.#closed)
          this.logger.warn(`The error log cannot be saved: ${messageOf(error)}`);
        this.#failing = true;
      }
      this.#saving = undefined;
    })();
    return this.#saving;
  }
}
