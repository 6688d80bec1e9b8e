import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { ensureRuntimeDir } from '../../base/runtime-dir.js';
import { PORTABLE_SOCKET_PATH_BYTES } from '../../base/sockets.js';

const LONGEST_NAME = '0123456789abcdef.sock';
const ENTRY = /^([0-9a-f]{16})\.(sock|new)$/;
const ABANDONED_AFTER_MS = 60_000;

/** A directory with one socket for each running module, named by its instance id. */
export class SocketDirectory {
  readonly ownPath: string;
  /** Leads to the directory, and is short enough for a socket address. */
  private shortPath: string;
  private releaseShortPath: (() => void) | undefined;
  private server: Server | undefined;

  constructor(
    private readonly path: string,
    private readonly instanceId: string,
  ) {
    this.shortPath = path;
    this.ownPath = join(path, `${instanceId}.sock`);
  }

  /** False once something, such as a cleaner of /tmp, has removed this module's socket. */
  get listening(): boolean {
    return fs.existsSync(this.ownPath);
  }

  async listen(onSocket: (socket: Socket) => void): Promise<void> {
    this.close();
    ensureRuntimeDir(join(this.path, '..'));
    ensureRuntimeDir(this.path);
    if (Buffer.byteLength(join(this.path, LONGEST_NAME)) > PORTABLE_SOCKET_PATH_BYTES) this.shorten();
    // Between bind and listen a socket refuses connections as a dead one does, so it gets its name afterwards.
    const draft = `${this.instanceId}.new`;
    const server = createServer({ pauseOnConnect: true }, onSocket);
    this.server = server;
    server.listen({ path: join(this.shortPath, draft), exclusive: true });
    await once(server, 'listening');
    // A failed accept, as when descriptors run out, costs one connection, whose dialer tries again.
    server.on('error', () => {});
    fs.chmodSync(join(this.path, draft), 0o600);
    fs.renameSync(join(this.path, draft), this.ownPath);
  }

  /** The other instances that have a socket here, alive or not. */
  others(): string[] {
    const ids: string[] = [];
    for (const name of fs.readdirSync(this.path)) {
      const [, id, suffix] = ENTRY.exec(name) ?? [];
      if (id === undefined || id === this.instanceId) continue;
      if (suffix === 'sock') ids.push(id);
      else this.removeSocket(name, Date.now() - ABANDONED_AFTER_MS);
    }
    return ids;
  }

  addressOf(instanceId: string): string {
    return join(this.shortPath, `${instanceId}.sock`);
  }

  /** Removes the socket of an instance that refused a connection: nothing listens on it any more. */
  reclaim(instanceId: string): void {
    this.removeSocket(`${instanceId}.sock`);
  }

  close(): void {
    if (this.server) this.removeSocket(`${this.instanceId}.sock`);
    this.server?.close();
    this.server = undefined;
    this.releaseShortPath?.();
    this.releaseShortPath = undefined;
    this.shortPath = this.path;
  }

  private removeSocket(name: string, olderThan = Number.POSITIVE_INFINITY): void {
    try {
      const stats = fs.lstatSync(join(this.path, name));
      if (stats.isSocket() && stats.mtimeMs < olderThan) fs.unlinkSync(join(this.path, name));
    } catch {
      // Another module was quicker.
    }
  }

  private shorten(): void {
    if (fs.existsSync('/proc/self/fd')) {
      const descriptor = fs.openSync(this.path, 'r');
      this.shortPath = `/proc/self/fd/${descriptor}`;
      this.releaseShortPath = () => fs.closeSync(descriptor);
      return;
    }
    const holder = fs.mkdtempSync('/tmp/vyra-link-');
    this.shortPath = join(holder, 'to');
    this.releaseShortPath = () => fs.rmSync(holder, { recursive: true, force: true });
    fs.symlinkSync(this.path, this.shortPath);
  }
}
