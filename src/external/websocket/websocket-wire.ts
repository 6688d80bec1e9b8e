import type { Duplex } from 'node:stream';
import { WebSocket } from 'ws';
import { messageOf } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import type { PendingRequest, ReplySink } from '../../com/provider.js';
import { type PacketFields, packetFields, packetOf } from '../gateway/bodies.js';
import type { Offers } from '../gateway/offers.js';
import { Outflow } from '../gateway/outflow.js';
import { failSoon, type StreamEvents, type Wire } from '../gateway/remote.js';
import { maxFrameBytes, writeFrames } from './frames.js';

interface Frame {
  id?: number;
  params?: PacketFields & { subscription: number };
  result?: PacketFields;
  error?: { message: string; data?: { code?: string; body?: string } };
}

/** One socket to another module's WebSocket gateway. */
export class WebSocketWire implements Wire {
  readonly #webSocket: WebSocket;
  readonly #flow: Outflow<string>;
  readonly #sinks = new Map<number, ReplySink>();
  readonly #streams = new Map<number, StreamEvents>();
  readonly #moduleId: string;
  /** Subscriptions made while it connects. */
  readonly #early: string[] = [];
  #lastId = 0;

  constructor(url: URL, { context, settings }: Offers) {
    const maxPayload = maxFrameBytes(context.maxMessageBytes);
    const webSocket = new WebSocket(url, {
      ...settings.tls,
      headers: settings.credentials,
      maxPayload,
      perMessageDeflate: false,
    });
    let socket: Duplex;
    let problem: string | undefined;
    this.#webSocket = webSocket;
    this.#moduleId = context.moduleId;
    this.#flow = new Outflow(settings.queueBytes, (frames, done) =>
      writeFrames(webSocket, socket, frames, done),
    );
    webSocket.on('upgrade', (response) => {
      socket = response.socket;
    });
    webSocket.on('open', () => {
      for (const frame of this.#early.splice(0)) this.#send(frame);
    });
    webSocket.on('error', (error) => {
      problem ??= error.message.endsWith(': 401')
        ? 'it needs a bearer token that it knows. Set websocket.token'
        : error.message;
    });
    webSocket.on('message', (data) => {
      try {
        this.#take(JSON.parse(String(data)));
      } catch (error) {
        problem ??= `it sent a malformed frame: ${messageOf(error)}`;
        webSocket.terminate();
      }
    });
    webSocket.on('close', (code, said) => {
      const reason = problem ?? (String(said) || `the socket closed with code ${code}`);
      this.#flow.close();
      for (const events of this.#streams.values()) events.onEnd(reason);
      for (const sink of this.#sinks.values()) sink.onFailure('LOST', 'unknown', reason);
    });
  }

  request(key: string, packet: Packet, timeoutMs: number, sink: ReplySink): PendingRequest {
    if (this.#webSocket.readyState !== WebSocket.OPEN)
      return failSoon(sink, 'UNAVAILABLE', 'the socket is closed');
    if (this.#flow.full) return failSoon(sink, 'OVERLOADED', 'the server takes requests too slowly');
    const id = ++this.#lastId;
    this.#sinks.set(id, sink);
    const params = JSON.stringify(packetFields(packet, key));
    this.#send(
      `{"jsonrpc":"2.0","id":${id},"method":"rpc.packet","timeout_ms":${timeoutMs},"params":${params}}`,
    );
    return { abandon: () => void this.#sinks.delete(id) };
  }

  stream(key: string, events: StreamEvents): () => void {
    const id = ++this.#lastId;
    this.#streams.set(id, events);
    this.#send(
      JSON.stringify({
        jsonrpc: '2.0',
        id,
        method: 'rpc.subscribe',
        params: { key, module: this.#moduleId },
      }),
    );
    return () => {
      if (!this.#streams.delete(id)) return;
      this.#send(JSON.stringify({ jsonrpc: '2.0', method: 'rpc.unsubscribe', params: { subscription: id } }));
    };
  }

  close(): void {
    this.#flow.close();
    this.#webSocket.terminate();
  }

  #send(frame: string): void {
    if (this.#webSocket.readyState === WebSocket.CONNECTING) this.#early.push(frame);
    else this.#flow.sendExchange(frame, frame.length);
  }

  #take({ id, params, result, error }: Frame): void {
    if (id === undefined) {
      if (params) this.#streams.get(params.subscription)?.onMessage(String(params.key), packetOf(params));
      return;
    }
    const sink = this.#sinks.get(id);
    if (sink) {
      if (error) sink.onError(String(error.data?.body ?? JSON.stringify(error.data ?? error)));
      else sink.onReply(packetOf(result as PacketFields));
      this.#sinks.delete(id);
    } else if (error) this.#streams.get(id)?.onEnd(error.message, error.data?.code === 'DENIED');
    else this.#streams.get(id)?.onOpen();
  }
}
