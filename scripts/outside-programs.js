// The programs that the tests talk to, and the Debian package of each.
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
  python3: 'python3-venv',
  'redis-server': 'redis-server',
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
