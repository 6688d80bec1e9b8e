import { randomBytes } from 'node:crypto';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { DbAccess } from 'vyra-ts/storage';
import { builtPackage } from '../../cli/command.js';
import { createNetwork } from '../../support/netns.js';
import { startPostgres } from '../../support/postgres-server.js';
import { Program } from '../../support/programs.js';
import { startRedis } from '../../support/redis-server.js';
import { tempDir } from '../../support/scratch.js';
import { zenohRouter } from '../../support/zenoh-router.js';
import { CELLS, HOSTS, LEASE_MS, PROCESSES } from './plan.js';

/** One of our processes. Each start is a life, with a history of its own. */
class Member {
  #lives = 0;

  constructor(name, commandOf, record) {
    Object.assign(this, { name, commandOf, record });
  }

  async start() {
    const life = `${this.name}_${++this.#lives}`;
    const program = new Program(this.commandOf(life));
    Object.assign(this, { life, program });
    program.exited.then((end) => {
      if (end !== 'SIGKILL') this.record('crash', { life, output: `${end} ${program.output.slice(-2000)}` });
    });
    // On a slow machine the next kill would otherwise come before any of its work.
    await program.waitForLine('loaded', 180_000);
  }

  kill() {
    return this.program?.kill();
  }

  freeze() {
    this.program.freeze();
  }

  thaw() {
    this.program.thaw();
  }
}

/**
 * Starts the servers and processes, each on its host of a new network. `targets` holds all that a fault can
 * strike, by name.
 */
export async function startPlant(t, { historyDir, record, planted }) {
  const programs = join(builtPackage(), 'campaign');
  cpSync(new URL('processes', import.meta.url), programs, { recursive: true });
  const network = await createNetwork(t, HOSTS.length);
  const hosts = Object.fromEntries(HOSTS.map((name, place) => [name, network.hosts[place]]));
  const router = await zenohRouter({
    namespace: hosts.router,
    endpoint: `tcp/${hosts.router.address}:7447`,
    config: { transport: { link: { tx: { lease: LEASE_MS } } } },
  });
  t.after(() => router.kill());
  const [redis, postgres] = await Promise.all([
    startRedis(t, { host: hosts.redis }),
    startPostgres(t, { host: hosts.postgres }),
    router.start(),
  ]);

  const dataDir = tempDir();
  const runtimeDirs = { east: tempDir(), west: tempDir() };
  const signers = ['foreman', 'clerk', 'operator', ...CELLS.map((cell) => `signed_${cell}`)];
  const keys = Object.fromEntries(signers.map((id) => [id, randomBytes(16).toString('hex')]));
  const members = Object.entries(PROCESSES).map(([name, host]) => {
    const settingsOf = (life) => ({
      ...{ life, keys, dataDir, planted },
      number: Number(name.at(-1)),
      cells: CELLS,
      historyFile: join(historyDir, `${life}.jsonl`),
      storage: { url: postgres.url, timeoutMs: 2 * LEASE_MS },
      entity: {
        zenoh: { connect: router.endpoint },
        redis: { url: redis.url },
        runtimeDir: runtimeDirs[host],
        leaseMs: LEASE_MS,
        env: {},
      },
    });
    const main = join(programs, `${name.replace(/\d$/, '')}.js`);
    const commandOf = (life) =>
      hosts[host].command([process.execPath, main, JSON.stringify(settingsOf(life))]);
    return new Member(name, commandOf, record);
  });
  const stopMembers = () => Promise.all(members.map((member) => member.kill()));
  t.after(stopMembers);
  await Promise.all(members.map((member) => member.start()));

  return {
    members,
    targets: {
      ...{ router, redis, postgres },
      ...Object.fromEntries(members.map((member) => [member.name, member])),
      ...Object.fromEntries(HOSTS.map((name) => [`${name}-link`, hosts[name]])),
    },
    /** Kills the writers, and records the rows that are there. */
    async takeStock() {
      await stopMembers();
      record('stored', {
        store: 'postgres',
        ids: (await postgres.cli('select id from tb_writes')).split('\n'),
      });
      await using db = new DbAccess();
      await db.connect({ dbPath: join(dataDir, 'clerk', 'module.db') });
      const rows = await db.kysely().selectFrom('tb_writes').select('id').execute();
      record('stored', { store: 'sqlite', ids: rows.map(({ id }) => id) });
    },
  };
}
