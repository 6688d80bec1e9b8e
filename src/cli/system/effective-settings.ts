import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { ZodType } from 'zod';
import { parseConfig } from '../../base/config-file.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { parseLogLevel } from '../../entity/logging-config.js';
import { KeyFile } from '../../security/key-files.js';
import { SecurityLevel } from '../../security/levels.js';
import { isIdList, type SecurityOptions } from '../../security/options.js';
import type { GlobalFlags } from '../flags.js';
import { protocolList, type Settings, securityLevel } from './shared-settings.js';

/** `over` wins. Sections such as `zenoh` and `security` are merged key by key, but a database is named whole. */
export function mergeSettings(under: Settings, over: Settings): Settings {
  const isSection = (value: unknown): value is object => typeof value === 'object' && !Array.isArray(value);
  const merged: Record<string, unknown> = { ...under };
  for (const [key, value] of Object.entries(over)) {
    const earlier = merged[key];
    const combine = key !== 'storage' && isSection(earlier) && isSection(value);
    if (value !== undefined) merged[key] = combine ? { ...earlier, ...value } : value;
  }
  return merged;
}

/** What applies to one module: flags win over the environment, which wins over the file. */
export function effectiveSettings(fromFile: Settings, flags: GlobalFlags, moduleId?: string): Settings {
  const settings = [fromEnvironment(), fromFlags(flags)].reduce(mergeSettings, fromFile);
  return settings.security ? { ...settings, security: completed(settings.security, moduleId) } : settings;
}

function fromEnvironment(): Settings {
  const { VYRA_DOMAIN, VYRA_RUNTIME_DIR, VYRA_DATA_DIR, VYRA_ZENOH_CONNECT, VYRA_REDIS_URL, VYRA_LOG_LEVEL } =
    process.env;
  return {
    domain: VYRA_DOMAIN || undefined,
    runtimeDir: VYRA_RUNTIME_DIR ? resolve(VYRA_RUNTIME_DIR) : undefined,
    dataDir: VYRA_DATA_DIR ? resolve(VYRA_DATA_DIR) : undefined,
    logLevel: VYRA_LOG_LEVEL ? parseLogLevel(VYRA_LOG_LEVEL, 'VYRA_LOG_LEVEL') : undefined,
    zenoh: VYRA_ZENOH_CONNECT ? { connect: VYRA_ZENOH_CONNECT.split(/[\s,]+/).filter(Boolean) } : undefined,
    redis: VYRA_REDIS_URL ? { url: VYRA_REDIS_URL } : undefined,
  };
}

function fromFlags({ domain, connect, protocols, keys, securityLevel: level }: GlobalFlags): Settings {
  const security = {
    ...(keys ? { keysDir: resolve(keys) } : {}),
    ...(level ? { level: flagValue('--security-level', level, securityLevel) } : {}),
  };
  return {
    domain,
    protocols: protocols && flagValue('--protocols', protocols, protocolList),
    zenoh: connect && { connect },
    security: keys || level ? security : undefined,
  };
}

/** Checked, and respelled, as the same value would be in the file. */
function flagValue<T>(flag: string, value: unknown, schema: ZodType<T>): T {
  try {
    return parseConfig(JSON.stringify(value), flag, schema);
  } catch (cause) {
    throw new VyraError('INVALID_CONFIG', messageOf(cause).replace(/:1: \S+( file)?/g, ''), { cause });
  }
}

/** Keys without a level mean the highest level that they allow, and a table of keys holds the module's own. */
function completed(
  security: Partial<SecurityOptions>,
  moduleId: string | undefined,
): Partial<SecurityOptions> {
  const { keysDir, trusted } = security;
  const table = trusted && !isIdList(trusted) ? trusted : undefined;
  const key = security.key ?? (table && moduleId ? [table[moduleId]].flat()[0] : undefined);
  const level = security.level ?? impliedLevel(keysDir, key ?? table);
  return { ...security, ...(level ? { level } : {}), ...(key ? { key } : {}) };
}

function impliedLevel(keysDir: string | undefined, keys: unknown): SecurityLevel | undefined {
  if (keysDir && existsSync(join(keysDir, KeyFile.CA))) return SecurityLevel.DIGITAL_SIGNATURE;
  return keysDir || keys ? SecurityLevel.HMAC : undefined;
}
