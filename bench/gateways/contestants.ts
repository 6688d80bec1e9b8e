import { once } from 'node:events';
import { Agent, get, request, type ServerResponse } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type * as Grpc from '@grpc/grpc-js';
import type { HttpBindings } from '@hono/node-server';
import { buildEntity, type VyraEntity } from 'vyra-ts';
import { WebSocket, WebSocketServer } from 'ws';
import { repoRoot } from '../../test/support/programs.js';
import { tempDir } from '../../test/support/scratch.js';
import { type Contestant, SAMPLE } from './race.js';

const host = '127.0.0.1';

function answer(asked: { burst?: number }, publish: (message: object) => unknown): object {
  for (let left = asked.burst ?? 0; left > 0; left--) publish(SAMPLE);
  return asked;
}

export function vyraGateway(protocol: string, scheme: string): Contestant {
  const build = (moduleName: string, settings: object): Promise<VyraEntity> =>
    buildEntity({
      ...{ moduleName, protocols: [protocol], [protocol]: settings },
      ...{ runtimeDir: tempDir(), dataDir: tempDir(), logLevel: 'error', leaseMs: 30_000, env: {} },
    });
  return {
    async serve(port) {
      const { factory } = await build('server', { port });
      const sample = await factory.createPublisher('sample');
      const publish = sample.publish.bind(sample);
      await factory.createServer('echo', (asked: object) => answer(asked, publish));
    },
    async connect(port, onMessage) {
      const entity = await build('client', { url: `${scheme}://${host}:${port}` });
      await entity.factory.createSubscriber('sample', onMessage, { moduleId: 'server' });
      const echo = await entity.factory.createClient('echo', { moduleId: 'server', timeoutMs: 30_000 });
      return { call: (asked) => echo.call(asked), close: () => entity.close() };
    },
  };
}

/** Hono with its faster Request and Response, and events written straight to the socket. */
export const bareHttp: Contestant = {
  async serve(port) {
    const [{ Hono }, { serve }, { RESPONSE_ALREADY_SENT }] = await Promise.all([
      import('hono'),
      import('@hono/node-server'),
      import('@hono/node-server/utils/response'),
    ]);
    let events: ServerResponse;
    const publish = (message: object): unknown => events.write(`data: ${JSON.stringify(message)}\n\n`);
    const app = new Hono<{ Bindings: HttpBindings }>();
    app.post('/server/echo', async (c) => c.json(answer(await c.req.json(), publish)));
    app.get('/server/sample', ({ env }) => {
      events = env.outgoing.writeHead(200, { 'content-type': 'text/event-stream' });
      events.flushHeaders();
      return RESPONSE_ALREADY_SENT;
    });
    await once(
      serve({ fetch: app.fetch, port, hostname: host, serverOptions: { keepAliveTimeout: 60_000 } }),
      'listening',
    );
  },
  async connect(port, onMessage) {
    const agent = new Agent({ keepAlive: true });
    const [events] = await once(get({ host, port, agent, path: '/server/sample' }), 'response');
    let rest = '';
    events.setEncoding('utf8').on('error', () => {});
    events.on('data', (text: string) => {
      const whole = (rest + text).split('\n\n');
      rest = whole.pop() as string;
      for (const event of whole) onMessage(JSON.parse(event.slice(6)));
    });
    const options = {
      host,
      port,
      agent,
      method: 'POST',
      path: '/server/echo',
      headers: { 'content-type': 'application/json' },
    };
    return {
      call: (asked) =>
        new Promise((resolve) => {
          request(options, (response) => {
            const chunks: Buffer[] = [];
            response
              .on('data', (chunk) => chunks.push(chunk))
              .on('end', () => resolve(JSON.parse(String(Buffer.concat(chunks)))));
          }).end(JSON.stringify(asked));
        }),
      close: () => agent.destroy(),
    };
  },
};

export const bareWebSocket: Contestant = {
  async serve(port) {
    const server = new WebSocketServer({ host, port }).on('connection', (socket) => {
      const publish = (params: object): void =>
        socket.send(JSON.stringify({ jsonrpc: '2.0', method: 'sample', params }));
      socket.on('message', (data) => {
        const { id, params } = JSON.parse(String(data));
        socket.send(JSON.stringify({ jsonrpc: '2.0', id, result: answer(params, publish) }));
      });
    });
    await once(server, 'listening');
  },
  async connect(port, onMessage) {
    const socket = new WebSocket(`ws://${host}:${port}`);
    const pending = new Map<number, (result: unknown) => void>();
    let calls = 0;
    socket.on('message', (data) => {
      const { id, result, params } = JSON.parse(String(data));
      if (id === undefined) onMessage(params);
      pending.get(id)?.(result);
      pending.delete(id);
    });
    await once(socket, 'open');
    return {
      call: (params) =>
        new Promise((resolve) => {
          pending.set(++calls, resolve);
          socket.send(JSON.stringify({ jsonrpc: '2.0', id: calls, method: 'server/echo', params }));
        }),
      close: () => socket.terminate(),
    };
  },
};

async function loadGrpc(): Promise<{ grpc: typeof Grpc; Gateway: Grpc.ServiceClientConstructor }> {
  const [grpc, { loadSync }] = await Promise.all([import('@grpc/grpc-js'), import('@grpc/proto-loader')]);
  const service = loadSync(join(repoRoot, 'assets/grpc/vyra.proto'))['vyra.v1.Gateway'];
  return { grpc, Gateway: grpc.makeGenericClientConstructor(service as Grpc.ServiceDefinition, 'Gateway') };
}

type Json = { json: string };

export const bareGrpc: Contestant = {
  async serve(port) {
    const { grpc, Gateway } = await loadGrpc();
    const server = new grpc.Server({ 'grpc.enable_channelz': 0 });
    let stream: Grpc.ServerWritableStream<object, Json>;
    const publish = (message: object): unknown => stream.write({ json: JSON.stringify(message) });
    server.addService(Gateway.service, {
      Call: (call: Grpc.ServerUnaryCall<Json, Json>, send: Grpc.sendUnaryData<Json>) =>
        send(null, { json: JSON.stringify(answer(JSON.parse(call.request.json), publish)) }),
      Subscribe(call: typeof stream) {
        stream = call;
        call.sendMetadata(new grpc.Metadata());
      },
    });
    await promisify(server.bindAsync.bind(server))(
      `${host}:${port}`,
      grpc.ServerCredentials.createInsecure(),
    );
  },
  async connect(port, onMessage) {
    const { grpc, Gateway } = await loadGrpc();
    const options = { 'grpc.enable_channelz': 0, 'grpc.enable_http_proxy': 0, 'grpc.enable_retries': 0 };
    const client = new Gateway(`${host}:${port}`, grpc.credentials.createInsecure(), options);
    const stream = client.Subscribe?.({}).on('error', () => {});
    await once(
      stream.on('data', ({ json }: Json) => onMessage(JSON.parse(json))),
      'metadata',
    );
    return {
      call: (asked) =>
        new Promise((resolve, reject) => {
          const done = (error: unknown, reply: Json): void =>
            error ? reject(error) : resolve(JSON.parse(reply.json));
          client.Call?.({ key: 'server/echo', json: JSON.stringify(asked) }, done);
        }),
      close: () => [stream.cancel(), client.close()],
    };
  },
};
