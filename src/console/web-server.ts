import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import type { AllowedHosts } from '../base/allowed-hosts.js';
import { messageOf, systemCode, VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import type { PageFiles } from './page-files.js';
import { isSameToken } from './token.js';
import { MOST_MESSAGE_BYTES } from './wire.js';

const DEFAULT_PORTS = Array.from({ length: 20 }, (_, index) => 8080 + index);
const MOST_PAGES = 64;

const SOCKET_PATH = '/socket';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

const HEADERS = {
  'Content-Security-Policy': POLICY.join('; '),
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

type Refusal = [status: number, reason: string];

/** What the server hands out, and to whom. */
export interface Site {
  allowed: AllowedHosts;
  token: string;
  files: PageFiles;
  onPage(socket: WebSocket): void;
}

/** Serves the page's files, which hold no data, and the socket, which needs the token. */
export class WebServer {
  readonly #http: Server;
  readonly #sockets = new WebSocketServer({ noServer: true, maxPayload: MOST_MESSAGE_BYTES });

  constructor(private readonly site: Site) {
    this.#http = createServer((request, response) => this.#respond(request, response));
    this.#http.on('upgrade', (request, socket, head) => this.#upgrade(request, socket, head));
  }

  /** Resolves with the port. */
  async listen(host: string, wanted: number | undefined): Promise<number> {
    for (const port of wanted === undefined ? DEFAULT_PORTS : [wanted]) {
      try {
        await once(this.#http.listen(port, host), 'listening');
        // A failure to accept one connection must not end the process.
        this.#http.on('error', ignore);
        return (this.#http.address() as AddressInfo).port;
      } catch (cause) {
        if (systemCode(cause) === 'EADDRINUSE') continue;
        const message = `The console cannot listen on ${host}, port ${port}: ${messageOf(cause)}.`;
        throw new VyraError('INVALID_CONFIG', `${message} Choose another host or port.`, { cause });
      }
    }
    const taken =
      wanted === undefined ? `Ports ${DEFAULT_PORTS[0]} to ${DEFAULT_PORTS.at(-1)} are` : `Port ${wanted} is`;
    throw new VyraError('CONFLICT', `${taken} in use. Give the console another port, or 0 for any.`);
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#http.close(resolve));
    for (const socket of this.#sockets.clients) socket.terminate();
    this.#http.closeAllConnections();
    await closed;
  }

  #respond(request: IncomingMessage, response: ServerResponse): void {
    const path = pathOf(request);
    const file = this.site.files.get(path);
    const refusal = this.#refusal(request);
    // A browser cannot see why a socket was refused, so the page asks the same address over HTTP.
    const [status, reason] =
      refusal ?? (file || path === SOCKET_PATH ? [200, 'OK'] : [404, 'There is no such page.']);
    const { type, body } = (!refusal && file) || { type: 'text/plain; charset=utf-8', body: `${reason}\n` };
    response.writeHead(status, {
      ...HEADERS,
      'Content-Type': type,
      'Content-Length': Buffer.byteLength(body),
    });
    response.end(body);
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const elsewhere: Refusal | undefined =
      pathOf(request) === SOCKET_PATH ? undefined : [404, 'There is no such socket.'];
    const refusal = this.#refusal(request) ?? elsewhere;
    if (!refusal) {
      this.#sockets.handleUpgrade(request, socket, head, (page) => this.site.onPage(page));
      return;
    }
    const [status, reason] = refusal;
    const headers = `Connection: close\r\nContent-Type: text/plain\r\nContent-Length: ${reason.length}`;
    socket.on('error', ignore);
    socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${reason}`, () =>
      socket.destroy(),
    );
  }

  #refusal(request: IncomingMessage): Refusal | undefined {
    const foreign = this.site.allowed.refusal(request.headers);
    if (foreign) return [403, foreign];
    if (request.method !== 'GET' && request.method !== 'HEAD') return [405, 'The console takes only GET.'];
    if (pathOf(request) !== SOCKET_PATH) return undefined;
    const token = new URLSearchParams(request.url?.slice(SOCKET_PATH.length)).get('token') ?? '';
    if (!isSameToken(token, this.site.token)) return [401, 'Open the address that the console printed.'];
    if (this.#sockets.clients.size < MOST_PAGES) return undefined;
    return [503, `The console already has ${MOST_PAGES} pages open. Close one.`];
  }
}

function pathOf({ url = '' }: IncomingMessage): string {
  return url.split('?', 1)[0] as string;
}
