import { execFileSync } from 'node:child_process';
import { appendFileSync, realpathSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findProgram, Program } from './programs.js';
import { freePort } from './scratch.js';
import { ServerProcess } from './server-process.js';
import { mustRun, serverHome } from './sql-server.js';

const PASSWORD = 'p@ss/w0rd';
const tool = (name) => join(dirname(realpathSync(findProgram('postgres'))), name);

class PostgresServer extends ServerProcess {
  databases = 0;

  async start() {
    rmSync(join(this.dataDir, 'postmaster.pid'), { force: true });
    this.program = new Program(this.command, this.spawnOptions);
    await this.program.waitForLine(this.readyLine);
    return this;
  }

  /** Each connection is a process of its own, so all of them get the signal. */
  signal(name) {
    if (!this.program || this.program.ended) return;
    const { pid } = this.program.child;
    // Stopped, the parent starts no new process while they are listed.
    this.program.freeze();
    const pairs = String(execFileSync('ps', ['-A', '-o', 'ppid=,pid=']))
      .trim()
      .split('\n');
    for (const [parent, child] of pairs.map((line) => line.trim().split(/\s+/).map(Number))) {
      try {
        if (parent === pid) process.kill(child, name);
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    }
    this.program.child.kill(name);
  }

  async kill() {
    this.signal('SIGKILL');
    await this.program?.exited;
  }

  /** An orderly shutdown, which also frees the server's shared memory. */
  async stop() {
    this.thaw();
    await this.program?.kill('SIGINT');
  }

  freeze() {
    this.signal('SIGSTOP');
  }

  thaw() {
    this.signal('SIGCONT');
  }

  urlOf(database) {
    return `postgresql://vyra:${encodeURIComponent(PASSWORD)}@${this.host?.address ?? '127.0.0.1'}:${this.port}/${database}`;
  }

  /** Runs SQL with psql and gives what it printed. */
  cli(sql, url = this.url) {
    return mustRun(
      [...(this.host?.command([]) ?? []), tool('psql'), '-XAt', '-v', 'ON_ERROR_STOP=1', '-c', sql, url],
      {
        env: { PGCLIENTENCODING: 'UTF8' },
      },
    );
  }

  /** The URL of a new, empty database. */
  async createDatabase() {
    const name = `test_${++this.databases}`;
    await this.cli(`create database ${name}`);
    return this.urlOf(name);
  }
}

/**
 * Starts PostgreSQL on a free loopback port, with `url`, `port`, `createDatabase()`, `cli(sql, url?)`,
 * `kill()` (SIGKILL), `start()`, `restart()`, `freeze()` and `thaw()`. It is stopped when the test `t`
 * ends; without one, call `stop()`. Its time zone is not UTC, and only `durable` makes it wait for the disk.
 * With `host`, one of a network of netns.ts, it runs there and listens on that host's address.
 */
export async function startPostgres(t, { tls = false, durable = false, host } = {}) {
  const port = await freePort();
  const home = serverHome({ tls });
  const dataDir = join(home.dir, 'data');
  await mustRun(
    [
      tool('initdb'),
      '-D',
      dataDir,
      '-U',
      'vyra',
      '-E',
      'UTF8',
      '--locale=C',
      '--no-sync',
      '-A',
      'md5',
      '--pwfile',
      home.write('password', PASSWORD),
    ],
    home.spawnOptions,
  );
  const settings = [
    `port=${port}`,
    `listen_addresses=${host?.address ?? '127.0.0.1'}`,
    'unix_socket_directories=',
    'shared_buffers=32MB',
    'dynamic_shared_memory_type=mmap',
    'timezone=Asia/Kathmandu',
    `fsync=${durable}`,
    ...(tls ? ['ssl=on', `ssl_cert_file=${home.tls.certFile}`, `ssl_key_file=${home.tls.keyFile}`] : []),
  ];
  if (host) appendFileSync(join(dataDir, 'pg_hba.conf'), 'host all all samenet md5\n');
  // Entering a namespace takes root, so the user changes only after that.
  const { uid, gid, cwd } = home.spawnOptions;
  const enter = host?.command(uid ? [`--setuid=${uid}`, `--setgid=${gid}`] : []) ?? [];
  const server = new PostgresServer(
    [...enter, tool('postgres'), '-D', dataDir, ...settings.flatMap((setting) => ['-c', setting])],
    'ready to accept connections',
  );
  Object.assign(server, {
    port,
    dataDir,
    password: PASSWORD,
    tls: home.tls,
    host,
    spawnOptions: host ? { cwd } : home.spawnOptions,
  });
  server.url = server.urlOf('postgres');
  t?.after(() => server.stop());
  return server.start();
}
