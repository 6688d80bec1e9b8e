import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SecurityLevel } from 'vyra-ts';
import { cacheDir } from '../../scripts/python-venv.js';
import { findProgram, python } from '../../test/support/programs.js';
import { ServerProcess } from '../../test/support/server-process.js';
import { zenohRouter } from '../../test/support/zenoh-router.js';
import { type Contestant, nodeContestant } from './contest.js';

const here = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

const key = randomBytes(32).toString('hex');

const BRIDGE_VERSION = '1.10.2';
const bridgeRoot = join(cacheDir, `zenoh-bridge-remote-api-${BRIDGE_VERSION}`);
const bridge = join(bridgeRoot, 'bin', 'zenoh-bridge-remote-api');

export const NODE_PEERS = ['moleculer', 'nestjs', 'nats', 'grpc', 'zenoh-ts'];
export const USUAL = ['floor', 'vyra', 'hmac', ...NODE_PEERS, 'python'];

export const CONTESTANTS: Record<string, Contestant> = {
  floor: nodeContestant('Bare socket (the floor)', 'floor'),
  vyra: nodeContestant('vyra-ts', 'vyra'),
  hmac: nodeContestant('vyra-ts, signed with HMAC', 'vyra', {
    options: { security: { level: SecurityLevel.HMAC, key, trusted: { server: key, client: key } } },
  }),
  router: {
    ...nodeContestant('vyra-ts through a Zenoh router', 'vyra'),
    async prepare(settings) {
      const router = await zenohRouter();
      settings.options = { zenoh: { connect: [router.endpoint] } };
      return router.start();
    },
  },
  moleculer: nodeContestant('Moleculer, TCP', 'moleculer'),
  nestjs: nodeContestant('NestJS, TCP', 'nestjs'),
  nats: {
    ...nodeContestant('nats.js with its server', 'nats'),
    prepare: ({ ports }) =>
      new ServerProcess(
        [findProgram('nats-server'), '-a', '127.0.0.1', '-p', `${ports[0]}`],
        'Server is ready',
      ).start(),
  },
  grpc: nodeContestant('grpc-js', 'grpc'),
  'zenoh-ts': {
    ...nodeContestant('zenoh-ts with its bridge', 'zenoh-ts', {}, [
      '--experimental-wasm-modules',
      '--no-warnings',
    ]),
    prepare: ({ ports }) =>
      new ServerProcess(
        [
          bridge,
          ...['--no-multicast-scouting', '--listen', `tcp/127.0.0.1:${ports[1]}`],
          ...['--ws-port', `127.0.0.1:${ports[0]}`],
        ],
        'Zenoh can be reached',
      ).start(),
  },
  python: {
    label: 'Python eclipse-zenoh',
    command: (role, settings) => [
      python('zenoh'),
      here('contestants/python_zenoh.py'),
      role,
      JSON.stringify(settings),
    ],
  },
};

/** Installs the peers' packages if they are needed, and returns the names that can run here. */
export function install(names: string[]): string[] {
  const unknown = names.filter((name) => !CONTESTANTS[name]);
  if (unknown.length > 0)
    throw new Error(`No contestant ${unknown}. There are: ${Object.keys(CONTESTANTS).join(', ')}.`);
  if (
    names.some((name) => NODE_PEERS.includes(name)) &&
    !existsSync(here('../node_modules/.package-lock.json'))
  ) {
    execFileSync('npm', ['ci', '--no-audit', '--no-fund'], { cwd: here('..'), stdio: ['ignore', 2, 2] });
  }
  return names.filter((name) => {
    const command = missingServer(name);
    if (command) console.log(`${name} is left out. Install its server: ${command}`);
    return !command;
  });
}

/** How to install a contestant's server, if it has one that is missing. */
function missingServer(name: string): string | undefined {
  if (name === 'nats' && !findProgram('nats-server')) return 'apt-get install nats-server';
  if (name === 'zenoh-ts' && !existsSync(bridge))
    return `cargo install --locked --root ${bridgeRoot} zenoh-bridge-remote-api@${BRIDGE_VERSION}`;
  return undefined;
}
