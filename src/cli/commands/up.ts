import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { VyraError } from '../../base/errors.js';
import { didYouMean } from '../../base/near-match.js';
import { DEFAULT_SYSTEM_FILE, globalFlags, parseList, systemFileOf } from '../flags.js';
import { onInterrupt } from '../interrupts.js';
import { outputOf } from '../output.js';
import { type Member, Supervisor } from '../processes/supervisor.js';
import { membersOf } from '../system/members.js';
import { readSystem } from '../system/system-file.js';
import { SystemLog } from '../system/system-log.js';

interface UpFlags {
  only?: string[];
  watch?: boolean;
  check?: boolean;
}

export function register(program: Command): void {
  program
    .command('up')
    .description('start a system, with a process for each module, until Ctrl-C')
    .argument('[file]', 'a vyra.yaml, or its directory')
    .option('--only <ids>', 'start only these, such as oven_1,conveyor_1', parseList)
    .option('-w, --watch', 'start a module again whenever its code changes')
    .option('--check', 'check the file and list what it would start')
    .action(up);
}

async function up(named: string | undefined, flags: UpFlags, command: Command): Promise<void> {
  const output = outputOf(command);
  const file = locate(named ?? systemFileOf(command));
  const all = membersOf(readSystem(file), { flags: globalFlags(command), watch: flags.watch === true });
  const members = choose(all, flags.only, file);
  if (flags.check) {
    const listed = members.map(({ name, kind, restart }) => ({ name, kind, restart }));
    return output.table(listed, ['NAME', 'KIND', 'RESTART'], listed.map(Object.values));
  }
  const log = new SystemLog(
    members.map(({ name }) => name),
    output.json,
  );
  const supervisor = new Supervisor(members, (name, event) => log.write(name, event));
  let interrupts = 0;
  const stopListening = onInterrupt(() => {
    output.note(
      ++interrupts === 1 ? 'Stopping. Another Ctrl-C kills what is left.' : 'Killing what is left.',
    );
    supervisor.stop();
  });
  if (!(await supervisor.run())) process.exitCode = 1;
  stopListening();
}

function locate(named: string | undefined): string {
  if (named === undefined) {
    const remedy = 'Name one, or create a system with `vyra init DIR`.';
    throw new VyraError('INVALID_CONFIG', `There is no ${DEFAULT_SYSTEM_FILE} here. ${remedy}`);
  }
  return statSync(named, { throwIfNoEntry: false })?.isDirectory() ? join(named, DEFAULT_SYSTEM_FILE) : named;
}

function choose(members: Member[], only: string[] | undefined, file: string): Member[] {
  if (members.length === 0) {
    throw new VyraError(
      'INVALID_CONFIG',
      `${file} has nothing to start. Add a module, as in: modules: { oven_1: { run: oven.ts } }`,
    );
  }
  const names = members.map(({ name }) => name);
  const unknown = only?.find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new VyraError('NOT_FOUND', `${file} starts no '${unknown}'.${didYouMean(unknown, names)}`);
  return members.filter(({ name }) => only?.includes(name) ?? true);
}
