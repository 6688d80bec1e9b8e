import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { freePort, tempDir } from '../../test/support/scratch.js';
import { median } from '../support/report.js';

export type Workload = 'roundTrip' | 'calls' | 'messages' | 'spread' | 'megabytes';
export type Figures = Record<string, number>;

/** Where one pair of processes meets. A contestant may add to it. */
export interface Settings {
  dir: string;
  ports: number[];
  [extra: string]: unknown;
}

/** One way to move messages between two processes. */
export interface Contestant {
  label: string;
  command(role: 'server' | 'client', settings: Settings): string[];
  /** Starts what both processes need, such as a broker. */
  prepare?(settings: Settings): Promise<{ kill(): unknown }>;
}

const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** A contestant from contestants/NAME.js, run by plain Node. For `vyra`, `extra.options` go to buildEntity. */
export function nodeContestant(
  label: string,
  name: string,
  extra: object = {},
  flags: string[] = [],
): Contestant {
  return {
    label,
    command: (role, settings) => [
      process.execPath,
      ...flags,
      here(`${role}.js`),
      name,
      JSON.stringify({ ...settings, ...extra }),
    ],
  };
}

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** A process that answers in lines of JSON. It is never polled, so that the benchmark itself stays idle. */
class Worker {
  private readonly child: ChildProcess;
  private readonly lines: AsyncIterator<string>;

  constructor(private readonly command: string[]) {
    const child = spawn(command[0] as string, command.slice(1), { stdio: ['pipe', 'pipe', 'inherit'] });
    running.add(child);
    this.child = child.on('exit', () => running.delete(child));
    this.lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  }

  async next<Answer = Figures>(question?: string): Promise<Answer> {
    if (question) this.child.stdin?.write(`${question}\n`);
    const { value, done } = await this.lines.next();
    if (done) throw new Error(`${this.command.join(' ')} ended`);
    return JSON.parse(value);
  }

  async kill(): Promise<void> {
    if (this.child.kill('SIGKILL')) await once(this.child, 'exit');
  }
}

/** A contestant whose server is running. */
export class Entrant {
  private client: Worker | undefined;

  private constructor(
    readonly contestant: Contestant,
    private readonly settings: Settings,
    private readonly parts: Array<{ kill(): unknown } | undefined>,
    readonly startUp: Figures,
  ) {}

  static async serve(contestant: Contestant): Promise<Entrant> {
    const settings = { dir: tempDir(), ports: [await freePort(), await freePort()] };
    const broker = await contestant.prepare?.(settings);
    const command = contestant.command('server', settings);
    const start = performance.now();
    const server = new Worker(command);
    const { rss = Number.NaN } = await server.next();
    return new Entrant(contestant, settings, [server, broker], {
      ms: performance.now() - start,
      megabytes: rss / 2 ** 20,
    });
  }

  async connect(): Promise<this> {
    this.client = new Worker(this.contestant.command('client', this.settings));
    await this.client.next();
    return this;
  }

  run<Answer = Figures>(workload: Workload | 'memory', durationMs = 0): Promise<Answer> {
    return (this.client as Worker).next<Answer>(`${workload} ${durationMs}`);
  }

  async kill(): Promise<void> {
    for (const part of [this.client, ...this.parts]) await part?.kill();
  }
}

/** Runs each once a round, and gives the median of each figure. Lost messages are added up. */
export async function rounds<Name extends string>(
  runs: Array<[Name, () => Promise<Figures>]>,
  count: number,
): Promise<Map<Name, Figures>> {
  const samples = new Map(runs.map(([name]) => [name, [] as Figures[]]));
  for (let round = 0; round < count; round++) {
    for (const [name, run] of runs) samples.get(name)?.push(await run());
  }
  const summarize = (all: Figures[]): Figures =>
    Object.fromEntries(
      Object.keys(all[0] ?? {}).map((field) => {
        const values = all.map((figures) => figures[field] ?? Number.NaN);
        return [field, field === 'lost' ? values.reduce((sum, value) => sum + value) : median(values)];
      }),
    );
  return new Map([...samples].map(([name, all]) => [name, summarize(all)]));
}
