import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { type AddressInfo, connect, createServer, isIP, type Server, type Socket } from 'node:net';
import { messageOf, systemCode, VyraError } from '../../base/errors.js';
import {
  type ByteHandler,
  readAccepted,
  readAsStream,
  readInPlace,
  removeDeadSocket,
} from '../../base/sockets.js';
import { type Pem, readTlsFiles } from '../../base/tls-files.js';
import { type SessionConfig, TLS_FLAGS } from '../config.js';
import { type Endpoint, formatLocator } from './endpoint.js';

/** Makes a socket that gives what it reads to the handler. */
export type SocketMaker = (onBytes: ByteHandler) => Socket;

export interface Listener {
  /** With the port that was chosen. */
  readonly endpoint: Endpoint;
  close(): void;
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
  private tls: { module: typeof import('node:tls'); files: Pem } | undefined;

  constructor(private readonly config: SessionConfig) {}

  /** Loads TLS if the settings use it, so that a wrong certificate shows at once. */
  async prepare(): Promise<void> {
    const { tls, connect, listen } = this.config;
    if (!tls && ![...connect, ...listen].some((text) => text.startsWith('tls/'))) return;
    const files = readTlsFiles('zenoh', tls ?? {}, TLS_FLAGS);
    this.tls = { module: await import('node:tls'), files };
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
      if (isUnix) await removeDeadSocket(host);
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
  return createServer({ pauseOnConnect: true }, (socket) =>
    accept((onBytes) => readAccepted(socket, onBytes)),
  );
}
