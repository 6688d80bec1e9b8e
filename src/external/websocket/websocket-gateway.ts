import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import type { AllowedHosts } from '../../base/allowed-hosts.js';
import { VyraError } from '../../base/errors.js';
import { ignore } from '../../base/waiting.js';
import type { HttpHandlers } from '../gateway/http-listener.js';
import type { Offers } from '../gateway/offers.js';
import { refuseUpgrade } from '../gateway/problem.js';
import { maxFrameBytes } from './frames.js';
import { Session } from './session.js';

const SUBPROTOCOL = 'vyra';
const CLOSE_DENIED = 4401;

/** Admits WebSocket clients. */
export class WebSocketGateway implements HttpHandlers {
  readonly #server: WebSocketServer;
  readonly #sessions = new Set<Session>();
  #draining = false;

  constructor(
    private readonly offers: Offers,
    private readonly allowed: AllowedHosts,
  ) {
    this.#server = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload: maxFrameBytes(offers.context.maxMessageBytes),
      handleProtocols: (offered) => offered.has(SUBPROTOCOL) && SUBPROTOCOL,
    });
  }

  readonly upgrade = (request: IncomingMessage, socket: Duplex, head: Buffer): void => {
    const refusal = this.allowed.refusal(request.headers);
    if (refusal !== undefined) refuseUpgrade(socket, new VyraError('DENIED', refusal), 403);
    else if (this.#draining) refuseUpgrade(socket, new VyraError('CLOSED', 'The module is closing.'), 503);
    else this.#admit(request, socket, head);
  };

  drain(): Promise<unknown> {
    this.#draining = true;
    return Promise.all([...this.#sessions].map((session) => session.end()));
  }

  #admit(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const protocols = request.headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? [];
    let caller: string | undefined;
    try {
      caller = this.offers.settings.tokens.callerOf(
        request.headers.authorization ?? protocolToken(protocols),
      );
    } catch (error) {
      if (protocols.includes(SUBPROTOCOL)) this.#closeDenied(request, socket, head, error as VyraError);
      else refuseUpgrade(socket, error as VyraError, 401);
      return;
    }
    this.#server.handleUpgrade(request, socket, head, (webSocket) => {
      const session = new Session(this.offers, webSocket, socket, caller);
      this.#sessions.add(session);
      void session.closed.then(() => this.#sessions.delete(session));
    });
  }

  /** A page cannot read the status of a failed upgrade, but it can read why a socket closed. */
  #closeDenied(request: IncomingMessage, socket: Duplex, head: Buffer, { message }: VyraError): void {
    this.#server.handleUpgrade(request, socket, head, (webSocket) => {
      webSocket.on('error', ignore).pause();
      webSocket.close(CLOSE_DENIED, message);
      socket.end();
      setTimeout(() => webSocket.terminate(), 1000).unref();
    });
  }
}

/** A page cannot set headers, so it offers its token as the subprotocol `bearer.` and base64url. */
function protocolToken(protocols: string[]): string | undefined {
  const encoded = protocols.find((protocol) => protocol.startsWith('bearer.'))?.slice('bearer.'.length);
  return encoded && `Bearer ${Buffer.from(encoded, 'base64url')}`;
}
