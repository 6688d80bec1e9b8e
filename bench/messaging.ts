// node --import tsx bench/messaging.ts [--with floor,vyra,hmac,router,…] [--parts speed,startup,keys] [--soak MINUTES]
import { parseArgs } from 'node:util';
import { ensureBuilt } from '../scripts/build.js';
import {
  type Contestant,
  Entrant,
  type Figures,
  nodeContestant,
  rounds,
  type Workload,
} from './messaging/contest.js';
import { CONTESTANTS, install, NODE_PEERS, USUAL } from './messaging/line-up.js';
import { table, target } from './support/report.js';

const ROUND_MS = 200;
const WARM_UP_MS = 1000;

const { values: flags } = parseArgs({
  options: {
    with: { type: 'string', default: USUAL.join() },
    parts: { type: 'string', default: 'speed,startup,keys' },
    rounds: { type: 'string', default: '15' },
    soak: { type: 'string' },
    'skip-build': { type: 'boolean' },
  },
});
const roundCount = Number(flags.rounds);

type Results = Map<string, Figures>;

const figure = (results: Results, name: string, field = 'rate'): number =>
  results.get(name)?.[field] ?? Number.NaN;
const cell = (value: number): number | string => (Number.isNaN(value) ? '' : value);

/** Gives `use` a way to measure a workload on all contestants, each with its own two processes. */
async function contest(
  contestants: Array<[string, Contestant]>,
  use: (measure: (workload: Workload) => Promise<Results>) => Promise<void>,
): Promise<void> {
  const entrants: Array<[string, Entrant]> = [];
  for (const [name, contestant] of contestants)
    entrants.push([name, await (await Entrant.serve(contestant)).connect()]);
  await use(async (workload) => {
    for (const [, entrant] of entrants) await entrant.run(workload, WARM_UP_MS);
    const results = await rounds(
      entrants.map(([name, entrant]) => [name, () => entrant.run(workload, ROUND_MS)]),
      roundCount,
    );
    for (const [name, { lost }] of results)
      if (lost) console.log(`${name} lost ${lost} messages (${workload})`);
    return results;
  });
  for (const [, entrant] of entrants) await entrant.kill();
}

function compare(
  what: string,
  results: Results,
  field: string,
  rule: 'at most' | 'at least',
  bounds: { floor?: number; peers?: number },
): void {
  const ours = figure(results, 'vyra', field);
  const peers = NODE_PEERS.map((name) => figure(results, name, field)).filter((value) => value > 0);
  if (Number.isNaN(ours)) return;
  if (bounds.floor && results.has('floor'))
    target(`${what} against the floor`, ours / figure(results, 'floor', field), rule, bounds.floor);
  const best = rule === 'at most' ? Math.min(...peers) : Math.max(...peers);
  if (bounds.peers && peers.length > 0)
    target(`${what} against the best Node peer`, ours / best, rule, bounds.peers);
}

function speed(contestants: Array<[string, Contestant]>): Promise<void> {
  return contest(contestants, async (measure) => {
    const calls = await measure('calls');
    const trips = await measure('roundTrip');
    const messages = await measure('messages');
    const megabytes = await measure('megabytes');
    table(
      'Two processes on loopback, an 80-byte JSON object',
      [
        '',
        'Round trip p50, µs',
        'p99, µs',
        'Calls/s, 64 in flight',
        'Messages/s received',
        '1 MB messages/s',
      ],
      contestants.map(([name, { label }]) => [
        label,
        ...[figure(trips, name, 'p50'), figure(trips, name, 'p99')].map(Math.round),
        ...[calls, messages, megabytes].map((results) => cell(Math.round(figure(results, name)))),
      ]),
    );
    compare('Round trip p50', trips, 'p50', 'at most', { floor: 1.15, peers: 1 });
    compare('Round trip p99', trips, 'p99', 'at most', { peers: 1 });
    compare('Calls', calls, 'rate', 'at least', { floor: 0.55, peers: 3.5 });
    compare('Messages', messages, 'rate', 'at least', { floor: 1, peers: 2 });
    compare('1 MB messages', megabytes, 'rate', 'at least', { floor: 0.7 });
    const signed = figure(calls, 'hmac') / figure(calls, 'moleculer');
    if (!Number.isNaN(signed))
      target("Signed calls against Moleculer's unsigned ones", signed, 'at least', 1);
  });
}

