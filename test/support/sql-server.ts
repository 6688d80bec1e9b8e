import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brokerCertificate } from './broker-certificate.js';
import { run } from './programs.js';
import { tempDir } from './scratch.js';

/** A directory for a database server, and the spawn options of its user: neither server runs as root. */
export function serverHome({ tls }) {
  const dir = tempDir();
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  const own = (path) => user.uid && chownSync(path, user.uid, user.gid);
  own(dir);
  const files = tls ? { ...brokerCertificate() } : undefined;
  for (const key of files ? ['certFile', 'keyFile'] : []) {
    const copy = join(dir, `${key}.pem`);
    copyFileSync(files[key], copy);
    chmodSync(copy, 0o600);
    own(copy);
    files[key] = copy;
  }
  const write = (name, text) => {
    writeFileSync(join(dir, name), text);
    own(join(dir, name));
    return join(dir, name);
  };
  return { dir, write, spawnOptions: { ...user, cwd: dir }, tls: files };
}

/** Runs a program that must succeed, and gives what it printed. */
export async function mustRun(command, options) {
  const { code, stdout, stderr } = await run(command, options);
  if (code !== 0) throw new Error(`${command[0]} ended with ${code}:\n${stdout}\n${stderr}`);
  return stdout;
}
