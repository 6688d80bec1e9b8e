import { randomBytes } from 'node:crypto';
import { silentLogger } from '../../src/base/logger.js';
import { UdsProvider } from '../../src/transports/uds/index.js';

export const info = { kind: 'topic', name: 'test', options: {}, keepLast: false, securityLevel: 1 };

export const json = (value, header?) => ({ body: JSON.stringify(value), encoding: 'json', header });
export const bytes = (body) => ({ body, encoding: 'bytes', header: undefined });

/** Starts a provider without an entity, and closes it when the test `t` ends. */
export async function startProvider(t, runtimeDir, { provider = new UdsProvider(), ...settings } = {}) {
  const warnings = [];
  const context = {
    moduleId: 'module',
    instanceId: `1${randomBytes(8).toString('hex').slice(1)}`,
    runtimeDir,
    leaseMs: 60_000,
    maxMessageBytes: 16 * 1024 * 1024,
    logger: { ...silentLogger, warn: (...args) => warnings.push(args.at(-1)) },
    setStatus: (status) => Object.assign(provider, { status }),
    ...settings,
  };
  t?.after(() => provider.close());
  await provider.initialize(context);
  return Object.assign(provider, { warnings, instanceId: context.instanceId });
}

export async function publisherOf(provider, key, maxBlockMs = 30_000) {
  const counts = { drops: 0, changes: 0 };
  const publisher = await provider.publisher(key, {
    info,
    maxBlockMs,
    onChange: () => counts.changes++,
    onDrop: (count) => {
      counts.drops += count;
    },
  });
  return Object.assign(publisher, { counts });
}

export function callerOf(provider, key) {
  return provider.caller(key, { info, onChange() {} });
}

/** How a request ended: `{ reply }`, `{ error }` or `{ code, outcome, reason }`. */
export function request(caller, packet, timeoutMs = 30_000) {
  return new Promise((resolve) => {
    caller.request(packet, timeoutMs, {
      onReply: (reply) => resolve({ reply }),
      onError: (error) => resolve({ error }),
      onFailure: (code, outcome, reason) => resolve({ code, outcome, reason }),
    });
  });
}

/** The tokens that are alive, kept up to date. */
export async function tokensOf(provider, pattern) {
  const tokens = new Set();
  await provider.presence.watch(pattern, (key, alive) => (alive ? tokens.add(key) : tokens.delete(key)));
  return tokens;
}
