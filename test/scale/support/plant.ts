import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { createNetwork } from '../../support/netns.js';
import { Program, typescript } from '../../support/programs.js';
import { tempDir } from '../../support/scratch.js';
import { zenohRouter } from '../../support/zenoh-router.js';

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** A fixture that answers commands. It is never polled, so that whoever measures stays idle. */
class Worker extends Program {
  waiting = new Map();
  lastId = 0;

  constructor(host, fixture, options) {
    const [node, ...args] = typescript(new URL(`../fixtures/${fixture}.ts`, import.meta.url));
    super(host.command([node, '--expose-gc', ...args, JSON.stringify(options)]));
    createInterface(this.child.stdout).on('line', (line) => {
      const answer = JSON.parse(line);
      this.waiting.get(answer.id)(answer);
    });
    this.exited.then((code) => {
      for (const settle of this.waiting.values()) settle({ error: `${fixture} ended with ${code}` });
    });
  }

  async ask(name, ...args) {
    const id = ++this.lastId;
    this.send(JSON.stringify([id, name, ...args]));
    const { value, error } = await new Promise((settle) => this.waiting.set(id, settle));
    if (error) throw new Error(`${name}: ${error}\n${this.errorLines.slice(-10).join('\n')}`);
    return value;
  }
}

/**
 * Five hosts on one switch: two linked routers, two floors of stations, and an office with the overseer.
 * Each floor prefers a router of its own, and each station's partner is on the other floor.
 */
export class Plant {
  ids = [];

  /** `options` go to each module's buildEntity, and `routerConfig` to both routers. */
  static async start({ options, routerConfig } = {}) {
    const plant = new Plant();
    plant.network = await createNetwork(undefined, 5);
    const [first, second, east, west, office] = plant.network.hosts;
    const endpoints = [first, second].map(({ address }) => `tcp/${address}:7447`);
    plant.routerHosts = [first, second];
    plant.routers = await Promise.all(
      plant.routerHosts.map((namespace, index) =>
        zenohRouter({
          namespace,
          endpoint: endpoints[index],
          connect: endpoints.slice(0, index),
          config: routerConfig,
        }),
      ),
    );
    const worker = (host, fixture, connect) => {
      const dir = tempDir();
      const files = { runtimeDir: join(dir, 'run'), dataDir: join(dir, 'data') };
      const usual = { protocols: ['zenoh'], zenoh: { connect }, logLevel: 'warn', handleSignals: false };
      return new Worker(host, fixture, { ...usual, ...files, ...options });
    };
    plant.floors = [worker(east, 'stations', endpoints), worker(west, 'stations', endpoints.toReversed())];
    plant.overseer = worker(office, 'overseer', endpoints);
    try {
      for (const router of plant.routers) await router.start();
      await Promise.all([...plant.floors, plant.overseer].map((each) => each.ask('memory')));
      return plant;
    } catch (error) {
      await plant.close();
      throw error;
    }
  }

  /** Starts the missing stations. */
  async growTo(count) {
    const pairs = [];
    for (let number = this.ids.length / 2; number < count / 2; number++) {
      pairs.push([`east_${number}`, `west_${number}`]);
    }
    this.ids = [...this.ids, ...pairs.flat()].sort();
    const [east, west] = this.floors;
    const mirrored = pairs.map((pair) => pair.toReversed());
    await Promise.all([east.ask('add', pairs), west.ask('add', mirrored)]);
  }

  async askFloors(name, ...args) {
    return (await Promise.all(this.floors.map((floor) => floor.ask(name, ...args)))).flat();
  }

  /** How many connections each router has accepted and holds. */
  links() {
    return this.routerHosts.map((host) => {
      const [program, ...args] = host.command(['ss', '-Htn', 'state', 'established', 'sport = :7447']);
      return execFileSync(program, args, { encoding: 'utf8' }).split('\n').length - 1;
    });
  }

  /** Totals so far: the bytes that all hosts sent, with Ethernet, IP and TCP headers, and time on a CPU. */
  usage() {
    return {
      ms: performance.now(),
      bytes: sum(this.network.hosts.map(bytesSent)),
      routersMs: sum(this.routers.map(({ program }) => cpuMs(program))),
      stationsMs: sum(this.floors.map(cpuMs)),
      overseerMs: cpuMs(this.overseer),
    };
  }

  /** What `usage` grows by while `work` runs. */
  async costOf(work) {
    const before = this.usage();
    await work();
    return Object.fromEntries(Object.entries(this.usage()).map(([name, now]) => [name, now - before[name]]));
  }

  /** The same for each second in which nothing is asked of the plant. */
  async idleCost(durationMs) {
    const cost = await this.costOf(() => sleep(durationMs));
    return Object.fromEntries(Object.entries(cost).map(([name, value]) => [name, (value * 1000) / cost.ms]));
  }

  routersResidentBytes() {
    const resident = ({ program }) => readFileSync(`/proc/${program.child.pid}/statm`, 'utf8').split(' ')[1];
    return sum(this.routers.map((router) => Number(resident(router)) * 4096));
  }

  async close() {
    await Promise.all([...this.floors, this.overseer, ...this.routers].map((each) => each.kill()));
    await this.network.close();
  }
}

function bytesSent({ pid }) {
  const [, counters] = readFileSync(`/proc/${pid}/net/dev`, 'utf8').match(/eth0:\s*(.*)/);
  return Number(counters.split(/\s+/)[8]);
}

function cpuMs({ child, ended }) {
  if (ended) return 0;
  const nanoseconds = (thread) => {
    try {
      return Number(readFileSync(`/proc/${child.pid}/task/${thread}/schedstat`, 'utf8').split(' ')[0]);
    } catch {
      return 0; // The thread has just ended.
    }
  };
  return sum(readdirSync(`/proc/${child.pid}/task`).map(nanoseconds)) / 1e6;
}
