import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { globalFlags, systemFileOf } from '../flags.js';
import { onInterrupt } from '../interrupts.js';
import { GuardedProcess } from '../processes/guarded-process.js';
import { loaderEnvironment, userProgram, watchedUserProgram } from '../processes/node-command.js';
import { Reaper } from '../processes/reaper.js';
import { effectiveSettings } from '../system/effective-settings.js';
import { moduleEnvironment, stopTimeoutMs } from '../system/module-environment.js';
import { readSharedSettings } from '../system/shared-settings.js';
import { missingFileHint } from '../system/system-file.js';

export function register(program: Command): void {
  program
    .command('run')
    .description('run a module from a TypeScript or JavaScript file')
    .argument('<file>')
    .argument('[args...]', "the program's own; put -- before any that start with a dash")
    .option('-w, --watch', 'start it again whenever it, or a file that it imports, changes')
    .option('--id <id>', 'the module id, in place of the one in the code')
    .action(run);
}

async function run(
  file: string,
  args: string[],
  flags: { watch?: boolean; id?: string },
  command: Command,
): Promise<void> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new VyraError('NOT_FOUND', `There is no file ${file}.${missingFileHint(file)}`);
  }
  const settings = effectiveSettings(
    readSharedSettings(systemFileOf(command)),
    globalFlags(command),
    flags.id,
  );
  await using reaper = new Reaper();
  const child = new GuardedProcess(
    {
      command: (flags.watch ? watchedUserProgram : userProgram)(resolve(file), args),
      cwd: process.cwd(),
      env: { ...loaderEnvironment(), ...moduleEnvironment(settings, flags.id) },
      stopTimeoutMs: stopTimeoutMs(settings),
    },
    reaper,
  );
  let interrupts = 0;
  const stopListening = onInterrupt(() => (++interrupts === 1 ? void child.stop() : child.kill()));
  process.exitCode = (await child.exited).code;
  stopListening();
}
