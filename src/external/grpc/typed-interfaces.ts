import { messageOf, VyraError } from '../../base/errors.js';
import type { Packet } from '../../base/packet.js';
import type {
  Declaration,
  MessageReceiver,
  ProviderCaller,
  ProviderContext,
  ProviderPublisher,
  ProviderPublisherOptions,
  RequestHandler,
} from '../../com/provider.js';
import { callWithTimer, type Offers, publishTo } from '../gateway/offers.js';
import { failSoon, keepStreaming } from '../gateway/remote.js';
import type { Channel } from './channel.js';
import type { GrpcServer, StreamCall } from './grpc-server.js';
import { type TypedMethod, valuePacket } from './typed-method.js';

export function typedService(
  server: GrpcServer,
  typed: TypedMethod,
  key: string,
  handle: RequestHandler,
): Declaration {
  return server.unary<object>(typed.method, ({ request, origin, reply, fail }) =>
    callWithTimer(key, handle, {
      packet: valuePacket(request),
      timeoutMs: origin.timeoutMs,
      caller: origin.caller,
      reply: ({ value }) => reply(typed.writeResponse(value)),
      fail: (_body, error) => fail(error),
    }),
  );
}

export function typedPublisher(
  server: GrpcServer,
  typed: TypedMethod,
  offers: Offers,
  key: string,
  options: ProviderPublisherOptions,
): ProviderPublisher {
  const audiences = new Set<StreamCall<object> & { send(key: string, packet: Packet): void }>();
  const written = ({ value }: Packet): Packet => ({
    body: typed.writeResponse(value),
    encoding: 'bytes',
    header: undefined,
  });
  const served = server.stream<object>(typed.method, (call) => {
    offers.checkNamed(call.origin.caller, options.info.securityLevel);
    call.open();
    const audience = {
      ...call,
      send: (_key: string, { body }: Packet) => call.flow.send(body as Buffer, body.length),
    };
    const kept = options.kept?.();
    if (kept) audience.send(key, written(kept));
    audiences.add(audience);
    options.onChange();
    void call.closed.then(() => audiences.delete(audience) && options.onChange());
  });
  return {
    get matched() {
      return audiences.size > 0;
    },
    mayBeHeard: false,
    publish: (packet) => publishTo(audiences, key, written(packet), options),
    close() {
      served.close();
      for (const audience of audiences) audience.end(new VyraError('CLOSED', `${key} is closed.`));
    },
  };
}

export function typedCaller(channel: Channel, typed: TypedMethod, onChange: () => void): ProviderCaller {
  channel.watch(onChange);
  return {
    get reachable() {
      return channel.ready;
    },
    request({ value }, timeoutMs, sink) {
      let request: Buffer;
      try {
        request = typed.writeRequest(value);
      } catch (error) {
        return failSoon(sink, 'INVALID_REQUEST', messageOf(error));
      }
      return channel.call(typed.method, request, timeoutMs, sink, valuePacket);
    },
    close: () => channel.close(),
  };
}

export function typedSubscriber(
  connect: () => Channel,
  typed: TypedMethod,
  context: ProviderContext,
  key: string,
  receive: MessageReceiver,
): Declaration {
  const request = typed.writeRequest(typed.options.request);
  const channel = connect();
  const streaming = keepStreaming(typed.options.method, context, receive, (events) =>
    channel.stream(typed.method, request, events, (message) => events.onMessage(key, valuePacket(message))),
  );
  return {
    close() {
      streaming.close();
      channel.close();
    },
  };
}
