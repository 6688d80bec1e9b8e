import { connect, type OnReadOpts, Socket } from 'node:net';
import { Duplex } from 'node:stream';

/** Opens a stream that gives what it reads to `onChunk`. A chunk is valid only during that call. */
export type StreamOpener = (onChunk: (chunk: Buffer) => void) => Duplex;

/** Reading into one buffer saves an allocation and the stream machinery on every wake-up. */
const incoming = Buffer.allocUnsafeSlow(256 * 1024);

function sharedReads(onChunk: (chunk: Buffer) => void): OnReadOpts {
  const callback = (count: number): boolean => {
    onChunk(incoming.subarray(0, count));
    return true;
  };
  return { buffer: incoming, callback };
}

export function dialed(path: string, onError: (error: Error) => void): StreamOpener {
  return (onChunk) => connect({ path, onread: sharedReads(onChunk) }).on('error', onError);
}

/** Takes a paused socket. A server offers no `onread`, so its handle gets a new socket if this Node allows that. */
export function accepted(socket: Socket): StreamOpener {
  return (onChunk) => {
    const handle: unknown = Reflect.get(socket, '_handle');
    if (!('useUserBuffer' in Object(handle))) return socket.on('data', onChunk).resume();
    Reflect.set(socket, '_handle', null);
    socket.destroy();
    return new Socket({ handle, onread: sharedReads(onChunk) } as object);
  };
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
