import { buildEntity, type VyraEntity } from 'vyra-ts';
import { createFramePublisher, createFrameSubscriber } from 'vyra-ts/shared-memory';
import { Program, typescript } from '../test/support/programs.js';
import { tempDir } from '../test/support/scratch.js';
import { interleave, median, table, target } from './support/report.js';

const FRAME_BYTES = 4 * 1024 * 1024;
const ROUND_MS = 500;
const SAMPLE = { sensor: 'oven_1/temperature', value: 181.25, unit: 'celsius', quality: 'good', n: 1 };
const WAYS = {
  UDS: { name: 'socket', protocols: ['uds'] },
  'Shared memory': { name: 'copied', protocols: ['shared_memory'] },
  'Shared memory, in place': { name: 'in_place', protocols: ['shared_memory'] },
};
type Way = keyof typeof WAYS;

const build = (moduleName: string, runtimeDir: string): Promise<VyraEntity> =>
  buildEntity({
    moduleName,
    protocols: ['uds', 'shared_memory'],
    runtimeDir,
    dataDir: tempDir(),
    logLevel: 'error',
    env: {},
  });

/** Counts the frames of which every page holds what its first byte does. */
async function serve(runtimeDir: string): Promise<void> {
  const { factory } = await build('reader', runtimeDir);
  let n = 0;
  const read = (frame: Buffer): void => {
    let whole = frame.length === FRAME_BYTES;
    for (let at = 0; at < frame.length; at += 4096) whole &&= frame[at] === frame[0];
    if (whole) n++;
  };
  for (const { name, protocols } of Object.values(WAYS)) {
    if (name === 'in_place') await createFrameSubscriber(factory, name, read, { moduleId: 'writer' });
    else await factory.createSubscriber(name, read, { moduleId: 'writer', protocols });
    await factory.createServer(name, (request: object) => ({ ...request, n }), { protocols });
  }
}

async function connect({ factory }: VyraEntity, { name, protocols }: (typeof WAYS)[Way]) {
  const client = await factory.createClient(name, { moduleId: 'reader', protocols, timeoutMs: 30_000 });
  const call = () => client.call(SAMPLE) as Promise<{ n: number }>;
  let send: (value: number) => Promise<unknown>;
  // Each way writes every byte of every frame, as a camera would.
  if (name === 'in_place') {
    const publisher = await createFramePublisher(factory, name, { maxBlockMs: 10_000 });
    await publisher.waitForSubscriber();
    send = (value) => publisher.publish(FRAME_BYTES, (frame) => frame.fill(value));
  } else {
    const publisher = await factory.createPublisher(name, { protocols, maxBlockMs: 10_000 });
    await publisher.waitForSubscriber();
    const frame = Buffer.alloc(FRAME_BYTES);
    send = (value) => publisher.publish(frame.fill(value));
  }
  return {
    async frameRate(): Promise<number> {
      const { n: before } = await call();
      const start = performance.now();
      for (let count = 0; performance.now() < start + ROUND_MS; count++) await send(count & 0xff);
      return (((await call()).n - before) * 1000) / (performance.now() - start);
    },
    async roundTrip(): Promise<number> {
      const times: number[] = [];
      for (const end = performance.now() + ROUND_MS; performance.now() < end; ) {
        const start = performance.now();
        await call();
        times.push((performance.now() - start) * 1000);
      }
      return median(times);
    },
  };
}

async function compare(): Promise<void> {
  const runtimeDir = tempDir();
  const reader = new Program(typescript(new URL(import.meta.url), runtimeDir));
  await using entity = await build('writer', runtimeDir);
  const ways = Object.keys(WAYS) as Way[];
  const clients = await Promise.all(ways.map((way) => connect(entity, WAYS[way])));
  const measure = async (figure: 'frameRate' | 'roundTrip'): Promise<Record<string, number>> => {
    for (const client of clients) await client[figure]();
    return interleave(Object.fromEntries(clients.map((client, index) => [ways[index], client[figure]])));
  };
  const roundTripUs = await measure('roundTrip');
  const frames = await measure('frameRate');
  await reader.kill('SIGTERM');
  table(
    'Shared memory against UDS',
    ['', 'Round trip p50, µs', '4 MB frames/s received'],
    ways.map((way) => [way, roundTripUs[way] ?? 0, frames[way] ?? 0]),
  );
  target(
    'Shared memory: median round trip in µs',
    roundTripUs['Shared memory'] ?? Number.NaN,
    'at most',
    500,
  );
  const gain = (frames['Shared memory, in place'] ?? Number.NaN) / (frames.UDS ?? Number.NaN);
  target("Shared memory: 4 MB frames in place against UDS's", gain, 'at least', 3);
}

await (process.argv[2] ? serve(process.argv[2]) : compare());
