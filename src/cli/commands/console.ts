import { type Command, InvalidArgumentError } from 'commander';
import { VyraError } from '../../base/errors.js';
import type { ConsoleOptions, WebConsole } from '../../console/index.js';
import { connectionOptions } from '../connect.js';
import { parseList, systemFileOf } from '../flags.js';
import { aborted, interruptible } from '../interrupts.js';
import { outputOf } from '../output.js';

const IDENTITY = 'console';

export function register(program: Command): void {
  program
    .command('console')
    .description('serve the web console, until Ctrl-C')
    .option('-p, --port <number>', '0 takes any (default: the first free one from 8080)', parsePort)
    .option('--host <address>', 'the address to bind to (default: 127.0.0.1)')
    .option('--title <text>', 'the name of the cell')
    .option('--read-only', 'show everything, and change nothing')
    .option('--allowed-hosts <names>', 'more names that it answers to', parseList)
    .option('--allowed-origins <origins>', 'the origin of a proxy that rewrites the Host header', parseList)
    .action(serve);
}

function serve(flags: ConsoleOptions, command: Command): Promise<void> {
  const output = outputOf(command);
  return interruptible(async (stopped) => {
    const joining = await connectionOptions(command, IDENTITY);
    const entity = { ...joining, moduleName: IDENTITY, handleSignals: false };
    const options = { ...(await fileOptions(systemFileOf(command))), ...flags, entity };
    await using running = await start(options, (text) => output.note(text));
    const { url, port } = running;
    output.result({ url, port }, () => `The console is at ${url}`);
    await aborted(stopped);
  });
}

async function start(options: ConsoleOptions, note: (text: string) => void): Promise<WebConsole> {
  const { startConsole } = await import('../../console/index.js');
  try {
    return await startConsole(options);
  } catch (error) {
    if (!(error instanceof VyraError) || error.code !== 'DUPLICATE_ID') throw error;
    note('Another console is running, so this one is not listed among the modules.');
    return startConsole({ ...options, entity: { ...options.entity, clientOnly: true } });
  }
}

/** The `console` entry of the vyra.yaml, without checking what else that file starts. */
async function fileOptions(file: string | undefined): Promise<ConsoleOptions> {
  if (file === undefined) return {};
  const [{ z }, { readConfigFile }, { consoleOptions, consoleSchema }, { MEMBER_SECTIONS }] =
    await Promise.all([
      import('zod'),
      import('../../base/config-file.js'),
      import('../../console/system-section.js'),
      import('../system/shared-settings.js'),
    ]);
  const except = [...MEMBER_SECTIONS.filter((key) => key !== 'console'), 'storage'];
  const system = readConfigFile(file, z.object({ console: consoleSchema.optional() }), {
    values: process.env,
    except,
  });
  return consoleOptions(system.console ?? {});
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a number from 0 to 65535.');
}
