import { randomBytes } from 'node:crypto';
import { silentLogger } from '../../src/base/logger.js';
import { bodyText } from '../../src/base/packet.js';
import { MqttProvider } from '../../src/external/mqtt/index.js';
import { RedisProvider } from '../../src/transports/redis/index.js';
import { until } from '../support/wait.js';

export const json = (body, header?) => ({ body, encoding: 'json', header });

export const info = (more = {}) => ({
  kind: 'topic',
  name: 'test',
  options: {},
  keepLast: false,
  securityLevel: 1,
  jsonSchemas: () => ({}),
  ...more,
});

/** A provider with no module above it, and a record of what it reports. */
export async function openProvider(t, protocol, options, context = {}) {
  const provider = protocol === 'redis' ? new RedisProvider(options) : new MqttProvider(options);
  const warnings = [];
  const statuses = [];
  t?.after(() => provider.close());
  await provider.initialize({
    moduleId: 'test',
    moduleName: 'test',
    instanceId: `a${randomBytes(8).toString('hex').slice(1)}`,
    leaseMs: 20_000,
    maxMessageBytes: 8 << 20,
    securityLevel: 1,
    logger: { ...silentLogger, warn: (message) => warnings.push(message) },
    setStatus: (status) => statuses.push(status),
    ...context,
  });
  return {
    provider,
    warnings,
    statuses,
    get up() {
      return statuses.at(-1).up;
    },
    async hear(pattern, more?) {
      const heard = [];
      const subscription = await provider.subscribe(
        pattern,
        (key, packet, origin) => heard.push({ key, ...packet, ...origin }),
        info(more),
      );
      return Object.defineProperty(heard, 'close', { value: () => subscription.close() });
    },
    async publisher(key, more?, kept?) {
      const drops = { count: 0 };
      const onDrop = (count) => {
        drops.count += count;
      };
      const options = { info: info(more), maxBlockMs: 200, kept, onChange() {}, onDrop };
      return Object.assign(await provider.publisher(key, options), { drops });
    },
    async tokens(pattern) {
      const tokens = new Set();
      await provider.presence.watch(pattern, (key, alive) => (alive ? tokens.add(key) : tokens.delete(key)));
      return tokens;
    },
    async caller(key, more?) {
      const caller = await provider.caller(key, { info: info(more), onChange() {} });
      const send = (packet) =>
        new Promise((resolve) =>
          caller.request(packet, 30_000, {
            onReply: (reply) => resolve({ reply: bodyText(reply) }),
            onError: (error) => resolve({ error }),
            onFailure: (code, outcome) => resolve({ code, outcome }),
          }),
        );
      const call = async (packet) => {
        await until(() => caller.reachable);
        return send(packet);
      };
      return Object.assign(caller, { send, call });
    },
  };
}
