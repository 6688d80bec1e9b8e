import { dirname, resolve } from 'node:path';
import { type ZodType, z } from 'zod';
import { readConfigFile } from '../../base/config-file.js';
import { camelCased } from '../../base/records.js';
import { ProtocolType } from '../../com/protocol-type.js';
import { LOG_LEVELS, respellLevel } from '../../entity/logging-config.js';
import type { EntityOptions } from '../../index.js';
import { SecurityLevel } from '../../security/levels.js';
import type { SecurityOptions } from '../../security/options.js';
import { protocolShapes, storageSection } from './protocol-settings.js';
import { count, fileKeys, id, pathFrom, section, text } from './section.js';

/** What a vyra.yaml or the flags say about a module. Here `dataDir` holds every module's own directory. */
export type Settings = Partial<Omit<EntityOptions, 'security'>> & { security?: Partial<SecurityOptions> };

/** The keys of a vyra.yaml that say what to start. */
export const MEMBER_SECTIONS = ['modules', 'devices', 'characters', 'console'] as const;

const LEVELS = Object.entries(SecurityLevel).map(([name, level]) => ({ name: name.toLowerCase(), level }));

/** By name or by number. */
export const securityLevel: ZodType<SecurityLevel> = z
  .preprocess(
    (typed) => LEVELS.find(({ level }) => String(level) === String(typed))?.name ?? typed,
    z.enum(LEVELS.map(({ name }) => name)),
  )
  .transform((name) => SecurityLevel[name.toUpperCase() as keyof typeof SecurityLevel]);

export const protocolList = z.array(z.enum(Object.values(ProtocolType)));

/** The settings that the whole system can have, and each module for itself. */
export function settingsShape(baseDir: string): Record<string, z.ZodOptional> {
  const path = pathFrom(baseDir);
  return fileKeys({
    domain: id,
    protocols: protocolList.min(1),
    // Certificates and their keys are files, which keys_dir covers.
    security: section<Omit<SecurityOptions, 'certificate' | 'privateKey' | 'ca' | 'crl'>>({
      level: securityLevel,
      keysDir: path,
      key: text,
      trusted: z.union([z.array(id), z.record(id, z.union([text, z.array(text)]))]),
      operators: z.array(id),
      maxSkewMs: count,
    }),
    storage: storageSection(path),
    logLevel: z.preprocess(respellLevel, z.enum(LOG_LEVELS)),
    runtimeDir: path,
    dataDir: path,
    leaseMs: count,
    maxMessageBytes: count,
    shutdownTimeoutMs: count,
    ...protocolShapes(path),
  });
}

/** The system-wide settings alone. What the file starts is not checked, and may use variables that are not set. */
export function readSharedSettings(file: string | undefined, unneeded: readonly string[] = []): Settings {
  if (file === undefined) return {};
  const except = [...MEMBER_SECTIONS, ...unneeded];
  const ignored = Object.fromEntries(except.map((key) => [key, z.unknown().optional()]));
  const schema = z.strictObject({ ...settingsShape(dirname(resolve(file))), ...ignored });
  const entry = readConfigFile(file, schema, { values: process.env, except });
  return camelCased(Object.fromEntries(Object.entries(entry).filter(([key]) => !except.includes(key))));
}

/** The ids of all that a file starts, without checking how. */
export function readMemberIds(file: string): string[] {
  const byId = z.record(id, z.unknown()).default({});
  const schema = z.object({
    modules: byId,
    devices: byId,
    characters: byId,
    console: z.unknown().optional(),
  });
  const { console, ...sections } = readConfigFile(file, schema);
  return [...Object.values(sections).flatMap(Object.keys), ...(console === undefined ? [] : ['console'])];
}
