import { fileURLToPath } from 'node:url';
import { buildEntity } from 'vyra-ts';
import { Program, typescript } from '../../test/support/programs.js';
import { tempDir } from '../../test/support/scratch.js';
import { interleave, median, table } from './report.js';

const SAMPLE = { sensor: 'oven_1/temperature', value: 181.25, unit: 'celsius', quality: 'good', n: 1 };
const ROUND_MS = 150;
const WARM_UP_ROUNDS = 4;
const ROUNDS = 21;
const IN_FLIGHT = 64;
const BURST = 500;

/** Calls a server whose every reply is the request, with `n` set to the number of messages heard. */
export interface Client {
  call(request: object): Promise<{ n: number }>;
  publish(message: object): unknown;
  close(): Promise<unknown>;
}

export interface Contestant {
  serve(url: string): Promise<unknown>;
  connect(url: string): Promise<Client>;
}

export interface Figures {
  roundTripUs: Record<string, number>;
  calls: Record<string, number>;
  messages: Record<string, number>;
}

export function vyraOver(
  protocol: string,
  settings = (url: string): object => ({ [protocol]: { url } }),
): Contestant {
  const build = (moduleName: string, url: string) =>
    buildEntity({
      moduleName,
      protocols: [protocol],
      runtimeDir: tempDir(),
      dataDir: tempDir(),
      logLevel: 'error',
      env: {},
      ...settings(url),
    });
  return {
    async serve(url) {
      const { factory } = await build('server', url);
      let n = 0;
      await factory.createSubscriber('sample', () => void n++, { moduleId: 'client' });
      await factory.createServer('echo', (request: object) => ({ ...request, n }));
    },
    async connect(url) {
      const entity = await build('client', url);
      const echo = await entity.factory.createClient('echo', { moduleId: 'server' });
      const sample = await entity.factory.createPublisher('sample');
      await sample.waitForSubscriber();
      return {
        call: (request) => echo.call(request) as Promise<{ n: number }>,
        publish: (message) => sample.publish(message),
        close: () => entity.close(),
      };
    },
  };
}

/** Runs each contestant's server in a second process of `script`. In that process it never returns. */
export async function contest(
  title: string,
  script: string,
  startBroker: () => Promise<{ url: string; kill(): Promise<void> }>,
  contestants: Record<string, Contestant>,
): Promise<Figures> {
  const [role, address] = process.argv.slice(2);
  if (role && address) {
    await contestants[role]?.serve(address);
    console.log('serving');
    return new Promise(() => {});
  }
  const broker = await startBroker();
  const names = Object.keys(contestants);
  const servers = names.map((name) => new Program(typescript(fileURLToPath(script), name, broker.url)));
  await Promise.all(servers.map((server) => server.waitForLine('serving')));
  const clients = new Map<string, Client>();
  for (const [name, { connect }] of Object.entries(contestants)) clients.set(name, await connect(broker.url));
  const measure = async (figure: (client: Client) => Promise<number>): Promise<Record<string, number>> => {
    for (const client of clients.values())
      for (let round = 0; round < WARM_UP_ROUNDS; round++) await figure(client);
    return interleave(
      Object.fromEntries([...clients].map(([name, client]) => [name, () => figure(client)])),
      ROUNDS,
    );
  };
  const calls = await measure(callRate);
  const messages = await measure(messageRate);
  const roundTripUs = await measure(roundTrip);
  for (const client of clients.values()) await client.close();
  await Promise.all([...servers.map((server) => server.kill()), broker.kill()]);
  table(
    title,
    ['', 'Round trip p50, µs', `Calls/s, ${IN_FLIGHT} in flight`, 'Messages/s received'],
    names.map((name) => [name, roundTripUs[name] ?? 0, calls[name] ?? 0, messages[name] ?? 0]),
  );
  return { roundTripUs, calls, messages };
}

export function ratio(figures: Record<string, number>, name: string, other: string): number {
  return (figures[name] ?? Number.NaN) / (figures[other] ?? Number.NaN);
}

async function roundTrip(client: Client): Promise<number> {
  const times: number[] = [];
  for (const end = performance.now() + ROUND_MS; performance.now() < end; ) {
    const start = performance.now();
    await client.call(SAMPLE);
    times.push((performance.now() - start) * 1000);
  }
  return median(times);
}

async function callRate(client: Client): Promise<number> {
  const start = performance.now();
  let done = 0;
  const lane = async (): Promise<void> => {
    for (; performance.now() < start + ROUND_MS; done++) await client.call(SAMPLE);
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
  return (done * 1000) / (performance.now() - start);
}

/** A call after each burst keeps the publisher from outrunning the subscriber, which a broker would punish. */
async function messageRate(client: Client): Promise<number> {
  const { n: before } = await client.call(SAMPLE);
  const start = performance.now();
  let heard = before;
  while (performance.now() < start + ROUND_MS) {
    for (let count = 0; count < BURST; count++) client.publish(SAMPLE);
    heard = (await client.call(SAMPLE)).n;
  }
  return ((heard - before) * 1000) / (performance.now() - start);
}
