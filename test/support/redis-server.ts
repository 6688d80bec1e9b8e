import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brokerCertificate } from './broker-certificate.js';
import { findProgram, run } from './programs.js';
import { freePort, tempDir } from './scratch.js';
import { ServerProcess } from './server-process.js';

class RedisServer extends ServerProcess {
  /** The command line of redis-cli for this server. */
  cliCommand(...args) {
    const { caFile, certFile, keyFile } = this.tls ?? {};
    return [
      ...(this.host?.command([]) ?? []),
      findProgram('redis-cli'),
      ...['-h', '127.0.0.1', '-p', String(this.port)],
      ...(this.password ? ['-a', this.password, '--no-auth-warning'] : []),
      ...(this.tls ? ['--tls', '--cacert', caFile, '--cert', certFile, '--key', keyFile] : []),
      ...args,
    ];
  }

  /** Runs one command with redis-cli and gives what it printed. */
  async cli(...args) {
    return (await run(this.cliCommand(...args))).stdout;
  }
}

/**
 * Starts a redis-server on a free loopback port, with `url`, `port`, `kill()`, `freeze()`, `thaw()`,
 * `start()`, `restart()` and `cli(...)`. It is killed when the test `t` ends; without one, kill it yourself.
 * With `host`, one of a network of netns.ts, it runs there and listens on that host's address too.
 */
export async function startRedis(t, { password, tls = false, config = [], sentinel = false, host } = {}) {
  const port = await freePort();
  const dir = tempDir();
  const files = tls ? brokerCertificate() : undefined;
  const listen = files
    ? [
        'port 0',
        `tls-port ${port}`,
        `tls-ca-cert-file ${files.caFile}`,
        `tls-cert-file ${files.certFile}`,
        `tls-key-file ${files.keyFile}`,
        'tls-auth-clients no',
      ]
    : [`port ${port}`];
  const lines = [
    ...(host ? [`bind 127.0.0.1 ${host.address}`, 'protected-mode no'] : ['bind 127.0.0.1']),
    `dir ${dir}`,
    ...(sentinel ? [] : ['save ""']),
    ...listen,
    ...config,
  ];
  if (password) lines.push(`requirepass "${password}"`);
  const file = join(dir, 'redis.conf');
  writeFileSync(file, `${lines.join('\n')}\n`);
  const command = [findProgram('redis-server'), file, ...(sentinel ? ['--sentinel'] : [])];
  const server = new RedisServer(
    host ? host.command(command) : command,
    sentinel ? '+monitor' : 'Ready to accept connections',
  );
  const login = password ? `:${encodeURIComponent(password)}@` : '';
  const url = `${tls ? 'rediss' : 'redis'}://${login}${host?.address ?? '127.0.0.1'}:${port}`;
  Object.assign(server, { port, password, tls: files, url, host });
  t?.after(() => server.kill());
  return server.start();
}
