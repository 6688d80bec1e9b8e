import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Closeable } from '../base/closeable.js';
import { VyraError } from '../base/errors.js';
import { buildEntity, type EntityOptions, type VyraEntity } from '../index.js';

/** The options of `buildEntity`, all optional. */
export type TestModuleOptions = Partial<EntityOptions>;

/** Settings that are live objects or secrets, or that suit one module only, stay out of the environment. */
const NOT_FOR_CHILDREN = [
  ...['moduleName', 'moduleId', 'runtimeDir', 'dataDir', 'env', 'handleSignals'],
  ...['logger', 'logLevel', 'providers', 'security', 'storage'],
];

/** Modules that see each other and nothing else on the host. */
export class TestSystem extends Closeable {
  /** Through which the system's modules find each other. */
  readonly runtimeDir: string;
  /** Holds a directory for each module id, which outlives a restart of that module. */
  readonly dataDir: string;
  /** The environment with which a child process joins the system: this process's, with other `VYRA_*`. */
  readonly env: Record<string, string | undefined> = {};

  private readonly modules: Promise<VyraEntity>[] = [];
  private closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    private readonly root: string,
    private readonly defaults: TestModuleOptions,
  ) {
    super();
    this.runtimeDir = defaults.runtimeDir ?? join(root, 'run');
    this.dataDir = defaults.dataDir ?? join(root, 'data');
    // Left in as undefined, so that spreading this over `process.env` still removes them.
    for (const [name, value] of Object.entries(process.env)) {
      this.env[name] = name.startsWith('VYRA_') ? undefined : value;
    }
    const shared = Object.entries(defaults).filter(([name]) => !NOT_FOR_CHILDREN.includes(name));
    Object.assign(this.env, defaults.env, {
      VYRA_RUNTIME_DIR: this.runtimeDir,
      VYRA_DATA_DIR: this.dataDir,
      VYRA_LOG_LEVEL: defaults.logLevel,
      VYRA_SETTINGS: shared.length > 0 ? JSON.stringify(Object.fromEntries(shared)) : undefined,
    });
  }

  /** Builds a module, which is closed with the system. Its name is its id unless the options give one. */
  async module(moduleId: string, options: TestModuleOptions = {}): Promise<VyraEntity> {
    if (this.closing) throw new VyraError('CLOSED', `Cannot start ${moduleId}: the test system is closed.`);
    const entity = buildEntity({
      moduleName: moduleId,
      logLevel: 'silent',
      handleSignals: false,
      env: {},
      ...this.defaults,
      moduleId,
      runtimeDir: this.runtimeDir,
      dataDir: join(this.dataDir, moduleId),
      ...options,
    });
    this.modules.push(entity);
    return entity;
  }

  /** Closes every module, the newest first, and removes the directories that the system made. */
  close(): Promise<void> {
    this.closing ??= this.closeAll();
    return this.closing;
  }

  private async closeAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const building of this.modules.toReversed()) {
      // A module that failed to build has told its caller already.
      const entity = await building.catch(() => undefined);
      await entity?.close().catch((error: unknown) => failures.push(error));
    }
    await rm(this.root, { recursive: true, force: true, maxRetries: 3 });
    if (failures.length > 0) throw failures[0];
  }
}

/**
 * An isolated system for a test: directories of its own, silent logs, no signal handlers, and no
 * settings from the environment. `defaults` apply to each of its modules.
 *
 * ```ts
 * import { createTestSystem } from 'vyra-ts/testing';
 *
 * await using system = await createTestSystem();
 * const calc = await system.module('calc_1');
 * await calc.factory.createServer('ping', () => ({ pong: true }));
 * ```
 */
export async function createTestSystem(defaults: TestModuleOptions = {}): Promise<TestSystem> {
  return new TestSystem(await mkdtemp(join(tmpdir(), 'vyra-')), defaults);
}
