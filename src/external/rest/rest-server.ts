import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { getRequestListener, type HttpBindings } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { Hono } from 'hono';
import type { AllowedHosts } from '../../base/allowed-hosts.js';
import { decodePacket } from '../../base/codec.js';
import { asVyraError } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { hasWildcard } from '../../base/key-pattern.js';
import type { Packet } from '../../base/packet.js';
import type { GoalObserver } from '../../com/actions/goal-status.js';
import type { Origin } from '../../com/local-module.js';
import { browserJson, browserJsonOf, packetFields } from '../gateway/bodies.js';
import { knownGoal, submitGoal } from '../gateway/goals.js';
import type { HttpHandlers } from '../gateway/http-listener.js';
import { type Offers, readTimeoutMs } from '../gateway/offers.js';
import { httpStatus, PROBLEM_TYPE, sendBody, sendProblem } from '../gateway/problem.js';
import { EventStream } from './event-stream.js';
import { EVENT_STREAM, encodingOf, headerOf, MEDIA_TYPES, readBody } from './media.js';
import { openApiDocument } from './openapi.js';

const JSON_TYPE = MEDIA_TYPES.json;
/** How long a client may go on sending a body that was refused, so that it gets to read the refusal. */
const LINGER_MS = 2000;

/** One request that may use the server. */
interface Exchange {
  readonly key: string;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly caller: string | undefined;
}

/** Answers HTTP for what a module offers. */
export class RestServer implements HttpHandlers {
  readonly request: RequestListener;
  readonly #streams = new Set<EventStream>();
  /** Checking a Host is slow, and most requests name the same. */
  #goodHost: string | undefined;
  #draining = false;

