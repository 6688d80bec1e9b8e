import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import { ensureRuntimeDir } from '../../base/runtime-dir.js';
import type { Connection } from './connection.js';
import type { Dialer } from './dialer.js';
import {
  type Endpoint,
  formatLocator,
  isHostOnly,
  isOwnAddress,
  MAX_SOCKET_PATH_BYTES,
  parseLocator,
} from './endpoint.js';
import type { Mesh } from './mesh.js';

const ENTRY_VERSION = 1;
const ENTRY_NAME = /^([1-9a-f][0-9a-f]{0,31})\.json$/;
const RESCAN_MS = 10_000;

/** What `zenoh/ZID.json` in the runtime directory holds. */
interface Entry {
  readonly version: number;
  readonly pid: number;
  /** A pid means something only inside its namespace, and containers may share the directory. */
  readonly pidNamespace: string;
  readonly locators: readonly string[];
}

function ensureDirectory(runtimeDir: string | undefined): string {
  const directory = join(ensureRuntimeDir(runtimeDir), 'zenoh');
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  return directory;
}

/** The endpoint that `unixsock-stream/auto` stands for. */
export function ownSocket(runtimeDir: string | undefined, zid: string): Endpoint {
  const host = join(ensureDirectory(runtimeDir), `${zid}.sock`);
  if (Buffer.byteLength(host) <= MAX_SOCKET_PATH_BYTES) return { protocol: 'unixsock-stream', host, port: 0 };
  throw new VyraError(
    'INVALID_CONFIG',
    `${host} is too long for a socket. Set VYRA_RUNTIME_DIR to a shorter path.`,
  );
}

/**
 * Finds this user's other peers on this host. Each writes its entry before it reads the others', so of any two
 * at least one sees the other, and nobody has to watch the directory.
 */
export class HostDirectory {
  private readonly directory: string;
  private readonly pidNamespace = attempt(() => readlinkSync('/proc/self/ns/pid')) ?? '';
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly mesh: Mesh,
    private readonly dialer: Dialer,
  ) {
    this.directory = ensureDirectory(mesh.config.runtimeDir);
  }

  /** Returns the first attempt at each peer that is worth waiting for. */
  join(): Array<Promise<Connection | undefined>> {
    this.register();
    this.timer = setInterval(() => this.refresh(), RESCAN_MS).unref();
    return this.scan();
  }

  leave(): void {
    clearInterval(this.timer);
    attempt(() => rmSync(this.path(this.mesh.zid)));
  }

  private path(zid: string): string {
    return join(this.directory, `${zid}.json`);
  }

  private register(): void {
    const locators = this.mesh.locators
      .sort((a, b) => Number(isHostOnly(b)) - Number(isHostOnly(a)))
      .map(formatLocator);
    if (locators.length === 0) return;
    const entry: Entry = {
      version: ENTRY_VERSION,
      pid: process.pid,
      pidNamespace: this.pidNamespace,
      locators,
    };
    const path = this.path(this.mesh.zid);
    writeFileSync(`${path}.tmp`, JSON.stringify(entry), { mode: 0o600 });
    renameSync(`${path}.tmp`, path);
  }

  /** Cleaners of /tmp remove old files. */
  private refresh(): void {
    try {
      if (!existsSync(this.path(this.mesh.zid))) {
        ensureDirectory(join(this.directory, '..'));
        this.register();
      }
      this.scan();
    } catch (error) {
      this.mesh.config.logger.warn(`Zenoh cannot use ${this.directory}: ${messageOf(error)}`);
    }
  }

  private scan(): Array<Promise<Connection | undefined>> {
    const attempts: Array<Promise<Connection | undefined>> = [];
    for (const name of readdirSync(this.directory)) {
      const zid = ENTRY_NAME.exec(name)?.[1];
      if (!zid || zid === this.mesh.zid) continue;
      const linked = this.mesh.connections.get(zid);
      const entry = linked ? undefined : this.read(zid);
      if (linked) attempts.push(Promise.resolve(linked));
      if (!entry) continue;
      const endpoints = entry.locators
        .flatMap((locator) => parseLocator(locator) ?? [])
        .filter((endpoint) => this.mesh.sockets.canDial(endpoint) && mayBeHere(endpoint));
      const first = this.dialer.seek({ zid, endpoints, stillWanted: () => this.read(zid) !== undefined });
      if (!this.isFrozen(entry)) attempts.push(first);
    }
    return attempts;
  }

  /** The entry of a peer that may be alive. That of a dead one is removed. */
  private read(zid: string): Entry | undefined {
    const entry = attempt(() => JSON.parse(readFileSync(this.path(zid), 'utf8')) as Entry | null);
    if (entry?.version !== ENTRY_VERSION || !Array.isArray(entry.locators) || !(entry.pid > 0))
      return undefined;
    if (entry.pidNamespace !== this.pidNamespace || isAlive(entry.pid)) return entry;
    for (const path of [this.path(zid), join(this.directory, `${zid}.sock`)]) attempt(() => rmSync(path));
    return undefined;
  }

  private isFrozen({ pid, pidNamespace }: Entry): boolean {
    if (pidNamespace !== this.pidNamespace) return false;
    const status = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1')) ?? '';
    return status[status.lastIndexOf(')') + 2] === 'T';
  }
}

/** A name is what its owner listens on; an address shows whether it belongs to another container. */
function mayBeHere(endpoint: Endpoint): boolean {
  return isHostOnly(endpoint) || !/^[\d.]+$|:/.test(endpoint.host) || isOwnAddress(endpoint.host);
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    // The directory is one user's, so a process that we may not signal has only inherited the pid.
    return systemCode(error) !== 'ESRCH' && systemCode(error) !== 'EPERM';
  }
}

/** For files that others may remove at any moment. */
function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
