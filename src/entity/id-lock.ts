import { once } from 'node:events';
import { readFileSync, readlinkSync, rmSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemCode, VyraError } from '../base/errors.js';
import { digestChunk } from '../com/names.js';
import type { Declaration } from '../com/provider.js';

/** Equal for modules whose id locks exclude each other. */
export function lockScope(runtimeDir: string): string {
  let kernel = '';
  try {
    kernel = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8') + readlinkSync('/proc/self/ns/net');
  } catch {
    // Not Linux: the host name has to do.
  }
  return digestChunk([hostname(), kernel, runtimeDir].join('\n'));
}

/** Holds a module id on this host, by a listening socket, which dies with its process. */
export async function lockId(
  runtimeDir: string,
  domain: string | undefined,
  moduleId: string,
): Promise<Declaration> {
  const name = `vyra-${digestChunk([runtimeDir, domain, moduleId].join('\n'))}`;
  const leavesFile = process.platform !== 'linux' && process.platform !== 'win32';
  const path = leavesFile
    ? join(tmpdir(), `${name}.lock`)
    : `${process.platform === 'linux' ? '\0' : '\\\\.\\pipe\\'}${name}`;
  let server = await listen(path);
  if (!server && leavesFile && !(await answers(path))) {
    rmSync(path, { force: true });
    server = await listen(path);
  }
  const held = server;
  if (held) return { close: () => new Promise((resolve) => held.close(() => resolve())) };
  throw new VyraError(
    'DUPLICATE_ID',
    `A module with the id '${moduleId}' is running on this host already. Stop it, or set another moduleId or VYRA_MODULE_ID.`,
  );
}

async function listen(path: string): Promise<Server | undefined> {
  const server = createServer((socket) => socket.destroy()).listen({ path, exclusive: true });
  try {
    await once(server, 'listening');
    return server;
  } catch (error) {
    if (systemCode(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
