import type { GlobalFlags } from '../flags.js';
import {
  type CommandLine,
  loaderEnvironment,
  ownProgram,
  userProgram,
  watchedUserProgram,
} from '../processes/node-command.js';
import type { Member } from '../processes/supervisor.js';
import { effectiveSettings, mergeSettings } from './effective-settings.js';
import { moduleEnvironment, stopTimeoutMs } from './module-environment.js';
import type { Settings } from './shared-settings.js';
import type { System } from './system-file.js';

/** The processes that make up a system. */
export function membersOf(
  system: System,
  { flags, watch }: { flags: GlobalFlags; watch: boolean },
): Member[] {
  const common = (name: string, own: Settings): Pick<Member, 'name' | 'cwd' | 'env' | 'stopTimeoutMs'> => {
    const settings = effectiveSettings(mergeSettings(system.settings, own), flags, name);
    const env = { ...loaderEnvironment(), ...moduleEnvironment(settings, name) };
    return { name, cwd: system.baseDir, env, stopTimeoutMs: stopTimeoutMs(settings) };
  };
  const modules = Object.entries(system.modules)
    .filter(([, { enabled }]) => enabled)
    .map(([name, { run, command: given = [], args, env, restart, settings }]): Member => {
      const member = common(name, settings);
      const [program = '', ...words] = given;
      const command: CommandLine = run
        ? (watch ? watchedUserProgram : userProgram)(run, args)
        : [program, ...words, ...args];
      return { ...member, kind: 'module', command, env: { ...member.env, ...env }, restart };
    });
  const builtIns = system.builtIns.map(
    ({ kind, name, entry }): Member => ({
      ...common(name, {}),
      kind,
      command: ownProgram('system/built-in-main', name),
      input: JSON.stringify({ kind, name, entry }),
      restart: 'on_failure',
      stopsFirst: kind !== 'device',
    }),
  );
  return [...modules, ...builtIns];
}
