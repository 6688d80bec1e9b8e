import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { systemFor } from '../support/modules.js';
import { freePort } from '../support/scratch.js';

export const SCHEMES = { rest: 'http', websocket: 'ws', grpc: 'grpc' };
export const TOKEN = 'token-of-the-hmi-0123456789';

export function gatewayConformance(protocol, securityLevel) {
  // Above NONE a subscription needs a token. The stranger has it too, so only its signature gives it away.
  const secured = securityLevel > SecurityLevel.NONE;
  providerConformance({
    name: protocol,
    protocol,
    securityLevel,
    cannot: ['discovery', 'replicas'],
    async setUp() {
      const port = await freePort();
      const server = { port, ...(secured && { tokens: { modules: TOKEN } }) };
      const client = { url: `${SCHEMES[protocol]}://127.0.0.1:${port}`, ...(secured && { token: TOKEN }) };
      return { settings: ({ role }) => ({ [protocol]: role === 'server' ? server : client }) };
    },
  });
}

/** A module with a service, a topic and an action on one gateway, and a service that is not exposed. */
export async function ovenFor(t, protocol, gateway = {}, settings = {}) {
  const system = await systemFor(t, { protocols: ['uds'] });
  const entity = await system.module('oven', { [protocol]: { port: 0, ...gateway }, ...settings });
  const { factory } = entity;
  const exposed = { expose: [protocol] };
  const runs = [];
  const echo = (request, { caller }) => {
    runs.push(request);
    return request instanceof Uint8Array ? request : { ...request, caller };
  };
  await factory.createServer('echo', echo, exposed);
  await factory.createServer('hidden', echo);
  await factory.createServer('sensor', () => ({ celsius: Number.NaN, note: 'NaN' }), exposed);
  await factory.createServer(
    'stuck',
    (request, { signal }) => runs.push(request) && aborted(signal, 200),
    exposed,
  );
  await factory.createServer('burn', () => Promise.reject(new Error('burnt')), exposed);
  const temperature = await factory.createPublisher('temperature', { ...exposed, keepLast: true });
  const execute = async (handle) => {
    runs.push(handle.goal);
    for (let step = 0; step < (handle.goal.steps ?? 0); step++) await handle.publishFeedback({ step });
    if (handle.goal.hold) await aborted(handle.signal);
    return { done: true };
  };
  await factory.createActionServer(
    'heat',
    { onGoal: (goal) => !goal.refuse || 'The door is open.', execute },
    exposed,
  );
  const { url, port } = factory.getProvider(protocol);
  return { system, entity, factory, runs, temperature, url, port };
}

function aborted(signal, laterMs = 0) {
  return new Promise((resolve) => {
    const end = () => setTimeout(resolve, laterMs, {});
    if (signal.aborted) end();
    else signal.addEventListener('abort', end);
  });
}
