import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import { decodePacket, encodeValue, type Payload } from '../../base/codec.js';
import { asVyraError, errorFields } from '../../base/error-body.js';
import { type ErrorCode, VyraError } from '../../base/errors.js';
import { decodeJson, encodeBrowserJson } from '../../base/json.js';
import type { Packet } from '../../base/packet.js';
import { ignore } from '../../base/waiting.js';
import type { GoalObserver } from '../../com/actions/goal-status.js';
import { checkSize } from '../../com/failures.js';
import type { Origin } from '../../com/local-module.js';
import { browserJson, browserJsonOf, packetFields, packetOf } from '../gateway/bodies.js';
import { knownGoal, submitGoal } from '../gateway/goals.js';
import { type Offers, readTimeoutMs } from '../gateway/offers.js';
import { Outflow } from '../gateway/outflow.js';
import { maxFrameBytes, writeFrames } from './frames.js';

const MAX_OPEN_CALLS = 4096;
const MAX_SUBSCRIPTIONS = 1024;
const MAX_BATCH = 100;
const PARSE_ERROR = -32700;
const INVALID_ENVELOPE = -32600;
const SERVER_ERROR = -32000;
const RPC_CODES: Partial<Record<ErrorCode, number>> = { NOT_FOUND: -32601, INVALID_REQUEST: -32602 };

type Fields = Record<string, unknown>;

/** One request, which is answered once. A notification is answered with nothing. */
class Asked {
  #open = true;

  /** `id` is JSON. */
  constructor(
    readonly id: string | undefined,
    private readonly respond: (response: string | undefined) => void,
  ) {}

  result(json: string): void {
    this.#answer(`"result":${json}`);
  }

  error(thrown: unknown, code?: number, body?: string): void {
    const fields = errorFields(asVyraError(thrown, 'REMOTE_ERROR', 'unknown'));
    const data = body === undefined ? fields : { ...fields, body };
    const error = { code: code ?? RPC_CODES[fields.code] ?? SERVER_ERROR, message: fields.message, data };
    this.#answer(`"error":${JSON.stringify(error)}`);
  }

  #answer(member: string): void {
    if (!this.#open) return;
    this.#open = false;
    this.respond(this.id && `{"jsonrpc":"2.0","id":${this.id},${member}}`);
  }
}

/** JSON-RPC 2.0 with one client. docs/websocket.md lists the methods. */
export class Session {
  readonly closed: Promise<void>;
  readonly #flow: Outflow<string>;
  /** By the id of the request that made them. */
  readonly #subscriptions = new Map<string, () => void>();
  readonly #breakingBytes: number;
  #openCalls = 0;
  #ending = false;

