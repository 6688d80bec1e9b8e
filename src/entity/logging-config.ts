import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { ZodType } from 'zod';
import { readConfigFile } from '../base/config-file.js';
import { VyraError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';

/** From the most talkative to none at all. */
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
/** The least severe messages that are logged. */
export type LogLevel = (typeof LOG_LEVELS)[number];

const LOG_FORMATS = ['auto', 'pretty', 'json'] as const;
export type LogFormat = (typeof LOG_FORMATS)[number];

const DEFAULT_PATH = 'config/core_logging.json';

// The names that Python's logging and syslog use.
const LEVEL_SYNONYMS = new Map([
  ['trace', 'debug'],
  ['warning', 'warn'],
  ['critical', 'error'],
  ['fatal', 'error'],
  ['off', 'silent'],
]);

/** What config/core_logging.json holds. */
export interface LoggingConfig {
  level?: LogLevel;
  format?: LogFormat;
  /** Levels by module id. */
  modules?: Record<string, LogLevel>;
  files?: Array<{ path: string; level?: LogLevel; format?: LogFormat }>;
}

/** A level as people write it, such as `WARNING`, in our spelling. Anything else comes back as it is. */
export function respellLevel(typed: unknown): unknown {
  if (typeof typed !== 'string') return typed;
  const word = typed.trim().toLowerCase();
  return LEVEL_SYNONYMS.get(word) ?? word;
}

export function parseLogLevel(typed: string, source: string): LogLevel {
  const level = LOG_LEVELS.find((known) => known === respellLevel(typed));
  if (level) return level;
  throw new VyraError(
    'INVALID_CONFIG',
    `${source} must be one of ${LOG_LEVELS.join(', ')}, not '${typed}'.${didYouMean(typed, LOG_LEVELS)}`,
  );
}

/** A file that is named must exist; the default one need not. */
export function readLoggingConfig(path = process.env.VYRA_LOG_CONFIG): LoggingConfig {
  if (!path && !existsSync(DEFAULT_PATH)) return {};
  return readConfigFile(path || DEFAULT_PATH, loggingSchema());
}

function loggingSchema(): ZodType<LoggingConfig> {
  const { z } = createRequire(import.meta.url)('zod') as typeof import('zod');
  const level = z.preprocess(respellLevel, z.enum(LOG_LEVELS));
  const output = { level: level.optional(), format: z.enum(LOG_FORMATS).optional() };
  return z.strictObject({
    ...output,
    modules: z.record(z.string(), level).optional(),
    files: z.array(z.strictObject({ path: z.string().min(1), ...output })).optional(),
  });
}
