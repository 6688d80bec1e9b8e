import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { urlHost } from '../../base/allowed-hosts.js';
import { messageOf, VyraError } from '../../base/errors.js';
import { settlesWithin } from '../../base/waiting.js';
import type { Listener } from './gateway-provider.js';
import type { Offers } from './offers.js';
import { refuseUpgrade, sendProblem } from './problem.js';
import { type GatewaySettings, invalid, listenFailure } from './settings.js';

const CLOSE_WAIT_MS = 1000;
const MAX_CONNECTIONS = 8192;
/** Longer than clients keep an idle connection, so that it is they who close it, and never under a request. */
const KEEP_ALIVE_MS = 125_000;

/** What one gateway does on the port. */
export interface HttpHandlers {
  request?: RequestListener;
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  /** Ends its streams, and resolves once they have left. */
  drain(): Promise<unknown>;
}

/** By module instance and port. */
const servers = new Map<string, SharedServer>();

/** One HTTP server, for a module's REST, its WebSocket, or both. */
class SharedServer {
  readonly users = new Set<HttpHandlers>();
  readonly server: Server;
  readonly ready: Promise<unknown>;
  readonly #sockets = new Set<Socket>();
  #request: RequestListener | undefined;

  constructor(readonly settings: GatewaySettings) {
    const { host, port, tls, mutualTls } = settings;
    const server = tls.cert ? createTlsServer({ ...tls, requestCert: mutualTls }) : createServer();
    this.server = server;
    server.keepAliveTimeout = KEEP_ALIVE_MS;
    server.maxConnections = MAX_CONNECTIONS;
    server.on('request', (request, response) => {
      if (this.#request) this.#request(request, response);
      else sendProblem(response, new VyraError('UNSUPPORTED', 'This port speaks WebSocket alone.'), 426);
    });
    server.on('connection', (socket: Socket) => {
      socket.setKeepAlive(true, 30_000);
      this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
    });
    this.ready = once(server.listen({ host, port, backlog: 2048 }), 'listening');
  }

  /** Without an upgrade listener, Node serves a request that asks for an upgrade as a plain one. */
  review(): void {
    const users = [...this.users];
    const upgrade = users.find((user) => user.upgrade)?.upgrade;
    this.#request = users.find((user) => user.request)?.request;
    this.server.removeAllListeners('upgrade');
    if (!upgrade) return;
    this.server.on('upgrade', (request: IncomingMessage, socket: Duplex, head: Buffer) => {
      socket.on('error', () => socket.destroy());
      if (request.headers.upgrade?.toLowerCase() === 'websocket') upgrade(request, socket, head);
      else {
        const message = 'This port upgrades to WebSocket alone. Set your client to HTTP/1.1.';
        refuseUpgrade(socket, new VyraError('UNSUPPORTED', message), 400);
      }
    });
  }

  async close(): Promise<void> {
    const closed = once(this.server.close(), 'close');
    await settlesWithin(closed, CLOSE_WAIT_MS / 4);
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }
}

/** Listens on the gateway's port, or joins the module's other gateway there. */
export async function listenHttp(
  { context, settings }: Offers,
  scheme: string,
  handlers: HttpHandlers,
): Promise<Listener> {
  const { protocol, host, port, tls } = settings;
  const id = `${context.instanceId} ${port}`;
  const shared = servers.get(id) ?? new SharedServer(settings);
  const listening = (each: GatewaySettings): string =>
    JSON.stringify([each.host, each.tls.cert, each.mutualTls && each.tls.ca]);
  if (listening(shared.settings) !== listening(settings)) {
    throw invalid(`rest and websocket share port ${port}, so give them the same host and tls, or two ports`);
  }
  servers.set(id, shared);
  shared.users.add(handlers);
  shared.review();
  try {
    await shared.ready;
  } catch (cause) {
    servers.delete(id);
    throw listenFailure(protocol, `${urlHost(host)}:${port}`, cause);
  }
  shared.server.on('error', (error) =>
    context.logger.warn(`${protocol} missed a client: ${messageOf(error)}`),
  );
  const bound = (shared.server.address() as AddressInfo).port;
  return {
    url: `${scheme}${tls.cert ? 's' : ''}://${urlHost(host)}:${bound}`,
    port: bound,
    async close() {
      await settlesWithin(handlers.drain(), CLOSE_WAIT_MS);
      shared.users.delete(handlers);
      shared.review();
      if (shared.users.size > 0) return;
      servers.delete(id);
      await shared.close();
    },
  };
}
