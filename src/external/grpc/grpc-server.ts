import { chmodSync, lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import type {
  Server,
  ServerDuplexStream,
  ServerUnaryCall,
  ServerWritableStream,
  sendUnaryData,
} from '@grpc/grpc-js';
import { urlHost } from '../../base/allowed-hosts.js';
import { asVyraError } from '../../base/error-body.js';
import { VyraError } from '../../base/errors.js';
import { MAX_TIMER_MS } from '../../base/settings.js';
import { PORTABLE_SOCKET_PATH_BYTES, removeDeadSocket } from '../../base/sockets.js';
import { DEFAULT_TIMEOUT_MS, settlesWithin } from '../../base/waiting.js';
import type { Origin } from '../../com/local-module.js';
import type { Declaration } from '../../com/provider.js';
import type { Listener } from '../gateway/gateway-provider.js';
import type { Offers } from '../gateway/offers.js';
import { Outflow } from '../gateway/outflow.js';
import { invalid, listenFailure } from '../gateway/settings.js';
import { describeProtos } from './descriptors.js';
import { ENVELOPE_BYTES, GATEWAY_PROTO, type Library, type Method, OPEN_METADATA, pem } from './library.js';
import { statusOf } from './statuses.js';

const CLOSE_WAIT_MS = 1000;
const MAX_STREAMS = 4096;

/** A unary call that has passed the token check. */
export interface UnaryCall<Request> {
  readonly request: Request;
  readonly origin: Origin;
  reply(response: object): void;
  fail(error: unknown, body?: string): void;
}

/** A server-streaming call that has passed the token check. */
export interface StreamCall<Request> {
  readonly request: Request;
  readonly origin: Origin;
  readonly flow: Outflow<object>;
  readonly closed: Promise<void>;
  /** Tells the client that the stream is registered. */
  open(): void;
  end(error?: unknown): void;
}

/** The listener, on which methods come and go. */
export class GrpcServer {
  readonly #server: Server;
  readonly #streams = new Set<StreamCall<unknown>>();
  readonly #protos = new Map<string, readonly string[]>([[GATEWAY_PROTO, []]]);
  readonly #paths = new Set<string>();

  constructor(
    private readonly library: Library,
    private readonly offers: Offers,
  ) {
    this.#server = new library.grpc.Server({
      'grpc.max_receive_message_length': offers.context.maxMessageBytes + ENVELOPE_BYTES,
      'grpc.max_concurrent_streams': MAX_STREAMS,
      'grpc.enable_channelz': 0,
      'grpc.keepalive_time_ms': 60_000,
    });
  }

  unary<Request>(method: Method, handle: (call: UnaryCall<Request>) => unknown): Declaration {
    return this.#register(
      method,
      'unary',
      (call: ServerUnaryCall<Request, object>, send: sendUnaryData<object>) => {
        const origin = this.#admit(call, send);
        if (!origin) return;
        const unary: UnaryCall<Request> = {
          request: call.request,
          origin,
          reply: (response) => send(null, response),
          fail: (error, body) =>
            send(statusOf(this.library, asVyraError(error, 'REMOTE_ERROR', 'unknown'), body)),
        };
        attempt(() => handle(unary), unary.fail);
      },
    );
  }

  stream<Request>(method: Method, handle: (call: StreamCall<Request>) => unknown): Declaration {
    return this.#register(method, 'serverStream', (call: ServerWritableStream<Request, object>) => {
      const origin = this.#admit(call, (status) => call.emit('error', status));
      if (!origin) return;
      const flow = new Outflow<object>(this.offers.settings.queueBytes, (messages, done) => {
        for (const [index, message] of messages.entries())
          call.write(message, index === messages.length - 1 ? done : undefined);
      });
      const stream: StreamCall<Request> = {
        request: call.request,
        origin,
        flow,
        closed: new Promise((closed) => call.once('close', closed).once('cancelled', closed)),
        open: () => call.sendMetadata(this.library.grpc.Metadata.fromHttp2Headers({ [OPEN_METADATA]: '1' })),
        end: (error) => {
          if (!this.#streams.delete(stream)) return;
          flow.flush();
          flow.close();
          if (error === undefined) call.end();
          else call.emit('error', statusOf(this.library, asVyraError(error, 'REMOTE_ERROR', 'unknown')));
        },
      };
      this.#streams.add(stream);
      void stream.closed.then(() => {
        flow.close();
        this.#streams.delete(stream);
      });
      attempt(() => handle(stream), stream.end);
    });
  }

  /** Lists the services that have a method here. The library's reflection is fixed, so it is made anew. */
  reflect(proto?: string, includeDirs: readonly string[] = []): void {
    const { reflection } = this.library;
    if (proto !== undefined) this.#protos.set(proto, includeDirs);
    const definition = describeProtos(
      this.library,
      [...this.#protos.keys()],
      [...this.#protos.values()].flat(),
    );
    const services = [...this.#paths].map((path) => path.split('/')[1] as string);
    for (const version of ['v1', 'v1alpha']) {
      this.#server.unregister(`/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`);
    }
    const guarded = {
      addService: (
        service: Parameters<Server['addService']>[0],
        handlers: Record<string, (call: never) => void>,
      ) => {
        const ServerReflectionInfo = (call: ServerDuplexStream<object, object>): void => {
          if (!this.#admit(call, (status) => call.emit('error', status))) return;
          handlers.ServerReflectionInfo?.(call as never);
          // A client that reads no answers gets to ask nothing more.
          call.on('data', () => call.writableNeedDrain && call.pause()).on('drain', () => call.resume());
        };
        this.#server.addService(service, { ServerReflectionInfo });
      },
    };
    new reflection.ReflectionService(definition, { services }).addToServer(
      guarded as Pick<Server, 'addService'>,
    );
  }

  async listen(socket: string | undefined, tcp: boolean): Promise<Listener> {
    const { host, port, tls, mutualTls } = this.offers.settings;
    const { ServerCredentials } = this.library.grpc;
    const bind = promisify(this.#server.bindAsync.bind(this.#server));
    const pair = tls.cert && {
      cert_chain: Buffer.from(tls.cert),
      private_key: Buffer.from(tls.key as string),
    };
    const credentials = pair
      ? ServerCredentials.createSsl(pem(tls.ca), [pair], mutualTls)
      : ServerCredentials.createInsecure();
    const path = socket === undefined ? undefined : resolve(socket);
    const address = `${urlHost(host)}:${port}`;
    let bound: number | undefined;
    if (path !== undefined) await clearSocket(path);
    if (tcp)
      bound = await bind(address, credentials).catch((cause) =>
        Promise.reject(listenFailure('grpc', address, cause)),
      );
    if (path !== undefined) {
      try {
        await bind(`unix:${path}`, ServerCredentials.createInsecure());
        chmodSync(path, 0o600);
      } catch (cause) {
        if (bound !== undefined) this.#server.unbind(`${urlHost(host)}:${bound}`);
        throw listenFailure('grpc', path, cause, 'socket');
      }
    }
    return {
      url: bound === undefined ? `unix://${path}` : `grpc${pair ? 's' : ''}://${urlHost(host)}:${bound}`,
      port: bound,
      close: () => this.#close(),
    };
  }

  async #close(): Promise<void> {
    for (const stream of this.#streams) stream.end(new VyraError('CLOSED', 'The module is closing.'));
    await settlesWithin(new Promise((done) => this.#server.tryShutdown(done)), CLOSE_WAIT_MS);
    this.#server.forceShutdown();
  }

  #register(
    method: Method,
    type: 'unary' | 'serverStream',
    handler: (...call: never[]) => void,
  ): Declaration {
    const { path, responseSerialize, requestDeserialize } = method;
    if (!this.#server.register(path, handler as never, responseSerialize, requestDeserialize, type)) {
      throw new VyraError('CONFLICT', `The gRPC method ${path.slice(1)} is served already. Choose another.`);
    }
    this.#paths.add(path);
    return { close: () => void (this.#paths.delete(path) && this.#server.unregister(path)) };
  }

  #admit(
    call: Pick<ServerUnaryCall<unknown, unknown>, 'metadata' | 'getDeadline'>,
    refuse: (status: ReturnType<typeof statusOf>) => void,
  ): Origin | undefined {
    const { tokens } = this.offers.settings;
    try {
      const caller = tokens.required
        ? tokens.callerOf(call.metadata.get('authorization')[0]?.toString())
        : undefined;
      const leftMs = Number(call.getDeadline()) - Date.now();
      const timeoutMs = Number.isFinite(leftMs) ? Math.min(leftMs, MAX_TIMER_MS) : DEFAULT_TIMEOUT_MS;
      return { protocol: 'grpc', caller, timeoutMs };
    } catch (error) {
      refuse(statusOf(this.library, error as VyraError, undefined, 'UNAUTHENTICATED'));
      return undefined;
    }
  }
}

function attempt(work: () => unknown, fail: (error: unknown) => void): void {
  try {
    const result = work();
    if (result instanceof Promise) result.catch(fail);
  } catch (error) {
    fail(error);
  }
}

async function clearSocket(path: string): Promise<void> {
  if (Buffer.byteLength(path) > PORTABLE_SOCKET_PATH_BYTES)
    throw invalid(`grpc: socket may be ${PORTABLE_SOCKET_PATH_BYTES} bytes long, unlike ${path}`);
  if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() === false)
    throw invalid(`grpc: socket names ${path}, which is another kind of file`);
  await removeDeadSocket(path);
}