  constructor(
    private readonly offers: Offers,
    private readonly webSocket: WebSocket,
    socket: Duplex,
    private readonly caller: string | undefined,
  ) {
    const { queueBytes } = offers.settings;
    this.#breakingBytes = queueBytes + maxFrameBytes(offers.context.maxMessageBytes);
    this.#flow = new Outflow(queueBytes, (frames, done) => writeFrames(webSocket, socket, frames, done));
    webSocket.on('error', ignore).on('message', (data) => this.#takeFrame(String(data)));
    // Pongs queue up too.
    webSocket.on('ping', () => webSocket.bufferedAmount > this.#breakingBytes && webSocket.terminate());
    this.closed = new Promise<void>((resolve) => webSocket.once('close', () => resolve())).then(() => {
      this.#ending = true;
      this.#flow.close();
      for (const stop of this.#subscriptions.values()) stop();
    });
  }

  end(): Promise<void> {
    this.#ending = true;
    this.#flow.flush();
    this.webSocket.close(1001, 'The module is closing.');
    return this.closed;
  }

  /** Answers are never dropped, so a client that goes on asking and reads nothing is cut off. */
  #send(frame: string): void {
    if (this.#flow.bytes > this.#breakingBytes) this.webSocket.terminate();
    else this.#flow.sendExchange(frame, frame.length);
  }

  readonly #respond = (response: string | undefined): void => {
    this.#openCalls--;
    if (response !== undefined) this.#send(response);
  };

  #takeFrame(text: string): void {
    if (this.#ending || this.webSocket.readyState !== this.webSocket.OPEN) return;
    let frame: unknown;
    try {
      frame = decodeJson(text);
    } catch (error) {
      this.#ask('null', this.#respond).error(error, PARSE_ERROR);
      return;
    }
    if (Array.isArray(frame)) this.#takeBatch(frame);
    else this.#takeRequest(frame, this.#respond);
  }

  #takeBatch(batch: unknown[]): void {
    if (batch.length === 0 || batch.length > MAX_BATCH) {
      const error = new VyraError('INVALID_REQUEST', `A batch holds 1 to ${MAX_BATCH} requests.`);
      this.#ask('null', this.#respond).error(error, INVALID_ENVELOPE);
      return;
    }
    const responses: string[] = [];
    let left = batch.length;
    let length = 0;
    const respond = (response: string | undefined): void => {
      this.#openCalls--;
      length += response?.length ?? 0;
      if (length > this.#breakingBytes) this.webSocket.terminate();
      else if (response !== undefined) responses.push(response);
      if (--left === 0 && responses.length > 0) this.#send(`[${responses.join(',')}]`);
    };
    for (const request of batch) this.#takeRequest(request, respond);
  }

  #ask(id: string | undefined, respond: (response: string | undefined) => void): Asked {
    this.#openCalls++;
    return new Asked(id, respond);
  }

  #takeRequest(request: unknown, respond: (response: string | undefined) => void): void {
    const { jsonrpc, id, method, params, timeout_ms } = Object(request) as Fields;
    const goodId = id === null || (typeof id !== 'object' && typeof id !== 'boolean');
    const idJson = !goodId ? 'null' : id === undefined ? undefined : encodeBrowserJson(id);
    if (jsonrpc !== '2.0' || typeof method !== 'string' || !goodId) {
      const message =
        'A request is {"jsonrpc": "2.0", "id": 1, "method": "oven_1/get_status", "params": {}}.';
      this.#ask(idJson ?? 'null', respond).error(new VyraError('INVALID_REQUEST', message), INVALID_ENVELOPE);
      return;
    }
    const asked = this.#ask(idJson, respond);
    try {
      if (this.#openCalls > MAX_OPEN_CALLS) {
        throw new VyraError(
          'OVERLOADED',
          `${MAX_OPEN_CALLS} calls are open on this connection. Await some first.`,
        );
      }
      this.#run(asked, method, params, readTimeoutMs(timeout_ms));
    } catch (error) {
      asked.error(error);
    }
  }

  #run(asked: Asked, method: string, params: unknown, timeoutMs: number): void {
    const fields = Object(params) as Fields;
    const origin = { protocol: 'websocket', caller: this.caller, timeoutMs };
    if (method === 'rpc.packet') this.#call(asked, String(fields.key), packetOf(fields), timeoutMs, true);
    else if (method === 'rpc.subscribe') this.#subscribe(asked, fields);
    else if (method === 'rpc.unsubscribe')
      asked.result(String(this.#unsubscribe(encodeBrowserJson(fields.subscription))));
    else if (method === 'rpc.attach') this.#attach(asked, fields, origin);
    else if (method === 'rpc.ping') asked.result('true');
    else if (method === 'rpc.goal') this.#sendGoal(asked, fields, origin);
    else if (this.offers.actions.has(method)) this.#sendGoal(asked, { key: method, goal: params }, origin);
    else this.#call(asked, method, { ...payloadOf(params), header: undefined }, timeoutMs, false);
  }

  #call(asked: Asked, key: string, packet: Packet, timeoutMs: number, whole: boolean): void {
    this.offers.call(key, {
      packet,
      timeoutMs,
      caller: this.caller,
      reply: (reply) => asked.result(whole ? JSON.stringify(packetFields(reply)) : browserJson(reply)),
      fail: (body, error) => asked.error(error, undefined, whole ? body : undefined),
    });
  }

