// The programs that the tests talk to, and the Debian package of each.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const debianPackages = {
  chromium: 'chromium',
  curl: 'curl',
  'g++': 'g++',
  ip: 'iproute2',
  make: 'make',
  mariadbd: 'mariadb-server',
  mbpoll: 'mbpoll',
  mosquitto: 'mosquitto',
  mosquitto_pub: 'mosquitto-clients',
  nft: 'nftables',
  openssl: 'openssl',
  postgres: 'postgresql',
  ps: 'procps',
  python3: 'python3-venv',
  'redis-server': 'redis-server',
  script: 'bsdutils',
  socat: 'socat',
};

/** The path of a program, also where Debian keeps servers off PATH. */
export function findProgram(name) {
  const postgres = '/usr/lib/postgresql';
  const postgresDirs = existsSync(postgres)
    ? readdirSync(postgres).map((version) => join(postgres, version, 'bin'))
    : [];
  return [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin', ...postgresDirs]
    .map((dir) => join(dir, name))
    .find((path) => existsSync(path));
}

/** Installs what is missing when run as root on Debian. Otherwise it prints how, and those suites are skipped. */
export function ensureOutsidePrograms() {
  // Debian's Python comes without the module that makes environments.
  const works = (name) =>
    findProgram(name) && (name !== 'python3' || spawnSync(name, ['-c', 'import ensurepip']).status === 0);
  const missing = Object.keys(debianPackages).filter((name) => !works(name));
  if (missing.length === 0) return;
  const packages = missing.map((name) => debianPackages[name]);
  if (process.getuid?.() !== 0 || !findProgram('apt-get')) {
    console.error(`The suites that need ${missing.join(', ')} will be skipped. To run them:`);
    console.error(`  sudo apt-get install ${packages.join(' ')}`);
    return;
  }
  console.error(`Installing ${packages.join(' ')}`);
  const options = {
    stdio: ['ignore', 'ignore', 2],
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
  };
  execFileSync('apt-get', ['update', '-qq'], options);
  execFileSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...packages], options);
}
