import { join } from 'node:path';
import { findProgram, Program } from './programs.js';
import { freePort } from './scratch.js';
import { ServerProcess } from './server-process.js';
import { mustRun, serverHome } from './sql-server.js';

const PASSWORD = 'p@ss/w0rd';

class MysqlServer extends ServerProcess {
  databases = 0;

  async start() {
    this.program = new Program(this.command, this.spawnOptions);
    await this.program.waitForLine(this.readyLine);
    return this;
  }

  stop() {
    return this.kill();
  }

  urlOf(database) {
    return `mysql://vyra:${encodeURIComponent(PASSWORD)}@127.0.0.1:${this.port}/${database}`;
  }

  /** Runs SQL with the server's own client and gives what it printed. */
  cli(sql, url = this.url) {
    const login = ['-h', '127.0.0.1', '-P', String(this.port), '-u', 'vyra', `-p${PASSWORD}`];
    const options = ['--default-character-set=utf8mb4', '-Nr', '-e', sql];
    return mustRun([this.client, '--no-defaults', ...login, ...options, new URL(url).pathname.slice(1)]);
  }

  /** The URL of a new, empty database. */
  async createDatabase() {
    const name = `test_${++this.databases}`;
    await this.cli(`create database ${name}`);
    return this.urlOf(name);
  }
}

/** Starts MariaDB, with the same members as `startPostgres`. */
export function startMariadb(t, options) {
  return startServer(t, options, {
    server: findProgram('mariadbd'),
    client: findProgram('mariadb'),
    initialize: (flags) => [findProgram('mariadb-install-db'), ...flags, '--skip-test-db'],
    flags: ['--innodb-log-file-size=16M'],
    hastyFlags: ['--debug-no-sync'],
  });
}

/** The same for MySQL itself, whose programs are in `bin`. */
export function startMysql(bin, t, options) {
  return startServer(t, options, {
    server: join(bin, 'mysqld'),
    client: join(bin, 'mysql'),
    initialize: (flags) => [join(bin, 'mysqld'), ...flags, '--initialize-insecure'],
    flags: ['--loose-mysqlx=off'],
    hastyFlags: ['--skip-log-bin'],
  });
}

/** Its defaults are the awkward ones on purpose: latin1, a time zone that is not UTC, no strict mode, no backslash escapes. */
async function startServer(t, { tls = false, durable = false } = {}, kind) {
  const port = await freePort();
  const home = serverHome({ tls });
  const common = [
    '--no-defaults',
    `--datadir=${join(home.dir, 'data')}`,
    `--tmpdir=${home.dir}`,
    ...kind.flags,
    '--innodb-buffer-pool-size=64M',
    '--skip-name-resolve',
    ...(durable ? [] : [...kind.hastyFlags, '--innodb-flush-log-at-trx-commit=2']),
  ];
  await mustRun(kind.initialize(common), home.spawnOptions);
  const setup = [
    'create database if not exists vyra;',
    `create user if not exists vyra@'127.0.0.1' identified by '${PASSWORD}';`,
    "grant all on *.* to vyra@'127.0.0.1';",
  ];
  const server = new MysqlServer(
    [
      kind.server,
      ...common,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${join(home.dir, 'socket')}`,
      `--init-file=${home.write('setup.sql', `${setup.join('\n')}\n`)}`,
      '--character-set-server=latin1',
      '--default-time-zone=+05:45',
      '--sql-mode=NO_BACKSLASH_ESCAPES',
      ...(tls ? [`--ssl-cert=${home.tls.certFile}`, `--ssl-key=${home.tls.keyFile}`] : []),
    ],
    'ready for connections',
  );
  Object.assign(server, {
    client: kind.client,
    port,
    password: PASSWORD,
    tls: home.tls,
    spawnOptions: home.spawnOptions,
  });
  server.url = server.urlOf('vyra');
  t?.after(() => server.stop());
  return server.start();
}
