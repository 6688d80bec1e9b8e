import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { brokerCertificate } from './broker-certificate.js';
import { findProgram, run } from './programs.js';
import { freePort, tempDir } from './scratch.js';
import { ServerProcess } from './server-process.js';

class Mosquitto extends ServerProcess {
  /** The command line of mosquitto_pub, mosquitto_sub or mosquitto_rr for this broker. */
  clientCommand(tool, ...args) {
    return [
      findProgram(`mosquitto_${tool}`),
      ...['-h', '127.0.0.1', '-p', String(this.port)],
      ...(this.login ? ['-u', this.login.username, '-P', this.login.password] : []),
      ...(this.tls ? ['--cafile', this.tls.caFile] : []),
      ...args,
    ];
  }

  /** Runs one of those clients to its end and gives what it printed. */
  async client(tool, ...args) {
    const { code, stdout, stderr } = await run(this.clientCommand(tool, ...args));
    if (code !== 0) throw new Error(`mosquitto_${tool} ended with ${code}: ${stderr}`);
    return stdout;
  }
}

/**
 * Starts a Mosquitto on a free loopback port, with `url`, `port`, `kill()`, `freeze()`, `thaw()`, `start()`,
 * `restart()` and `client(...)`. It is killed when the test `t` ends; without one, kill it yourself.
 */
export async function startMosquitto(t, { login, tls = false, config = [] } = {}) {
  const port = await freePort();
  const dir = tempDir();
  const files = tls ? brokerCertificate() : undefined;
  const lines = [
    `user ${userInfo().username}`,
    'set_tcp_nodelay true',
    `listener ${port} 127.0.0.1`,
    `allow_anonymous ${!login}`,
    ...config,
  ];
  if (files) lines.push(`cafile ${files.caFile}`, `certfile ${files.certFile}`, `keyfile ${files.keyFile}`);
  if (login) {
    const passwords = join(dir, 'passwords');
    execFileSync(findProgram('mosquitto_passwd'), ['-b', '-c', passwords, login.username, login.password]);
    lines.push(`password_file ${passwords}`);
  }
  const file = join(dir, 'mosquitto.conf');
  writeFileSync(file, `${lines.join('\n')}\n`);
  const broker = new Mosquitto([findProgram('mosquitto'), '-c', file], /mosquitto version \S+ running/);
  Object.assign(broker, { port, login, tls: files, url: `${tls ? 'mqtts' : 'mqtt'}://127.0.0.1:${port}` });
  t?.after(() => broker.kill());
  return broker.start();
}
