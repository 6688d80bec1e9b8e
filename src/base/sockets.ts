import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { connect, type OnReadOpts, Socket } from 'node:net';
import { systemCode } from './errors.js';

/** A socket address holds 108 bytes on Linux and 104 on macOS, with its closing zero. Longer ones are cut. */
export const PORTABLE_SOCKET_PATH_BYTES = 103;

/** Requests and replies leave in groups of this size, so that both ends can work at the same time. */
export const EXCHANGES_PER_WRITE = 24;

/** Takes the first `length` bytes, which are valid only during the call. */
export type ByteHandler = (bytes: Buffer, length: number) => void;

/** Every read is used up before the next, so all plain sockets can share one buffer. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/** A socket's `onread`. It saves an allocation and the stream machinery on every wake-up. */
export function readInPlace(onBytes: ByteHandler): OnReadOpts {
  return {
    buffer: readBuffer,
    callback(length) {
      onBytes(readBuffer, length);
      return true;
    },
  };
}

export function readAsStream(socket: Socket, onBytes: ByteHandler): Socket {
  return socket.on('data', (bytes: Buffer) => onBytes(bytes, bytes.length)).resume();
}

/** Takes a paused socket. A server offers no `onread`, so the handle moves to a new socket if this Node allows it. */
export function readAccepted(accepted: Socket, onBytes: ByteHandler): Socket {
  const owner = accepted as Socket & { _handle?: { useUserBuffer?: unknown } | null };
  const handle = owner._handle;
  if (typeof handle?.useUserBuffer !== 'function') return readAsStream(accepted, onBytes);
  owner._handle = null;
  accepted.destroy();
  return new Socket({ handle, onread: readInPlace(onBytes) } as object);
}

/** Removes a socket file that a killed process left. Any other file, and a socket that answers, stays. */
export async function removeDeadSocket(path: string): Promise<void> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const probe = connect({ path });
  try {
    await once(probe, 'connect');
  } catch (error) {
    if (systemCode(error) === 'ECONNREFUSED') rmSync(path, { force: true });
  } finally {
    probe.destroy();
  }
}
