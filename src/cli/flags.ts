import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import { MAX_TIMER_MS } from '../base/settings.js';

/** The name that a system's description has unless told otherwise. */
export const DEFAULT_SYSTEM_FILE = 'vyra.yaml';
/** The module id under which the command signs unless told otherwise. */
export const DEFAULT_IDENTITY = 'cli';

/** The flags that every command takes. */
export interface GlobalFlags {
  json?: boolean;
  config?: string;
  domain?: string;
  connect?: string[];
  protocols?: string[];
  identity?: string;
  securityLevel?: string;
  keys?: string;
  /** In milliseconds. */
  timeout: number;
}

/** Reads `500ms`, `15s`, `2m` or `1h` as milliseconds. A bare number is seconds. For commander's options. */
export function parseDuration(text: string): number {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(ms|s|m|h)?$/i.exec(text.trim());
  const unitMs = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }[match?.[2]?.toLowerCase() ?? 's'];
  const ms = Math.round(Number(match?.[1]) * Number(unitMs));
  if (ms >= 1 && ms <= MAX_TIMER_MS) return ms;
  throw new InvalidArgumentError('Give seconds, or a time such as 500ms, 15s, 2m or 1h, of at most 24 days.');
}

/** Reads a whole number from 1 up. For commander's options. */
export function parseCount(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1 up.');
}

/** Reads a number above 0. For commander's options. */
export function parsePositive(text: string): number {
  if (Number.isFinite(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

/** Reads a list that is separated by commas, or given in several flags. For commander's options. */
export function parseList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())];
}

export function addGlobalFlags(program: Command): void {
  program
    .option('--json', 'print JSON, one result a line')
    .option(
      '-c, --config <file>',
      'take domain, protocols and security from this file (default: ./vyra.yaml)',
    )
    .option('-d, --domain <name>', 'the domain of the modules')
    .option('--connect <endpoint>', 'a Zenoh router, such as tcp/10.0.0.5:7447', parseList)
    .option('--protocols <names>', 'the protocols to use, such as zenoh,uds', parseList)
    .option('--identity <id>', `the module id to sign as (default: ${DEFAULT_IDENTITY})`)
    .option('--security-level <level>', 'none, basic_auth, timestamp, hmac or digital_signature')
    .option('--keys <dir>', 'a directory that `vyra keys` made')
    .addOption(
      program
        .createOption('-t, --timeout <time>', 'how long to wait for an answer')
        .env('VYRA_TIMEOUT')
        .argParser(parseDuration)
        .default(5000, '5s'),
    );
}

export function globalFlags(command: Command): GlobalFlags {
  return command.optsWithGlobals<GlobalFlags>();
}

/** The options of a wait that `--timeout` limits and Ctrl-C ends. */
export function waiting(command: Command, signal: AbortSignal): { timeoutMs: number; signal: AbortSignal } {
  return { timeoutMs: globalFlags(command).timeout, signal };
}

/** The vyra.yaml that applies: `--config`, else `VYRA_CONFIG`, else the one in the current directory. */
export function systemFileOf(command: Command): string | undefined {
  const named = globalFlags(command).config || process.env.VYRA_CONFIG;
  return named || (existsSync(DEFAULT_SYSTEM_FILE) ? DEFAULT_SYSTEM_FILE : undefined);
}
