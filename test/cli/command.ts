import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isBuilt } from '../../scripts/build.js';
import { repoRoot, run, start } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';

const TSC = join(repoRoot, 'node_modules/.bin/tsc');
let built: string | undefined;

/** A copy of the package as it is shipped. It also starts several times sooner than the sources do. */
export function builtPackage() {
  if (built) return built;
  built = tempDir();
  for (const part of ['package.json', 'assets'])
    cpSync(join(repoRoot, part), join(built, part), { recursive: true });
  symlinkSync(join(repoRoot, 'node_modules'), join(built, 'node_modules'));
  if (isBuilt()) cpSync(join(repoRoot, 'dist'), join(built, 'dist'), { recursive: true });
  else execFileSync(process.execPath, [join(repoRoot, 'scripts/build.js'), join(built, 'dist')]);
  return built;
}

/** A directory with its own runtime and data directories, in which to run the command. */
export class Workspace {
  dir = tempDir();
  env = {
    VYRA_RUNTIME_DIR: tempDir(),
    VYRA_DATA_DIR: tempDir(),
    VYRA_TIMEOUT: '60s',
    TSX_TSCONFIG_PATH: undefined,
    NODE_TEST_CONTEXT: undefined,
  };

  constructor(files = {}) {
    for (const [name, content] of Object.entries(files)) this.write(name, content);
  }

  path(name) {
    return join(this.dir, name);
  }

  write(name, content) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
  }

  read(name) {
    return readFileSync(this.path(name), 'utf8');
  }

  commandLine(words) {
    const main = join(builtPackage(), 'dist/cli/main.js');
    return [process.execPath, main, ...(Array.isArray(words) ? words : words.split(' '))];
  }

  /** Runs `vyra` to its end. `words` is a list, or text that is split at spaces. */
  run(words, options = {}) {
    return run(this.commandLine(words), { cwd: this.dir, ...options, env: { ...this.env, ...options.env } });
  }

  start(t, words, options = {}) {
    return start(t, this.commandLine(words), {
      cwd: this.dir,
      ...options,
      env: { ...this.env, ...options.env },
    });
  }

  /** What a command that must succeed prints. */
  async text(words, options) {
    const { code, stdout, stderr } = await this.run(words, options);
    assert.equal(code, 0, `vyra ${words}: ${stdout}\n${stderr}`);
    return stdout;
  }

  async jsonLines(words, options) {
    const stdout = await this.text(Array.isArray(words) ? ['--json', ...words] : `--json ${words}`, options);
    return stdout.split('\n').map((line) => JSON.parse(line));
  }

  async json(words, options) {
    return (await this.jsonLines(words, options)).at(-1);
  }

  async fails(words, expected, options) {
    const { code, stdout, stderr } = await this.run(words, options);
    assert.equal(code, 1, `vyra ${words}: ${stdout}\n${stderr}`);
    assert.match(stderr, expected);
  }
}

/** A process that nobody has collected yet is dead all the same. */
export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** A workspace whose commands see the modules of a test system. */
export async function liveWorkspace(t, files) {
  // Building blocks this process, which no module in it may notice.
  builtPackage();
  const { createTestSystem } = await import('../../src/testing/index.js');
  const system = await createTestSystem();
  t.after(() => system.close());
  const workspace = new Workspace(files);
  Object.assign(workspace.env, { VYRA_RUNTIME_DIR: system.runtimeDir, VYRA_DATA_DIR: system.dataDir });
  return { system, workspace };
}

/** Type-checks a project that `vyra init` made, with `vyra-ts` standing for the sources. */
export async function assertCompiles(workspace) {
  const { paths } = JSON.parse(readFileSync(join(repoRoot, 'tsconfig.json'), 'utf8')).compilerOptions;
  const absolute = Object.entries(paths).map(([name, [path]]) => [name, [join(repoRoot, path)]]);
  symlinkSync(join(repoRoot, 'node_modules'), workspace.path('node_modules'));
  workspace.write(
    'check.json',
    JSON.stringify({ extends: './tsconfig.json', compilerOptions: { paths: Object.fromEntries(absolute) } }),
  );
  const { code, stdout } = await run([TSC, '-p', 'check.json'], {
    cwd: workspace.dir,
  });
  assert.equal(code, 0, stdout);
}
