// Captures what our own modules send, and sends it again through a module that has no credentials.
import { until } from '../support/wait.js';

/** From now on, while `holding` is set, the module's requests and messages are kept here instead of sent. */
export function wiretap(entity, protocol) {
  const provider = entity.factory.getProvider(protocol);
  const tap = { holding: false, held: [] };
  const { caller, publisher } = provider;
  const intercept = (target, method, replacement) =>
    new Proxy(target, {
      get: (_target, name) =>
        name === method ? replacement : (target[name]?.bind?.(target) ?? target[name]),
    });
  provider.caller = async (key, options) => {
    const real = await caller.call(provider, key, options);
    return intercept(real, 'request', (packet, timeoutMs, sink) => {
      if (!tap.holding) return real.request(packet, timeoutMs, sink);
      tap.held.push({ key, packet, sink });
      return { abandon() {} };
    });
  };
  provider.publisher = async (key, options) => {
    const real = await publisher.call(provider, key, options);
    return intercept(real, 'publish', (packet) =>
      tap.holding && options.info.kind === 'topic'
        ? void tap.held.push({ key, packet })
        : real.publish(packet),
    );
  };
  /** The packet that `send` makes. Nobody has received it. */
  tap.capture = async (send) => {
    tap.holding = true;
    const sent = send();
    sent.catch(() => {});
    await until(() => tap.held.length);
    tap.holding = false;
    return { ...tap.held.pop(), sent };
  };
  return tap;
}

const infoOf = (kind) => ({
  kind,
  name: 'copy',
  options: {},
  keepLast: false,
  securityLevel: 1,
  jsonSchemas: () => ({}),
});

/** Sends a packet as a request. Gives `{ reply }`, or the error's fields and its `body`. */
export async function request(outsider, protocol, key, packet) {
  const caller = await outsider.factory
    .getProvider(protocol)
    .caller(key, { info: infoOf('service'), onChange() {} });
  try {
    return await until(
      () =>
        caller.reachable &&
        new Promise((resolve) => {
          caller.request(packet, 30_000, {
            onReply: (reply) => resolve({ reply }),
            onError: (body) => resolve({ ...JSON.parse(body), body }),
            onFailure: (code, outcome, reason) =>
              resolve(outcome === 'not-run' ? undefined : { code, reason }),
          });
        }),
    );
  } finally {
    await caller.close();
  }
}

export async function publish(outsider, protocol, key, packet) {
  const options = { info: infoOf('topic'), maxBlockMs: 0, onChange() {}, onDrop() {} };
  const publisher = await outsider.factory.getProvider(protocol).publisher(key, options);
  await until(() => publisher.matched);
  await publisher.publish(packet);
  await publisher.close();
}
