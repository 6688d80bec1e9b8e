import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, relative, resolve } from 'node:path';
import { z } from 'zod';
import { readConfigFile } from '../../base/config-file.js';
import { didYouMean } from '../../base/near-match.js';
import { camelCased } from '../../base/records.js';
import { consoleSchema } from '../../console/system-section.js';
import { characterSchema } from '../../goals/system-section.js';
import { checkDevice, deviceSchema } from '../../industrial/system-section.js';
import { RESTART_POLICIES } from '../processes/supervisor.js';
import type { BuiltInModule } from './built-in-modules.js';
import { flag, id, pathFrom, port, section, text, texts } from './section.js';
import { protocolList, type Settings, settingsShape } from './shared-settings.js';

/** One entry of `modules`. It has either `run` or `command`. */
export interface ModuleEntry {
  run?: string | undefined;
  command?: string[] | undefined;
  args: string[];
  env: Record<string, string>;
  restart: (typeof RESTART_POLICIES)[number];
  enabled: boolean;
  settings: Settings;
}

/** A checked vyra.yaml. */
export interface System {
  baseDir: string;
  settings: Settings;
  modules: Record<string, ModuleEntry>;
  /** The modules that need no code. */
  builtIns: BuiltInModule[];
}

export function readSystem(file: string): System {
  const baseDir = dirname(resolve(file));
  const schema = z
    .strictObject({
      modules: z.record(id, moduleSchema(baseDir)).default({}),
      devices: z.record(id, deviceSchema).default({}),
      characters: z.record(id, characterSchema).default({}),
      console: consoleSchema.optional(),
      ...settingsShape(baseDir),
    })
    .superRefine(refuseSharedIds);
  const { modules, devices, characters, console, ...settings } = readConfigFile(file, schema, {
    values: process.env,
  });
  const builtIns = [
    ...Object.entries(devices).map(([name, entry]): BuiltInModule => ({ kind: 'device', name, entry })),
    ...Object.entries(characters).map(([name, entry]): BuiltInModule => ({ kind: 'character', name, entry })),
  ];
  if (console) builtIns.push({ kind: 'console', name: 'console', entry: console });
  for (const entry of Object.values(devices)) checkDevice(entry, { baseDir });
  return { baseDir, settings: camelCased(settings), modules, builtIns };
}

/** A sentence, with a leading space, on the file beside `path` that was probably meant. */
export function missingFileHint(path: string): string {
  try {
    return didYouMean(basename(path), readdirSync(dirname(path)));
  } catch {
    return '';
  }
}

function moduleSchema(baseDir: string): z.ZodType<ModuleEntry> {
  return z
    .strictObject({
      run: pathFrom(baseDir).optional(),
      command: texts.min(1).optional(),
      args: texts.default([]),
      env: z.record(z.string().regex(/^\w+$/, 'must be the name of a variable'), text).default({}),
      restart: z.enum(RESTART_POLICIES).default('on_failure'),
      enabled: flag.default(true),
      description: text.optional(),
      expose: protocolList.optional(),
      metrics: section({ port, host: text }).optional(),
      ...settingsShape(baseDir),
    })
    .superRefine(({ run, command, enabled }, context) => {
      if ((run === undefined) === (command === undefined)) {
        context.addIssue(
          'give either run (a TypeScript or JavaScript file) or command (any program, as a list)',
        );
      } else if (run && enabled && !statSync(run, { throwIfNoEntry: false })?.isFile()) {
        const message = `there is no file ${relative(baseDir, run)}.${missingFileHint(run)}`;
        context.addIssue({ code: 'custom', path: ['run'], message });
      }
    })
    .transform(({ run, command, args, env, restart, enabled, ...settings }) => {
      return { run, command, args, env, restart, enabled, settings: camelCased<Settings>(settings) };
    });
}

function refuseSharedIds(
  system: { modules: object; devices: object; characters: object; console?: unknown },
  context: z.RefinementCtx,
): void {
  const holders = new Map(system.console === undefined ? [] : [['console', 'console']]);
  for (const key of ['modules', 'devices', 'characters'] as const) {
    for (const name of Object.keys(system[key])) {
      const message = `this id is already taken in ${holders.get(name)}`;
      if (holders.has(name)) context.addIssue({ code: 'custom', path: [key, name], message });
      holders.set(name, key);
    }
  }
}
