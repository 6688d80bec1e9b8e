import {
  Agent,
  type ClientRequest,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  request,
} from 'node:http';
import { Agent as TlsAgent } from 'node:https';
import type { Socket } from 'node:net';
import { parseErrorBody } from '../../base/error-body.js';
import { messageOf, systemCode } from '../../base/errors.js';
import { bareHost } from '../../base/hosts.js';
import type { Pem } from '../../base/tls-files.js';
import type { PendingRequest, ReplySink } from '../../com/provider.js';
import type { StreamEvents } from '../gateway/remote.js';
import { EventParser } from './event-stream.js';
import { EVENT_STREAM, readBody } from './media.js';

/** Below the five seconds after which many servers close an idle connection, perhaps under a request. */
const IDLE_MS = 4000;
const MAX_REFUSAL_BYTES = 65_536;

/** HTTP to one origin. It follows no redirect and sends nothing twice. */
export class HttpClient {
  readonly #agent: Agent;
  readonly #protocol: string;
  readonly #host: string;
  readonly #port: string;

  constructor(
    url: URL,
    tls: Pem,
    private readonly maxBodyBytes: number,
  ) {
    const options = { keepAlive: true, timeout: IDLE_MS };
    this.#agent = url.protocol === 'https:' ? new TlsAgent({ ...options, ...tls }) : new Agent(options);
    this.#protocol = url.protocol;
    this.#host = bareHost(url.hostname);
    this.#port = url.port;
  }

  /** A failure is `not-run` only if no connection was made. On a reused one the request may have arrived. */
  send(
    method: string,
    path: string,
    headers: OutgoingHttpHeaders,
    body: string | Uint8Array | undefined,
    sink: ReplySink,
    onResponse: (response: IncomingMessage, body: Buffer) => void,
  ): PendingRequest {
    const outgoing = this.#open(method, path, headers);
    let connected = outgoing.reusedSocket;
    let ended = false;
    const lose = (error: unknown): void => {
      if (ended) return;
      ended = true;
      if (connected) sink.onFailure('LOST', 'unknown', reasonOf(error));
      else sink.onFailure('UNAVAILABLE', 'not-run', reasonOf(error));
    };
    if (!connected) {
      outgoing.once('socket', (socket: Socket) => {
        connected = !socket.connecting && !socket.destroyed;
        socket.once(this.#protocol === 'https:' ? 'secureConnect' : 'connect', () => {
          connected = true;
        });
      });
    }
    outgoing.on('error', lose).on('response', (response) => {
      connected = true;
      response.on('error', lose);
      readBody(response, this.maxBodyBytes, (whole) => {
        if (ended) return;
        ended = true;
        if (whole) return onResponse(response, whole);
        outgoing.destroy();
        sink.onFailure('TOO_LARGE', 'unknown', `its response is over ${this.maxBodyBytes} bytes`);
      });
    });
    outgoing.end(body);
    return {
      abandon() {
        ended = true;
        outgoing.destroy();
      },
    };
  }

  /** Hears server-sent events. What `onData` throws ends the stream. */
  events(
    path: string,
    headers: OutgoingHttpHeaders,
    events: StreamEvents,
    onData: (data: string) => void,
  ): () => void {
    const outgoing = this.#open('GET', path, { accept: EVENT_STREAM, ...headers });
    let ended = false;
    const close = (): void => {
      ended = true;
      outgoing.destroy();
    };
    const end = (reason: string, refused?: boolean): void => {
      if (ended) return;
      close();
      events.onEnd(reason, refused);
    };
    const parser = new EventParser((data) => ended || onData(data));
    const feed = (text: string): void => {
      try {
        parser.feed(text);
        // Escaping or base64 makes an event longer than its body.
        if (parser.held > this.maxBodyBytes * 2 + MAX_REFUSAL_BYTES) end('an event is over maxMessageBytes');
      } catch (error) {
        end(`it sent a malformed event: ${messageOf(error)}`);
      }
    };
    outgoing.on('error', (error) => end(reasonOf(error)));
    outgoing.on('response', (response) => {
      const { statusCode } = response;
      response.on('error', (error) => end(reasonOf(error)));
      if (statusCode === 200 && response.headers['content-type']?.startsWith(EVENT_STREAM)) {
        events.onOpen();
        response
          .setEncoding('utf8')
          .on('data', feed)
          .on('end', () => end('the server ended the stream'));
        return;
      }
      readBody(response, MAX_REFUSAL_BYTES, (body) => {
        const { message } = parseErrorBody(String(body ?? ''));
        end(`HTTP ${statusCode}, and no events: ${message.slice(0, 300)}`, statusCode === 403);
      });
    });
    outgoing.end();
    return close;
  }

  close(): void {
    this.#agent.destroy();
  }

  #open(method: string, path: string, headers: OutgoingHttpHeaders): ClientRequest {
    return request({
      protocol: this.#protocol,
      host: this.#host,
      port: this.#port,
      agent: this.#agent,
      method,
      path,
      headers,
    });
  }
}

/** A failure to reach each of several addresses has a code and no message. */
function reasonOf(error: unknown): string {
  return messageOf(error) || String(systemCode(error));
}
