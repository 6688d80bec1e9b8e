import { type Command, InvalidArgumentError, Option } from 'commander';
import { VyraError } from '../../base/errors.js';
import { DEFAULT_IDENTITY, globalFlags, parseCount, parseDuration, systemFileOf } from '../flags.js';
import type { Credential } from '../keys/credential.js';
import { KeyDirectory } from '../keys/key-directory.js';
import { outputOf, type Style } from '../output.js';
import { readMemberIds, readSharedSettings } from '../system/shared-settings.js';

const DEFAULT_DIR = 'keys';
const AUTHORITY_DAYS = 7300;
const CERTIFICATE_DAYS = 730;
const MAX_DAYS = 36_500;
const DEFAULT_OVERLAP_MS = 60_000;
/** Modules look for new keys once a second. */
const SHORTEST_OVERLAP_MS = 2000;
const STATUS_STYLES: Record<Credential['status'], Style> = {
  active: 'green',
  pending: 'yellow',
  superseded: 'yellow',
  expired: 'dim',
  revoked: 'red',
};

export function register(program: Command): void {
  const keys = program
    .command('keys')
    .description('create, list, rotate and revoke the keys with which modules sign')
    .option(
      '--dir <dir>',
      `the keys directory (default: security.keys_dir of the vyra.yaml, else ./${DEFAULT_DIR})`,
    );
  keys
    .command('ca')
    .description('create a certificate authority, for the level digital_signature')
    .addOption(daysOption(AUTHORITY_DAYS))
    .action(async ({ days }, command: Command) =>
      show(command, await directoryOf(command).createAuthority(days)),
    );
  keys
    .command('issue')
    .description('give modules that have none a certificate, or without an authority an HMAC key')
    .argument('[ids...]', `default: everything in the vyra.yaml, and '${DEFAULT_IDENTITY}' for this command`)
    .option('--certificate', 'a certificate, or fail')
    .addOption(new Option('--hmac', 'an HMAC key, although there is an authority').conflicts('certificate'))
    .addOption(daysOption(CERTIFICATE_DAYS))
    .action(async (ids: string[], flags, command: Command) =>
      show(command, await directoryOf(command).issue(ids.length > 0 ? ids : everyId(command), flags)),
    );
  keys
    .command('list')
    .description('list keys and certificates, without their secrets')
    .action((_flags, command: Command) => show(command, directoryOf(command).list()));
  keys
    .command('rotate')
    .description("replace modules' keys while they run")
    .argument('<ids...>')
    .addOption(
      new Option('--overlap <time>', 'how long every host has to get a new HMAC key before it is used')
        .argParser(parseOverlap)
        .default(DEFAULT_OVERLAP_MS, '1m'),
    )
    .addOption(daysOption(CERTIFICATE_DAYS))
    .action(rotate);
  keys
    .command('revoke')
    .description('shut modules out')
    .argument('<ids...>')
    .option('--superseded', 'only what a rotation has replaced')
    .action(async (ids: string[], flags, command: Command) =>
      show(command, await directoryOf(command).revoke(ids, flags)),
    );
}

async function rotate(
  ids: string[],
  flags: { overlap: number; days: number },
  command: Command,
): Promise<void> {
  const credentials = await directoryOf(command).rotate(ids, { overlapMs: flags.overlap, days: flags.days });
  show(command, credentials);
  if (credentials.some(({ kind }) => kind === 'certificate')) {
    outputOf(command).note(
      `Once every host has its new file, run: vyra keys revoke --superseded ${ids.join(' ')}`,
    );
  }
}

function directoryOf(command: Command): KeyDirectory {
  const named = command.optsWithGlobals<{ dir?: string }>().dir ?? globalFlags(command).keys;
  return new KeyDirectory(
    named ?? readSharedSettings(systemFileOf(command), ['storage']).security?.keysDir ?? DEFAULT_DIR,
  );
}

function everyId(command: Command): string[] {
  const file = systemFileOf(command);
  if (file === undefined)
    throw new VyraError('INVALID_CONFIG', 'Name the modules, as in: vyra keys issue oven_1 cli');
  return [...readMemberIds(file), DEFAULT_IDENTITY];
}

function show(command: Command, credentials: readonly Credential[]): void {
  const rows = credentials.map(({ moduleId, kind, status, serial, signsFrom, expiresAt }) => [
    moduleId,
    kind,
    { text: status, style: STATUS_STYLES[status] },
    ...[serial, signsFrom, expiresAt].map((text) => text ?? ''),
  ]);
  outputOf(command).table(credentials, ['MODULE', 'KIND', 'STATUS', 'SERIAL', 'SIGNS FROM', 'EXPIRES'], rows);
}

function daysOption(days: number): Option {
  const parseDays = (text: string): number => {
    if (parseCount(text) > MAX_DAYS) throw new InvalidArgumentError(`Give at most ${MAX_DAYS}.`);
    return Number(text);
  };
  return new Option('--days <days>', 'how long a certificate is valid').argParser(parseDays).default(days);
}

function parseOverlap(text: string): number {
  const ms = parseDuration(text);
  if (ms < SHORTEST_OVERLAP_MS)
    throw new InvalidArgumentError('Give at least 2s: modules look for new keys once a second.');
  return ms;
}
