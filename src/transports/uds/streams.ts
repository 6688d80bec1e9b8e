import { connect, type Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { type ByteHandler, readAccepted, readInPlace } from '../../base/sockets.js';

/** Opens a stream that gives what it reads to `onChunk`. A chunk is valid only during that call. */
export type StreamOpener = (onChunk: (chunk: Buffer) => void) => Duplex;

export function dialed(path: string, onError: (error: Error) => void): StreamOpener {
  return (onChunk) => connect({ path, onread: readInPlace(asChunks(onChunk)) }).on('error', onError);
}

/** Takes a paused socket. */
export function accepted(socket: Socket): StreamOpener {
  return (onChunk) => readAccepted(socket, asChunks(onChunk));
}

function asChunks(onChunk: (chunk: Buffer) => void): ByteHandler {
  return (bytes, length) => onChunk(bytes.subarray(0, length));
}

/** Reads what was written to it, a turn of the event loop later: a module's link to itself. */
export const loopback: StreamOpener = (onChunk) =>
  new Duplex({
    read(): void {},
    write(chunk: Buffer, _encoding, done): void {
      setImmediate(() => {
        onChunk(chunk);
        done();
      });
    },
  });
