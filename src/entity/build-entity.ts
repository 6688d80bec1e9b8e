import { ignore } from '../base/waiting.js';
import { Core } from './core.js';
import { VyraEntity } from './entity.js';
import { createLogger } from './logging.js';
import type { EntityOptions } from './options.js';
import { releaseEnvironmentId, resolveSettings } from './settings.js';
import { closeOnSignals } from './signals.js';

/** Starts a module. It needs no broker and no settings, and is RUNNING when this resolves. */
export async function buildEntity(options: EntityOptions): Promise<VyraEntity> {
  const settings = resolveSettings(options);
  const { moduleId, security } = settings;
  let closeLog = ignore;
  let stopHandlingSignals = ignore;
  const release = (): void => {
    stopHandlingSignals();
    closeLog();
    releaseEnvironmentId(settings);
  };
  let entity: VyraEntity | undefined;
  try {
    let { logger } = settings;
    if (!logger) {
      const own = createLogger({ moduleId, level: settings.logLevel });
      [logger, closeLog] = [own, own.close];
    }
    const guard =
      security &&
      new (await import('../security/security-manager.js')).SecurityManager({
        ...security,
        moduleId,
        logger,
      });
    const core = new Core(settings, logger, guard);
    entity = new VyraEntity(core, release);
    await core.start();
    if (settings.handleSignals !== false) stopHandlingSignals = closeOnSignals(entity);
    return entity;
  } catch (error) {
    if (entity) await entity.close();
    else release();
    throw error;
  }
}