  constructor(
    private readonly offers: Offers,
    private readonly allowed: AllowedHosts,
  ) {
    const app = new Hono<{ Bindings: HttpBindings }>();
    const route = (method: string, handle: (exchange: Exchange) => unknown): void => {
      app.on(method, '*', ({ env, req }) => {
        this.#take(req.path.slice(1), env.incoming, env.outgoing, handle);
        return RESPONSE_ALREADY_SENT;
      });
    };
    route('POST', (exchange) => this.#post(exchange));
    route('GET', (exchange) => this.#get(exchange));
    route('PUT', (exchange) => this.#put(exchange));
    route('DELETE', (exchange) => this.#delete(exchange));
    const routed = getRequestListener(app.fetch, {
      overrideGlobalObjects: false,
      autoCleanupIncoming: false,
    });
    this.request = (request, response) => {
      if (!this.#admitsPage(request, response)) return;
      if (['POST', 'GET', 'PUT', 'DELETE'].includes(request.method as string)) void routed(request, response);
      else if (request.method === 'OPTIONS') answerPreflight(response);
      else wrongMethod(response, 'GET, POST, PUT, DELETE', `${request.method} is not used here.`);
    };
  }

  drain(): Promise<unknown> {
    this.#draining = true;
    return Promise.all([...this.#streams].map((stream) => stream.end()));
  }

  #admitsPage(request: IncomingMessage, response: ServerResponse): boolean {
    const { host, origin } = request.headers;
    // A browser sends even a POST again if a connection that it reused breaks, so it gets none to reuse.
    if (origin !== undefined || request.headers['sec-fetch-site']) response.setHeader('connection', 'close');
    if (origin === undefined && host !== undefined && host === this.#goodHost) return true;
    const refusal = this.allowed.refusal(request.headers);
    if (refusal !== undefined) {
      refuseUnread(request, response, new VyraError('DENIED', refusal), 403);
      return false;
    }
    this.#goodHost = host;
    if (origin !== undefined) {
      response.setHeader('access-control-allow-origin', origin).setHeader('vary', 'Origin');
      response.setHeader('access-control-expose-headers', 'Location');
    }
    return true;
  }

  #take(
    key: string,
    request: IncomingMessage,
    response: ServerResponse,
    handle: (exchange: Exchange) => unknown,
  ): void {
    let caller: string | undefined;
    try {
      caller = this.offers.settings.tokens.callerOf(request.headers.authorization ?? queryToken(request));
    } catch (error) {
      refuseUnread(request, response, error as VyraError, 401);
      return;
    }
    answering(response, () => {
      if (this.#draining) throw new VyraError('CLOSED', 'The module is closing.');
      return handle({ key, request, response, caller });
    });
  }

  #post(exchange: Exchange): void {
    const { key, request, response, caller } = exchange;
    const { offers } = this;
    if (offers.actions.has(key)) {
      this.#read(exchange, (packet) => this.#createGoal(exchange, key, packet, undefined));
      return;
    }
    if (!offers.services.has(key)) {
      if (offers.hasTopic(key)) wrongMethod(response, 'GET', `${key} is a topic. Hear it with GET.`);
      else refuseUnread(request, response, offers.notFound(key), 404);
      return;
    }
    const timeoutMs = readTimeoutMs(request.headers['vyra-timeout-ms']);
    this.#read(exchange, (packet) => {
      const foreign = packet.header === undefined;
      offers.call(key, {
        packet,
        timeoutMs,
        caller,
        reply(reply) {
          const body = foreign && reply.encoding === 'json' ? browserJson(reply) : reply.body;
          sendBody(response, 200, MEDIA_TYPES[reply.encoding], body, reply.header);
        },
        fail(body, error) {
          if (foreign) sendProblem(response, error);
          else sendBody(response, httpStatus(error), PROBLEM_TYPE, body);
        },
      });
    });
  }

  #put(exchange: Exchange): void {
    const { action, goalId } = this.#goalPath(exchange.key);
    this.#read(exchange, (packet) => this.#createGoal(exchange, action, packet, goalId));
  }

  async #delete(exchange: Exchange): Promise<void> {
    const { action, goalId } = this.#goalPath(exchange.key);
    const endpoint = this.offers.action(action);
    const origin = originOf(exchange);
    knownGoal(action, endpoint, goalId, origin);
    if (!(await endpoint.cancel(goalId, origin))) {
      throw new VyraError('REJECTED', `Goal ${goalId} is not canceled: it has ended, or ${action} refuses.`);
    }
    sendBody(exchange.response, 202, JSON_TYPE, '{"accepted":true}');
  }

  #get(exchange: Exchange): void {
    const { key, request, response, caller } = exchange;
    const { offers } = this;
    const chunks = key.split('/');
    const below = (depth: number): string => chunks.slice(0, -depth).join('/');
    const module = headerOf(request, 'vyra-module');
    if (module !== undefined || hasWildcard(key)) this.#subscribe(exchange, module);
    else if (key === 'openapi.json') {
      offers.checkNamed(caller, offers.context.securityLevel);
      sendBody(response, 200, JSON_TYPE, browserJsonOf(openApiDocument(offers, caller)));
    } else if (offers.actions.has(below(1)))
      this.#readGoal(exchange, below(1), chunks.at(-1), wantsEvents(request));
    else if (offers.actions.has(below(2)) && chunks.at(-1) === 'feedback') {
      this.#readGoal(exchange, below(2), chunks.at(-2), true);
    } else if (offers.services.has(key) || offers.actions.has(key)) {
      wrongMethod(response, 'POST', `A GET runs nothing. Call ${key} with POST.`);
    } else if (offers.hasTopic(key) || wantsEvents(request)) {
      // An EventSource gives up for good on a 404, and a module that is starting may not have the topic yet.
      this.#subscribe(exchange, undefined);
    } else throw offers.notFound(key);
  }

  /** `module` names a module of ours, which gets whole packets. */
  #subscribe({ key: pattern, response, caller }: Exchange, module: string | undefined): void {
    this.offers.checkAudience(pattern, caller);
    const stream = this.#openStream(response);
    const send = (key: string, packet: Packet): void => {
      if (module !== undefined) stream.send(JSON.stringify(packetFields(packet, key)));
      else if (key === pattern) stream.send(browserJson(packet));
      else stream.send(`{"key":"${key}","message":${browserJson(packet)}}`);
    };
    void stream.closed.then(
      this.offers.listen({ pattern, caller, claimed: module, flow: stream.flow, send }),
    );
  }

