import { fileURLToPath } from 'node:url';
import { Program, typescript } from '../../test/support/programs.js';
import { interleave } from '../support/report.js';

export const SAMPLE = { sensor: 'oven_1/temperature', value: 181.25, unit: 'celsius', quality: 'good', n: 1 };
const WARM_UP_MS = 1200;
const ROUND_MS = 200;
const ROUNDS = 15;
const IN_FLIGHT = 64;
const BURST = 1000;

/** The server echoes each request. One with `burst` makes it publish that many samples first. */
export interface Contestant {
  serve(port: number): Promise<unknown>;
  connect(port: number, onMessage: (message: unknown) => void): Promise<Client>;
}

export interface Client {
  call(request: object): Promise<unknown>;
  close(): unknown;
}

type Rates = Record<string, number>;
type Entrant = (ms: number) => Promise<number>;

/** Runs each contestant's server in a second process of `script`. In that process it never returns. */
export async function race(
  script: string,
  freePort: () => Promise<number>,
  contestants: Record<string, Contestant>,
): Promise<{ calls: Rates; messages: Rates }> {
  const [role, given] = process.argv.slice(2);
  if (role) {
    await contestants[role]?.serve(Number(given));
    console.log('serving');
    return new Promise(() => {});
  }
  const entrants = await Promise.all(
    Object.entries(contestants).map(async ([name, { connect }]) => {
      const port = await freePort();
      const server = new Program(typescript(fileURLToPath(script), name, String(port)));
      await server.waitForLine('serving');
      let missing = 0;
      let complete = (): void => {};
      const client = await connect(port, () => --missing === 0 && complete());
      const burst = (): Promise<unknown> => {
        missing = BURST;
        const heard = new Promise<void>((resolve) => {
          complete = resolve;
        });
        return Promise.all([heard, client.call({ burst: BURST })]);
      };
      const calls: Entrant = (ms) => rate(() => client.call(SAMPLE), IN_FLIGHT, ms);
      const messages: Entrant = async (ms) => BURST * (await rate(burst, 1, ms));
      return { name, server, client, calls, messages };
    }),
  );
  const measure = async (what: 'calls' | 'messages', warmUpMs: number): Promise<Rates> => {
    for (const entrant of entrants) await entrant[what](warmUpMs);
    return interleave(
      Object.fromEntries(entrants.map((entrant) => [entrant.name, () => entrant[what](ROUND_MS)])),
      ROUNDS,
    );
  };
  const figures = {
    calls: await measure('calls', WARM_UP_MS),
    messages: await measure('messages', ROUND_MS),
  };
  for (const { client } of entrants) await client.close();
  await Promise.all(entrants.map(({ server }) => server.kill()));
  return figures;
}

async function rate(work: () => Promise<unknown>, lanes: number, ms: number): Promise<number> {
  const start = performance.now();
  let done = 0;
  const lane = async (): Promise<void> => {
    for (; performance.now() < start + ms; done++) await work();
  };
  await Promise.all(Array.from({ length: lanes }, lane));
  return (done * 1000) / (performance.now() - start);
}
