import { VyraError } from '../base/errors.js';
import { refuseUnknownKeys } from '../base/settings.js';
import type { EntityOptions } from '../index.js';

/** Options of {@link startConsole}. */
export interface ConsoleOptions {
  /** 0 takes any free port. Default: the first free one from 8080 to 8099. */
  port?: number | undefined;
  /** The address to bind to. Default `127.0.0.1`, which only this machine can reach. */
  host?: string | undefined;
  /** Names the cell in the page's corner and in the browser's tab. */
  title?: string | undefined;
  /** Shows everything, and refuses all but the services that are marked `readOnly`. */
  readOnly?: boolean | undefined;
  /** What a browser must present. Default `VYRA_CONSOLE_TOKEN`, else a random one that outlives restarts. */
  token?: string | undefined;
  /** Names that the console answers to besides its address, such as `cell-3.plant.example`. */
  allowedHosts?: readonly string[] | undefined;
  /** The origin of a proxy in front of the console, if that proxy rewrites the Host header. */
  allowedOrigins?: readonly string[] | undefined;
  /** The console's own module: domain, protocols, security. Its id is `console` by default. */
  entity?: Partial<EntityOptions> | undefined;
}

const KEYS = ['port', 'host', 'title', 'readOnly', 'token', 'allowedHosts', 'allowedOrigins', 'entity'];

/** @internal */
export function checkOptions(options: ConsoleOptions): void {
  refuseUnknownKeys('The console', options, KEYS);
  const { port = 0, host = '127.0.0.1', title = '', readOnly = false } = options;
  const refuse = (rule: string): never => {
    throw new VyraError('INVALID_CONFIG', `The console's ${rule}.`);
  };
  if (!Number.isInteger(port) || port < 0 || port > 65_535) refuse('port must be a number from 0 to 65535');
  // Node takes an empty host for every address.
  if (typeof host !== 'string' || host === '') refuse('host must be an address, such as 127.0.0.1');
  if (typeof title !== 'string') refuse('title must be text');
  if (typeof readOnly !== 'boolean') refuse('readOnly must be true or false');
}
