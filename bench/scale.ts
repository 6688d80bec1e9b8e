// node --import tsx bench/scale.ts [--sizes 100,250,500] [--lease MS]
// Modules as clients of two linked reference Zenoh routers, on five hosts that are network namespaces.
import { parseArgs } from 'node:util';
import { Plant, sum } from '../test/scale/support/plant.js';
import { needs } from '../test/support/programs.js';
import { table, target } from './support/report.js';

const { values: flags } = parseArgs({
  options: { sizes: { type: 'string', default: '100,250,500' }, lease: { type: 'string', default: '15000' } },
});
const sizes = flags.sizes.split(',').map(Number);
/** By default that of examples/plant. */
const leaseMs = Number(flags.lease);
/** Whole periods of the keep-alives, of modules and of routers. */
const IDLE_MS = 5000;

type Cost = Record<'ms' | 'bytes' | 'routersMs' | 'stationsMs' | 'overseerMs', number>;
type Memory = Record<'rss' | 'live' | 'routers' | 'overseer', number>;

async function memoryOf(plant: Plant): Promise<Memory> {
  const floors: Memory[] = await plant.askFloors('memory');
  return {
    rss: sum(floors.map(({ rss }) => rss)),
    live: sum(floors.map(({ live }) => live)),
    routers: plant.routersResidentBytes(),
    overseer: (await plant.overseer.ask('memory')).live,
  };
}

async function measure(plant: Plant): Promise<void> {
  const events: Array<Array<string | number>> = [];
  const event = async (what: string, work: () => Promise<unknown>): Promise<number> => {
    const { ms, routersMs, stationsMs, overseerMs, bytes }: Cost = await plant.costOf(work);
    events.push([what, ...[ms, routersMs, stationsMs, overseerMs].map((each) => each / 1000), bytes / 1e6]);
    return ms / 1000;
  };
  const known = (): Promise<unknown> => plant.overseer.ask('knows', plant.ids.length);
  const idle: number[][] = [];
  const memory: number[][] = [];
  let startSeconds = 0;
  let joinSeconds = 0;

  await plant.overseer.ask('watch');
  const empty = await memoryOf(plant);
  for (const size of sizes) {
    startSeconds += await event(`Modules ${plant.ids.length + 1} to ${size} start, and are discovered`, () =>
      plant.growTo(size).then(known),
    );
    joinSeconds = await event(`A new watcher discovers ${size}`, () =>
      plant.overseer.ask('watch').then(known),
    );
    const { bytes, routersMs, stationsMs }: Cost = await plant.idleCost(IDLE_MS);
    idle.push([size, bytes, bytes / size, stationsMs / 10, routersMs / 10]);
    const now = await memoryOf(plant);
    const fields = ['live', 'rss', 'routers', 'overseer'] as const;
    memory.push([size, ...fields.map((field) => Math.round((now[field] - empty[field]) / size / 1024))]);
  }
  await event('Each makes a call, publishes and sends a goal', () => plant.askFloors('exchange', 'bench'));
  await plant.askFloors('startCalling', 1000);
  await plant.routers[0].kill();
  await event('A router is killed, until each has had a 1 s call answered', () =>
    plant.askFloors('answeredAgain'),
  );
  await plant.askFloors('stopCalling');
  await event('And until the watcher knows all again', known);

  table('Events', ['', 'Time, s', 'CPU s: routers', 'modules', 'watcher', 'MB sent'], events);
  table(
    'Idle, with a watcher',
    ['Modules', 'Bytes/s on all links', 'For each module', '% of a core: modules', 'routers'],
    idle,
  );
  table(
    'Memory for each module, in KB',
    ['Modules', 'Live', 'Resident', 'In the routers, resident', 'In a watcher, live'],
    memory,
  );
  const [least, most] = [sizes[0], sizes.at(-1)];
  target(`A new watcher's time to discover ${most} modules, in s,`, joinSeconds, 'at most', 10);
  target(`The time to start ${most} modules and discover them, in s,`, startSeconds, 'at most', 10);
  const growth = (idle.at(-1)?.[2] ?? Number.NaN) / (idle[0]?.[2] ?? Number.NaN);
  target(`Idle traffic for each of ${most} modules against ${least}`, growth, 'at most', 1.2);
}

const { skip } = needs('netns', 'ip', 'python3');
if (skip) console.log(`This benchmark ${skip}.`);
else {
  const plant = await Plant.start({ options: { leaseMs } });
  await measure(plant).finally(() => plant.close());
}
