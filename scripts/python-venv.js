// Python environments for tests and benchmarks: test/python/NAME.txt pins what NAME holds.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const cacheDir = process.env.VYRA_TEST_CACHE ?? join(homedir(), '.cache', 'vyra-ts');

/** Creates the environment if it is not cached, and returns its directory. */
export function ensureVenv(name) {
  const requirements = join(import.meta.dirname, '..', 'test', 'python', `${name}.txt`);
  const hash = createHash('sha256').update(readFileSync(requirements)).digest('hex').slice(0, 12);
  const dir = join(cacheDir, `${name.replaceAll('/', '-')}-${hash}`);
  if (existsSync(join(dir, 'complete'))) return dir;
  console.error(`Installing the Python environment '${name}'`);
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(cacheDir, { recursive: true });
  const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });
  run('python3', '-m', 'venv', dir);
  run(join(dir, 'bin', 'pip'), 'install', '--quiet', '--disable-pip-version-check', '-r', requirements);
  writeFileSync(join(dir, 'complete'), '');
  return dir;
}
