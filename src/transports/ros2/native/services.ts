import { asVyraError } from '../../../base/error-body.js';
import { messageOf, type VyraError } from '../../../base/errors.js';
import type {
  Declaration,
  InterfaceInfo,
  ProviderCaller,
  ProviderCallerOptions,
  ReplySink,
  RequestHandler,
} from '../../../com/provider.js';
import { type Qos, SERVICE_QOS } from '../middleware.js';
import { encodeCdr } from '../types/cdr-writer.js';
import type { MessageType, ServiceType } from '../types/message-type.js';
import { type NativeNode, valuePacket } from './native-node.js';
import { rivalServers, ServerWatch } from './server-watch.js';

function serviceQos({ options }: InterfaceInfo): Qos {
  const { reliability = SERVICE_QOS.reliability, depth = SERVICE_QOS.depth } = options.ros2?.qos ?? {};
  return { reliability, durability: 'volatile', depth };
}

export function nativeServer(
  node: NativeNode,
  name: string,
  type: ServiceType,
  handle: RequestHandler,
  info: InterfaceInfo,
): Declaration {
  const service = node.middleware.service(name, type, serviceQos(info), (cdr, answer) => {
    const value = node.tryDecode(name, type.request, cdr);
    if (!value) return answer();
    const fail = (message: string): void => {
      const response = failureResponse(type.response, message);
      if (!response) {
        node.warn(
          name,
          `A call of ${name} failed, and gets no reply because ${type.name} cannot say so. ${message}`,
        );
      }
      answer(response && encodeCdr(type.response, response));
    };
    handle({
      packet: valuePacket(value),
      timeoutMs: undefined,
      reply: (packet) => {
        try {
          answer(node.encode(type.response, packet.value ?? {}));
        } catch (error) {
          node.context.logger.error(
            `The handler of ${name} ran, but its response was refused. ${messageOf(error)}`,
          );
          fail(`INVALID_RESPONSE: The handler ran. ${messageOf(error)}`);
        }
      },
      fail: (_body, error) => fail(`${error.code}: ${error.message}`),
    });
  });
  const stopChecking = node.watchFor(() => rivalServers(node, name));
  return {
    close: () => {
      stopChecking();
      service.close();
    },
  };
}

/** Without a `success` field any response would read as a real one, so none is sent. */
function failureResponse({ fields }: MessageType, message: string): object | undefined {
  const singles = fields.filter(({ shape }) => shape === 'single');
  if (!singles.some(({ name, type }) => name === 'success' && type === 'bool')) return undefined;
  const text = singles.find(
    ({ name, type, stringCapacity }) =>
      /^(status_)?message$/.test(name) && type === 'string' && !stringCapacity,
  );
  return {
    success: false,
    ...(text && { [text.name]: message.slice(0, 512).replace(/[\0\p{Surrogate}]/gu, ' ') }),
  };
}

export function nativeCaller(
  node: NativeNode,
  name: string,
  type: ServiceType,
  options: ProviderCallerOptions,
): ProviderCaller {
  const client = node.middleware.client(name, type, serviceQos(options.info));
  const pending = new Map<{ sink: ReplySink }, () => void>();
  const loseAll = (reason: string): void => {
    for (const [call, forget] of [...pending]) {
      forget();
      if (pending.delete(call)) call.sink.onFailure('LOST', 'unknown', reason);
    }
  };
  const watch = new ServerWatch(
    node,
    client,
    () => options.onChange(),
    () => loseAll(`The ROS 2 server of ${name} went away.`),
  );
  const stopChecking = node.watchFor(() => [
    ...node.typeMismatches('server', name, type),
    ...rivalServers(node, name),
  ]);

  const send = (call: { sink: ReplySink }, value: unknown, timeoutMs: number): (() => void) =>
    client.send(node.encode(type.request, value ?? {}), timeoutMs, {
      onReply: (cdr) => {
        if (!pending.delete(call)) return;
        let response: unknown;
        try {
          response = node.decode(type.response, cdr);
        } catch (error) {
          const code = (error as VyraError).code === 'TOO_LARGE' ? 'TOO_LARGE' : 'INVALID_RESPONSE';
          return call.sink.onFailure(code, 'unknown', messageOf(error));
        }
        call.sink.onReply(valuePacket(response));
      },
      onSilence: (reason) => pending.delete(call) && call.sink.onFailure('LOST', 'unknown', reason),
    });

  return {
    get reachable() {
      return watch.reachable;
    },
    request: ({ value }, timeoutMs, sink) => {
      const call = { sink };
      try {
        pending.set(call, send(call, value, timeoutMs));
      } catch (thrown) {
        // Only a value that was refused provably never left.
        const { code, outcome, message } = asVyraError(thrown, 'LOST', 'unknown');
        pending.set(call, () => {});
        setImmediate(() => pending.delete(call) && sink.onFailure(code, outcome, message));
      }
      return {
        abandon: () => {
          pending.get(call)?.();
          pending.delete(call);
        },
      };
    },
    close: () => {
      watch.close();
      stopChecking();
      loseAll('The client was closed.');
      client.close();
    },
  };
}
