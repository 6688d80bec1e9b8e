import { once } from 'node:events';
import { lstatSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { type AddressInfo, connect, createServer, isIP, type Server, Socket } from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import type { SessionConfig } from '../config.js';
import { type Endpoint, formatLocator } from './endpoint.js';

/** Takes bytes that are valid only during the call. */
export type ByteHandler = (bytes: Buffer, length: number) => void;
/** Makes a socket that gives what it reads to the handler. */
export type SocketMaker = (onBytes: ByteHandler) => Socket;

export interface Listener {
  /** With the port that was chosen. */
  readonly endpoint: Endpoint;
  close(): void;
}

/** Every read is used up before the next, so all plain sockets can share one buffer. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

function readInPlace(onBytes: ByteHandler): { buffer: Buffer; callback(length: number): boolean } {
  return {
    buffer: readBuffer,
    callback(length) {
      onBytes(readBuffer, length);
      return true;
    },
  };
}

function readAsStream(socket: Socket, onBytes: ByteHandler): Socket {
  return socket.on('data', (bytes: Buffer) => onBytes(bytes, bytes.length)).resume();
}

/** Node has no `onread` for accepted sockets, so the handle moves to a new socket where that is possible. */
function adopt(accepted: Socket, onBytes: ByteHandler): Socket {
  const owner = accepted as Socket & { _handle?: { useUserBuffer?: unknown } | null };
  const handle = owner._handle;
  if (typeof handle?.useUserBuffer !== 'function') return readAsStream(accepted, onBytes);
  owner._handle = null;
  accepted.destroy();
  return new Socket({ handle, onread: readInPlace(onBytes) } as object);
}

/** The descriptor of a plain socket, or -1 where writes must go through the stream. */
export function descriptorOf(socket: Socket): number {
  return 'encrypted' in socket ? -1 : ((socket as { _handle?: { fd?: number } })._handle?.fd ?? -1);
}

/** Gives the kernel what it takes now, without the stream's bookkeeping, and returns how much that was. */
export function writeAtOnce(socket: Socket, descriptor: number, bytes: Buffer, length: number): number {
  if (descriptor < 0 || socket.destroyed || socket.writableLength > 0) return 0;
  try {
    return writeSync(descriptor, bytes, 0, length);
  } catch {
    // The socket is full or broken, and the stream deals with both.
    return 0;
  }
}

/** Dials and listens with one session's certificates. */
export class Sockets {
  private tls: { module: typeof import('node:tls'); files: SecureContextOptions } | undefined;

  constructor(private readonly config: SessionConfig) {}

  /** Loads TLS if the settings use it, so that a wrong certificate shows at once. */
  async prepare(): Promise<void> {
    const { tls, connect, listen } = this.config;
    if (!tls && ![...connect, ...listen].some((text) => text.startsWith('tls/'))) return;
    const module = await import('node:tls');
    try {
      const read = (path: string | undefined): Buffer | undefined => (path ? readFileSync(path) : undefined);
      const files = { ca: read(tls?.caFile), cert: read(tls?.certFile), key: read(tls?.keyFile) };
      if (files.ca?.includes('-----BEGIN') === false) throw new Error('caFile holds no PEM certificate');
      module.createSecureContext(files);
      this.tls = { module, files };
    } catch (cause) {
      throw new VyraError('INVALID_CONFIG', `The files of zenoh.tls cannot be used: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  canDial({ protocol }: Endpoint): boolean {
    return protocol !== 'tls' || this.tls !== undefined;
  }

  dial({ protocol, host, port }: Endpoint): SocketMaker {
    return (onBytes) => {
      if (protocol === 'unixsock-stream') return connect({ path: host, onread: readInPlace(onBytes) });
      if (protocol === 'tcp') return connect({ host, port, onread: readInPlace(onBytes) });
      if (!this.tls) throw new Error('the tls setting is missing');
      const socket = this.tls.module.connect({
        ...this.tls.files,
        host,
        port,
        ...(isIP(host) ? {} : { servername: host }),
        ...(this.config.tls?.verifyName === false ? { checkServerIdentity: () => undefined } : {}),
      });
      return readAsStream(socket, onBytes);
    };
  }

  async listen(endpoint: Endpoint, accept: (make: SocketMaker) => void): Promise<Listener> {
    const shaking = new Set<Socket>();
    const server = endpoint.protocol === 'tls' ? this.tlsServer(accept, shaking) : plainServer(accept);
    const { host, port } = endpoint;
    const isUnix = endpoint.protocol === 'unixsock-stream';
    try {
      if (isUnix) await removeIfDead(host);
      await once(server.listen(isUnix ? { path: host } : { host, port }), 'listening');
    } catch (cause) {
      const remedy = systemCode(cause) === 'EADDRINUSE' ? 'Another program uses it.' : `${messageOf(cause)}.`;
      const message = `Zenoh cannot listen on ${formatLocator(endpoint)}. ${remedy} Change zenoh.listen.`;
      throw new VyraError('INVALID_CONFIG', message, { cause });
    }
    server.on('error', (error) => this.config.logger.warn(`Zenoh could not accept a link: ${error.message}`));
    return {
      endpoint: isUnix ? endpoint : { ...endpoint, port: (server.address() as AddressInfo).port },
      close() {
        server.close();
        for (const socket of shaking) socket.destroy();
      },
    };
  }

  private tlsServer(accept: (make: SocketMaker) => void, shaking: Set<Socket>): Server {
    const { module, files } = this.tls as NonNullable<typeof this.tls>;
    const { tls, timeoutMs, logger } = this.config;
    const address = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort}`;
    const byAddress = new Map<string, Socket>();
    return module
      .createServer(
        { ...files, requestCert: tls?.mutual === true, handshakeTimeout: timeoutMs },
        (secure) => {
          shaking.delete(byAddress.get(address(secure)) as Socket);
          accept((onBytes) => readAsStream(secure, onBytes));
        },
      )
      .on('connection', (socket: Socket) => {
        const from = address(socket);
        shaking.add(socket);
        byAddress.set(from, socket);
        socket.on('close', () => {
          shaking.delete(socket);
          byAddress.delete(from);
        });
      })
      .on('tlsClientError', (error, socket) => {
        logger.debug(`A Zenoh link failed its TLS handshake: ${error.message}`);
        socket.destroy();
      });
  }
}

function plainServer(accept: (make: SocketMaker) => void): Server {
  return createServer({ pauseOnConnect: true }, (socket) => accept((onBytes) => adopt(socket, onBytes)));
}

/** A process that was killed leaves its socket file behind. */
async function removeIfDead(path: string): Promise<void> {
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
