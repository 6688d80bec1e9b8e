#!/usr/bin/env node
import { Command } from 'commander';
import { systemCode } from '../base/errors.js';
import { addGlobalFlags } from './flags.js';
import { outputOf } from './output.js';
import { ownPackageJson } from './package-info.js';

/** In the order of the help text. */
const COMMANDS: Record<string, () => Promise<{ register(program: Command): void }>> = {
  init: () => import('./commands/init.js'),
  run: () => import('./commands/run.js'),
  up: () => import('./commands/up.js'),
  list: () => import('./commands/list.js'),
  info: () => import('./commands/info.js'),
  call: () => import('./commands/call.js'),
  send: () => import('./commands/send.js'),
  echo: () => import('./commands/echo.js'),
  hz: () => import('./commands/hz.js'),
  pub: () => import('./commands/pub.js'),
  state: () => import('./commands/state.js'),
  param: () => import('./commands/param.js'),
  record: () => import('./commands/record.js'),
  play: () => import('./commands/play.js'),
  goal: () => import('./commands/goal.js'),
  console: () => import('./commands/console.js'),
  keys: () => import('./commands/keys.js'),
  doctor: () => import('./commands/doctor.js'),
};

const program = new Command('vyra')
  .description('Start, inspect and drive a system of modules.')
  .version(ownPackageJson().version)
  .configureHelp({ showGlobalOptions: true });
addGlobalFlags(program);

// A reader such as `head` may leave before the output ends, and a terminal may be closed. That counts as
// one interrupt, however much is still written: a second would cut an orderly stop short.
let readerLeft = false;
process.stdout.on('error', (error) => {
  if (!['EPIPE', 'EIO'].includes(systemCode(error) ?? '')) throw error;
  if (!readerLeft && !process.emit('SIGTERM')) process.exit();
  readerLeft = true;
});
process.stderr.on('error', () => {});

// Only the named command is loaded. Help and near matches need them all.
const named = Object.entries(COMMANDS).filter(([name]) => name === commandName(process.argv.slice(2)));
for (const [, load] of named.length > 0 ? named : Object.entries(COMMANDS)) (await load()).register(program);

try {
  await program.parseAsync();
} catch (error) {
  outputOf(program).fail(error);
}

function commandName(args: string[]): string | undefined {
  const flagsOnly = new Command();
  addGlobalFlags(flagsOnly);
  return flagsOnly.parseOptions(args).operands[0];
}
