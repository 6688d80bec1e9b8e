import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { ownExtension, packageRoot, runsFromSources } from '../package-info.js';

/** A program and its arguments. */
export type CommandLine = readonly [program: string, ...args: string[]];

const ownUrl = (name: string): URL =>
  pathToFileURL(join(packageRoot, runsFromSources ? 'src' : 'dist', 'cli', name + ownExtension));
const withTsx = (): string[] => ['--import', import.meta.resolve('tsx')];

/** Runs a file below src/cli, named without its extension. */
export function ownProgram(name: string, ...args: string[]): CommandLine {
  return [process.execPath, ...(runsFromSources ? withTsx() : []), fileURLToPath(ownUrl(name)), ...args];
}

/** Runs a user's TypeScript or JavaScript file. It needs {@link loaderEnvironment}. */
export function userProgram(file: string, args: readonly string[]): CommandLine {
  return [process.execPath, ...withTsx(), '--import', ownUrl('processes/loader').href, file, ...args];
}

/** As {@link userProgram}, and again whenever the file or one that it imports changes. */
export function watchedUserProgram(file: string, args: readonly string[]): CommandLine {
  const tsx = fileURLToPath(import.meta.resolve('tsx/cli'));
  const loader = ownUrl('processes/loader').href;
  return [process.execPath, tsx, 'watch', '--clear-screen=false', '--import', loader, file, ...args];
}

/** In a checkout, `vyra-ts` means the sources, wherever the importing file is. */
export function loaderEnvironment(): Record<string, string> {
  return runsFromSources ? { TSX_TSCONFIG_PATH: join(packageRoot, 'tsconfig.json') } : {};
}