async function startup(contestants: Array<[string, Contestant]>): Promise<void> {
  const once = async (contestant: Contestant): Promise<Figures> => {
    const entrant = await Entrant.serve(contestant);
    await entrant.kill();
    return entrant.startUp;
  };
  const results = await rounds(
    contestants.map(([name, contestant]) => [name, () => once(contestant)]),
    roundCount,
  );
  table(
    'From process start to serving',
    ['', 'Time, ms', 'Resident memory, MB'],
    contestants.map(([name, { label }]) => [
      label,
      ...['ms', 'megabytes'].map((field) => Math.round(figure(results, name, field))),
    ]),
  );
  compare('Start-up time', results, 'ms', 'at most', { floor: 2.5 });
  const extra = figure(results, 'vyra', 'megabytes') - figure(results, 'floor', 'megabytes');
  if (!Number.isNaN(extra)) target('Memory above the floor, in MB,', extra, 'at most', 20);
}

function keys(): Promise<void> {
  const contestants = [10, 10_000].map((topics): [string, Contestant] => [
    `${topics}`,
    nodeContestant(topics.toLocaleString('en-US'), 'vyra', { topics }),
  ]);
  return contest(contestants, async (measure) => {
    const columns = [await measure('calls'), await measure('messages'), await measure('spread')];
    table(
      'With more keys declared',
      ['Topics', 'Calls/s', 'Messages/s on one topic', 'Messages/s on each topic in turn'],
      contestants.map(([name, { label }]) => [label, ...columns.map((results) => figure(results, name))]),
    );
    for (const [index, what] of ['Calls', 'Messages'].entries()) {
      const results = columns[index] as Results;
      target(
        `${what} with 10,000 topics against 10`,
        figure(results, '10000') / figure(results, '10'),
        'at least',
        0.9,
      );
    }
  });
}

/** Full load, beside a second subscriber that takes 10 ms for each message. */
async function soak(minutes: number): Promise<void> {
  type Memory = Record<'client' | 'server', { rss: number; live: number }>;
  const entrant = await (
    await Entrant.serve(nodeContestant('', 'vyra', { soak: true }, ['--expose-gc']))
  ).connect();
  const rows: number[][] = [];
  for (let tenth = 1; tenth <= 10; tenth++) {
    for (const workload of ['calls', 'megabytes', 'messages'] as const)
      await entrant.run(workload, minutes * 2000);
    const { client, server } = await entrant.run<Memory>('memory');
    rows.push([
      (minutes * tenth) / 10,
      ...[client.live, client.rss, server.live, server.rss].map((bytes) => bytes / 2 ** 20),
    ]);
  }
  await entrant.kill();
  table(
    'Memory under load, in MB',
    ['Minute', 'Publisher, live', 'resident', 'Subscriber, live', 'resident'],
    rows,
  );
  const live = (row: number[] = []): number => (row[1] ?? 0) + (row[3] ?? 0);
  target(
    'Growth of live memory after the first fifth, in MB,',
    live(rows.at(-1)) - live(rows[1]),
    'at most',
    5,
  );
}

if (!flags['skip-build']) await ensureBuilt();
if (flags.soak) await soak(Number(flags.soak));
else {
  const parts = flags.parts.split(',');
  const chosen = install(flags.with.split(',')).map((name): [string, Contestant] => [
    name,
    CONTESTANTS[name] as Contestant,
  ]);
  if (parts.includes('speed')) await speed(chosen);
  if (parts.includes('startup')) await startup(chosen);
  if (parts.includes('keys')) await keys();
}
