import type { EntityOptions } from '../../index.js';
import type { GlobalFlags } from '../flags.js';
import { effectiveSettings } from './effective-settings.js';
import { readSharedSettings } from './shared-settings.js';

/** A command serves nothing and stores nothing. */
const UNNEEDED = ['storage', 'log_level', 'modbus', 'opcua'];

/** The settings with which a command joins the system that `file` describes. */
export function toolSettings(
  file: string | undefined,
  flags: GlobalFlags,
  moduleId: string,
): Partial<EntityOptions> {
  return effectiveSettings(readSharedSettings(file, UNNEEDED), flags, moduleId) as Partial<EntityOptions>;
}
