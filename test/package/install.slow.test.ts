import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { cacheDir } from '../../scripts/python-venv.js';
import { findProgram, repoRoot, run, start } from '../support/programs.js';
import { freePort, tempDir } from '../support/scratch.js';

const NODE_24 = `node-${process.platform}-${process.arch}@24.21.0`;
const QUIETLY = ['--prefer-offline', '--no-audit', '--no-fund'];
const { exports, peerDependencies } = JSON.parse(readFileSync(join(repoRoot, 'package.json'), 'utf8'));
const sources = {};

function node24() {
  const dir = join(cacheDir, NODE_24);
  const path = join(dir, 'node_modules', NODE_24.split('@')[0], 'bin/node');
  if (!existsSync(path))
    execFileSync('npm', ['install', '--prefix', dir, ...QUIETLY, NODE_24], { stdio: 'pipe' });
  return path;
}

/** A PATH with Node, npm and git, and no compiler. */
function barePath(node) {
  const dir = tempDir();
  symlinkSync(node, join(dir, 'node'));
  // The last three are for git's own shell scripts.
  for (const name of ['npm', 'npx', 'sh', 'env', 'git', 'sed', 'basename', 'uname'])
    symlinkSync(findProgram(name), join(dir, name));
  return dir;
}

before(() => {
  // A copy of the working tree, so that packing and building here disturb no other test.
  const repository = tempDir();
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  for (const file of git(repoRoot, 'ls-files', '-zco', '--exclude-standard').split('\0')) {
    if (file && existsSync(join(repoRoot, file))) cpSync(join(repoRoot, file), join(repository, file));
  }
  git(repository, 'init', '--quiet');
  git(repository, 'add', '.');
  git(
    repository,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '--quiet',
    '-m',
    'Copy',
  );
  symlinkSync(join(repoRoot, 'node_modules'), join(repository, 'node_modules'));
  const packed = execFileSync('npm', ['pack', '--silent'], { cwd: repository, encoding: 'utf8' });
  sources['a packed file'] = join(repository, packed.trim().split('\n').at(-1));
  sources['a git URL'] = `git+file://${repository}`;
});

for (const [version, findNode] of [
  [process.versions.node.split('.')[0], () => process.execPath],
  [24, node24],
]) {
  for (const source of ['a packed file', 'a git URL']) {
    test(`from ${source} on Node ${version}, with no compiler: init, up, a goal and the console`, async (t) => {
      const [home, port] = [tempDir(), await freePort()];
      const project = join(home, 'cell');
      const env = {
        ...{ PATH: barePath(findNode()), TSX_TSCONFIG_PATH: undefined, NODE_TEST_CONTEXT: undefined },
        ...{
          VYRA_RUNTIME_DIR: tempDir(),
          VYRA_TIMEOUT: '60s',
          VYRA_CONSOLE_TOKEN: 'a-token-for-this-test-alone',
        },
      };
      const succeeds = async (cwd, ...command) => {
        const { code, stdout, stderr } = await run(command, { cwd, env });
        assert.equal(code, 0, `${command.join(' ')}: ${stdout}\n${stderr}`);
        return stdout;
      };
      const vyra = 'node_modules/.bin/vyra';
      writeFileSync(join(home, 'package.json'), '{}');
      await succeeds(home, 'npm', 'install', ...QUIETLY, sources[source]);
      await succeeds(home, vyra, 'init', 'cell');
      await succeeds(project, 'npm', 'install', ...QUIETLY);
      assert.deepEqual(
        Object.keys(peerDependencies).filter((name) =>
          existsSync(join(project, 'node_modules', name, 'package.json')),
        ),
        // A dependency of prom-client.
        ['@opentelemetry/api'],
      );

      const entries = Object.keys(exports).filter((entry) => exports[entry].types);
      const missingPeer = `${entries.map((entry) => `await import('vyra-ts${entry.slice(1)}');`).join('')}
        const { buildEntity } = await import('vyra-ts');
        await buildEntity({ moduleName: 'm', protocols: ['mqtt'], mqtt: { url: 'mqtt://127.0.0.1:${port}' } })
          .catch((error) => console.log(process.versions.node, error.message));`;
      assert.match(
        await succeeds(project, 'node', '--input-type=module', '-e', missingPeer),
        new RegExp(`^${version}\\.[^]*npm install mqtt`),
      );

      appendFileSync(join(project, 'vyra.yaml'), `characters:\n  clerk: {}\nconsole: { port: ${port} }\n`);
      const up = start(t, [vyra, 'up'], { cwd: project, env });
      const [address] = /http:\/\/127\.0\.0\.1:\S+/.exec(await up.waitForLine(`http://127.0.0.1:${port}`));
      await up.waitForLine(/counter_1 .*Ready/);
      const goal = await succeeds(project, vyra, '--json', 'goal', 'add', 'counter_1.add amount=2', '--wait');
      assert.equal(JSON.parse(goal.split('\n').at(-1)).status, 'completed');
      assert.equal(await succeeds(project, vyra, 'call', 'counter_1/add', 'amount=1'), '{"value":3}');
      const page = await (await fetch(address)).text();
      const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], address));
      assert.match(script.headers.get('content-type'), /javascript/);
      assert.equal(await up.kill('SIGINT'), 0, up.output);
    });
  }
}