  async #createGoal(
    exchange: Exchange,
    action: string,
    packet: Packet,
    given: string | undefined,
  ): Promise<void> {
    const { request, response } = exchange;
    let stream: EventStream | undefined;
    const observer = wantsEvents(request) ? goalEvents(() => stream) : undefined;
    const endpoint = this.offers.action(action);
    const options = { goalId: given, observer };
    const goalId = await submitGoal(action, endpoint, decodePacket(packet), originOf(exchange), options);
    const answer = JSON.stringify({ accepted: true, goal_id: goalId });
    response.setHeader('location', `/${action}/${goalId}`);
    if (!observer) sendBody(response, 201, JSON_TYPE, answer);
    else {
      stream = this.#openStream(response, 201);
      stream.send(answer, 'accepted');
    }
  }

  #readGoal(exchange: Exchange, action: string, goalId: string | undefined, follow: boolean): void {
    const endpoint = this.offers.action(action);
    const origin = originOf(exchange);
    const report = knownGoal(action, endpoint, goalId, origin);
    if (!follow) {
      exchange.response.setHeader('cache-control', 'no-store');
      sendBody(exchange.response, 200, JSON_TYPE, browserJsonOf(report));
      return;
    }
    const stream = this.#openStream(exchange.response);
    void stream.closed.then(
      endpoint.follow(
        goalId as string,
        origin,
        goalEvents(() => stream),
      ),
    );
  }

  #goalPath(key: string): { action: string; goalId: string } {
    const action = key.slice(0, Math.max(0, key.lastIndexOf('/')));
    if (this.offers.actions.has(action)) return { action, goalId: key.slice(action.length + 1) };
    throw new VyraError(
      'NOT_FOUND',
      'PUT and DELETE take the path of a goal: /{moduleId}/{action}/{goal id}.',
    );
  }

  #openStream(response: ServerResponse, status?: number): EventStream {
    const stream = new EventStream(response, this.offers.settings.queueBytes, status);
    this.#streams.add(stream);
    void stream.closed.then(() => this.#streams.delete(stream));
    return stream;
  }

  /** The types that an HTML form can send are refused, so that no form runs anything. */
  #read({ request, response }: Exchange, use: (packet: Packet) => unknown): void {
    const encoding = encodingOf(request.headers['content-type']);
    if (encoding === undefined || encoding === 'text') {
      const types = `${JSON_TYPE}, ${MEDIA_TYPES.bytes} or ${MEDIA_TYPES.msgpack}`;
      refuseUnread(request, response, new VyraError('INVALID_REQUEST', `Set Content-Type to ${types}.`), 415);
      return;
    }
    readBody(request, this.offers.context.maxMessageBytes, (body) => {
      if (!body) refuseUnread(request, response, this.offers.tooLarge(), 413);
      else answering(response, () => use({ body, encoding, header: headerOf(request, 'vyra-header') }));
    });
  }
}

/** Runs the work, and answers with whatever it throws or rejects with. */
function answering(response: ServerResponse, work: () => unknown): void {
  try {
    const result = work();
    if (result instanceof Promise) result.catch((error) => sendThrown(response, error));
  } catch (error) {
    sendThrown(response, error);
  }
}

function sendThrown(response: ServerResponse, error: unknown): void {
  if (response.headersSent) response.destroy();
  else sendProblem(response, asVyraError(error, 'REMOTE_ERROR', 'unknown'));
}

function refuseUnread(
  request: IncomingMessage,
  response: ServerResponse,
  error: VyraError,
  status: number,
): void {
  sendProblem(response, error, status);
  if (request.complete) return;
  const { socket } = request;
  setTimeout(() => request.complete || socket.destroy(), LINGER_MS).unref();
}

function wrongMethod(response: ServerResponse, allow: string, message: string): void {
  sendProblem(response.setHeader('allow', allow), new VyraError('INVALID_REQUEST', message), 405);
}

function answerPreflight(response: ServerResponse): void {
  response.writeHead(204, {
    'access-control-allow-methods': 'GET, POST, PUT, DELETE',
    'access-control-allow-headers': 'Authorization, Content-Type, Vyra-Timeout-Ms',
    'access-control-max-age': '600',
  });
  response.end();
}

function goalEvents(current: () => EventStream | undefined): GoalObserver {
  return {
    onFeedback(feedback) {
      const stream = current();
      if (stream && !stream.flow.full) stream.send(browserJsonOf(feedback), 'feedback');
    },
    onResult(report) {
      current()?.send(browserJsonOf(report), 'result');
      void current()?.end();
    },
  };
}

/** An EventSource cannot set headers. Only a GET, which runs nothing, may carry its token in the URL. */
function queryToken({ method, url = '' }: IncomingMessage): string | undefined {
  if (method !== 'GET' || !url.includes('?')) return undefined;
  const token = new URLSearchParams(url.slice(url.indexOf('?'))).get('access_token');
  return token === null ? undefined : `Bearer ${token}`;
}

function wantsEvents({ headers }: IncomingMessage): boolean {
  return headers.accept?.includes(EVENT_STREAM) === true;
}

function originOf({ request, caller }: Exchange): Origin {
  return { protocol: 'rest', caller, timeoutMs: readTimeoutMs(request.headers['vyra-timeout-ms']) };
}