  /** With `module`, a module of ours asks, and gets whole packets. */
  #subscribe(asked: Asked, { key: given, module }: Fields): void {
    const id = this.#subscriptionId(asked);
    const pattern = typeof given === 'string' ? given : '';
    const claimed = typeof module === 'string' ? module : undefined;
    const { caller } = this;
    this.offers.checkAudience(pattern, caller);
    asked.result(`{"subscription":${id}}`);
    const send = (key: string, packet: Packet, retained: boolean): void => {
      const members =
        claimed === undefined
          ? `"key":"${key}","retained":${retained},"message":${browserJson(packet)}`
          : JSON.stringify(packetFields(packet, key)).slice(1, -1);
      this.#notify('rpc.message', id, members);
    };
    this.#subscriptions.set(id, this.offers.listen({ pattern, caller, claimed, flow: this.#flow, send }));
  }

  #unsubscribe(id: string): boolean {
    this.#subscriptions.get(id)?.();
    return this.#subscriptions.delete(id);
  }

  #sendGoal(asked: Asked, { key, goal, goal_id }: Fields, origin: Origin): void {
    const id = this.#subscriptionId(asked);
    const endpoint = this.offers.action(String(key));
    const value = decodePacket(checkSize(payloadOf(goal), this.offers.context.maxMessageBytes));
    const options = { goalId: goal_id as string | undefined, observer: this.#observer(id) };
    this.#subscriptions.set(id, ignore);
    submitGoal(String(key), endpoint, value, origin, options).then(
      (goalId) => asked.result(`{"accepted":true,"goal_id":"${goalId}","subscription":${id}}`),
      (error) => {
        this.#unsubscribe(id);
        asked.error(error);
      },
    );
  }

  #attach(asked: Asked, { key, goal_id }: Fields, origin: Origin): void {
    const id = this.#subscriptionId(asked);
    const endpoint = this.offers.action(String(key));
    knownGoal(String(key), endpoint, goal_id, origin);
    asked.result(`{"subscription":${id}}`);
    this.#subscriptions.set(id, ignore);
    const stop = endpoint.follow(goal_id as string, origin, this.#observer(id));
    if (this.#subscriptions.has(id)) this.#subscriptions.set(id, stop);
  }

  #observer(id: string): GoalObserver {
    return {
      onFeedback: (feedback) => {
        if (this.#flow.full || !this.#subscriptions.has(id)) return;
        this.#notify('rpc.feedback', id, `"feedback":${browserJsonOf(feedback)}`);
      },
      onResult: (report) => {
        if (this.#unsubscribe(id)) this.#notify('rpc.result', id, browserJsonOf(report).slice(1, -1));
      },
    };
  }

  #subscriptionId({ id }: Asked): string {
    if (id === undefined || this.#subscriptions.has(id)) {
      throw new VyraError('INVALID_REQUEST', 'A subscription or goal needs an id that no open one has.');
    }
    if (this.#subscriptions.size < MAX_SUBSCRIPTIONS) return id;
    throw new VyraError(
      'OVERLOADED',
      `This connection has ${MAX_SUBSCRIPTIONS} subscriptions. Close some first.`,
    );
  }

  #notify(method: string, id: string, members: string): void {
    this.#send(`{"jsonrpc":"2.0","method":"${method}","params":{"subscription":${id},${members}}}`);
  }
}

/** `{"$base64": …}` stands for bytes. */
function payloadOf(params: unknown = {}): Payload {
  const base64 = (params as Fields | null)?.$base64;
  return encodeValue(typeof base64 === 'string' ? Buffer.from(base64, 'base64') : params);
}
