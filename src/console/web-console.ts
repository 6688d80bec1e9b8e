import { join } from 'node:path';
import { AllowedHosts, nameOf, urlHost } from '../base/allowed-hosts.js';
import { Closeable } from '../base/closeable.js';
import { buildEntity, type VyraEntity } from '../index.js';
import { Desk } from './desk.js';
import { type ConsoleOptions, checkOptions } from './options.js';
import { buildOf, readPageFiles } from './page-files.js';
import { Session } from './session.js';
import { checkToken, lastingToken } from './token.js';
import { WebServer } from './web-server.js';

const MODULE_NAME = 'console';
/** What to open in a browser on this machine, for a server that listens on every address. */
const OWN_ADDRESS: Record<string, string> = { '0.0.0.0': '127.0.0.1', '[::]': '[::1]' };

/** A running console. */
export class WebConsole extends Closeable {
  /** The address to open. It holds the token, so keep it from those who may not drive the system. */
  readonly url: string;
  readonly port: number;
  /** The console's own module. */
  readonly entity: VyraEntity;

  /** @internal */
  constructor(entity: VyraEntity, host: string, port: number, token: string) {
    super();
    const name = nameOf(urlHost(host)) ?? host;
    this.url = `http://${OWN_ADDRESS[name] ?? name}:${port}/?token=${encodeURIComponent(token)}`;
    this.port = port;
    this.entity = entity;
  }

  /** Closes the pages' connections and the module. Goals that were sent from it go on. */
  close(): Promise<void> {
    return this.entity.close();
  }
}

/**
 * Starts the web console: a module that shows every other one, and a server for its page.
 *
 * ```ts
 * import { startConsole } from 'vyra-ts/console';
 *
 * const { url } = await startConsole({ title: 'Cell 3', readOnly: true });
 * console.log(url);
 * ```
 */
export async function startConsole(options: ConsoleOptions = {}): Promise<WebConsole> {
  checkOptions(options);
  const { host = '127.0.0.1', title, readOnly = false } = options;
  const allowed = new AllowedHosts('console', { ...options, host });
  const given = options.token ?? ((options.entity?.env ?? process.env).VYRA_CONSOLE_TOKEN || undefined);
  if (given !== undefined) checkToken(given);
  const files = await readPageFiles();
  const entity = await buildEntity({
    moduleName: MODULE_NAME,
    description: 'The web console',
    ...options.entity,
  });
  try {
    // Whoever was let in only to look must not get in when the console starts again with its commands.
    const token =
      given ?? lastingToken(join(entity.dataDir, readOnly ? 'read-only-token' : 'token'), entity.logger);
    const desk = new Desk(entity, readOnly);
    await desk.roster.follow(entity);
    const hello = { title, readOnly, moduleId: entity.moduleId, domain: entity.domain, page: buildOf(files) };
    const server = new WebServer({
      allowed,
      token,
      files,
      onPage: (socket) => new Session(socket, desk, hello),
    });
    entity.onClose(() => server.close());
    return new WebConsole(entity, host, await server.listen(host, options.port), token);
  } catch (error) {
    await entity.close();
    throw error;
  }
}
