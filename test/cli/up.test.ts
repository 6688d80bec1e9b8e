import assert from 'node:assert/strict';
import { readdirSync, readlinkSync } from 'node:fs';
import { describe, test } from 'node:test';
import { until } from '../support/wait.js';
import { isAlive, Workspace } from './command.js';

const linux = process.platform === 'linux' ? {} : { skip: 'needs /proc' };
const events = (up, name, event) =>
  up.lines.map((line) => JSON.parse(line)).filter((each) => each.name === name && each.event === event);

/** Every process that descends from the workspace's command, whoever its parent is now. */
function processesOf(workspace) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && isAlive(Number(pid)) && readlinkSync(`/proc/${pid}/cwd`) === workspace.dir;
    } catch {
      return false;
    }
  });
}

const UNRULY = {
  'vyra.yaml': `
shutdown_timeout_ms: 100
modules:
  polite: { run: polite.ts }
  parent: { command: [sh, -c, 'sleep 600 & echo parent ready; wait'] }
  frozen: { command: [sh, -c, 'echo frozen ready; kill -STOP $$; sleep 600'] }
  deaf: { command: [sh, -c, 'trap "" TERM; echo deaf ready; sleep 600'] }
`,
  'polite.ts': `
import { writeFileSync } from 'node:fs';
const timer: NodeJS.Timeout = setInterval(() => {}, 1000);
process.once('SIGTERM', () => { writeFileSync('stopped', 'in order'); clearInterval(timer); });
console.log(await Promise.resolve('polite ready'));
`,
};

describe('vyra up', { concurrency: 3 }, () => {
  for (const signal of ['SIGINT', 'SIGHUP', 'SIGKILL']) {
    test(`leaves no process behind after ${signal}, whatever its modules do`, linux, async (t) => {
      const workspace = new Workspace(UNRULY);
      const up = workspace.start(t, 'up');
      for (const name of ['polite', 'parent', 'frozen', 'deaf']) {
        await up.waitForLine(new RegExp(`^${name} +\\| ${name} ready$`));
      }
      assert.ok(processesOf(workspace).length >= 7);
      assert.equal(await up.kill(signal), signal === 'SIGKILL' ? signal : 0);
      await until(() => processesOf(workspace).length === 0, {
        what: () => `the end of ${processesOf(workspace)}`,
      });
      assert.equal(workspace.read('stopped'), 'in order');
    });
  }

  test('lets modules stop in their own time when its reader leaves', async (t) => {
    const script =
      'trap "for n in 1 2 3; do echo cooling; sleep 0.4; done; touch cooled; exit" TERM; while echo hot; do sleep 0.1; done';
    const workspace = new Workspace({ 'vyra.yaml': `modules: { oven: { command: [sh, -c, '${script}'] } }` });
    const up = workspace.start(t, 'up');
    await up.waitForLine('hot');
    up.child.stdout.destroy();
    assert.equal(await up.exited, 0);
    assert.equal(workspace.read('cooled'), '');
  });

  test('restarts a failing module with growing delays, and leaves a finished one alone', async (t) => {
    const workspace = new Workspace({
      'vyra.yaml': `modules:
  crasher: { command: [sh, -c, 'exit 3'] }
  finished: { command: [sh, -c, 'exit 0'] }
  looping: { command: [sh, -c, 'exit 0'], restart: always }
  off: { command: [sh], enabled: no }`,
    });
    const up = workspace.start(t, 'up --json');
    await until(() => events(up, 'crasher', 'exited').length >= 3);
    const [first, second, third] = events(up, 'crasher', 'exited');
    assert.equal(first.code, 3);
    assert.ok(first.restartInMs < second.restartInMs && second.restartInMs < third.restartInMs);
    assert.equal(events(up, 'finished', 'started').length, 1);
    assert.ok(events(up, 'looping', 'started').length > 1);
    assert.equal(events(up, 'off', 'started').length, 0);
    assert.equal(await up.kill('SIGTERM'), 0);
  });

  test('hands each module its id and settings, and fails if one that is not restarted fails', async () => {
    const workspace = new Workspace({
      'cell/vyra.yaml': `
domain: plant_a
zenoh: { mode: peer, timeout_ms: 900 }
security: { level: HMAC, keys_dir: keys }
modules:
  a: { run: show.mjs, args: [--fast, 2], env: { TOKEN: '\${SECRET}' }, zenoh: { timeout_ms: 50 }, log_level: Debug }
  b: { command: [no-such-program], restart: never }`,
      'cell/show.mjs': `const { VYRA_MODULE_ID, VYRA_DOMAIN, VYRA_SETTINGS, TOKEN } = process.env;
console.log(JSON.stringify([VYRA_MODULE_ID, VYRA_DOMAIN, TOKEN, process.argv.slice(2), process.cwd(), JSON.parse(VYRA_SETTINGS)]));
console.error('\\x1b]0;title\\x07plain');`,
    });
    const { code, stdout } = await workspace.run('up cell -d plant_b', { env: { SECRET: 's3' } });
    assert.equal(code, 1);
    assert.match(stdout, /^b \| exited with code 127$/m);
    assert.match(stdout, /^a \| plain$/m);
    assert.deepEqual(JSON.parse(/^a \| (\[.*)$/m.exec(stdout)[1]), [
      'a',
      'plant_b',
      's3',
      ['--fast', '2'],
      workspace.path('cell'),
      {
        domain: 'plant_b',
        logLevel: 'debug',
        runtimeDir: workspace.env.VYRA_RUNTIME_DIR,
        security: { level: 4, keysDir: workspace.path('cell/keys') },
        zenoh: { mode: 'peer', timeoutMs: 50 },
      },
    ]);
  });

  test('starts nothing from a file with a mistake, and names it', async () => {
    const workspace = new Workspace({
      'vyra.yaml': 'modules:\n  a: { command: [sh] }\n',
      'bad.yaml': 'domain: a\nmodlues: {}',
    });
    await workspace.fails('up bad.yaml', /bad.yaml:2: unknown key 'modlues'. Did you mean 'modules'/);
    await workspace.fails('up --only aa', /starts no 'aa'. Did you mean 'a'/);
    await new Workspace().fails('up', /There is no vyra.yaml here/);
  });
});

describe('vyra run', { concurrency: 2 }, () => {
  test("runs a lone TypeScript file with its arguments and input, and gives the program's exit code", async () => {
    const workspace = new Workspace({
      'lone.ts': `import { text } from 'node:stream/consumers';
import { z } from 'zod';
console.log(z.string().parse(await text(process.stdin)), process.argv.slice(2).join(), process.env.VYRA_MODULE_ID);
process.exitCode = 7;`,
    });
    const { code, stdout } = await workspace.run('run lone.ts --id m_2 a -- --b', { input: 'hello' });
    assert.deepEqual({ code, stdout }, { code: 7, stdout: 'hello a,--b m_2' });
    await workspace.fails('run lnoe.ts', /There is no file lnoe.ts. Did you mean 'lone.ts'/);
  });

  test('--watch starts it again when a file that it imports changes', linux, async (t) => {
    const workspace = new Workspace({
      'main.ts': "import { word } from './word.js';\nconsole.log(await word);\nsetInterval(() => {}, 1000);",
      'word.ts': "export const word: string = 'first';",
    });
    const running = workspace.start(t, 'run main.ts --watch');
    await running.waitForLine('first');
    // The watcher learns of an import a moment after the program has used it.
    const saving = setInterval(() => workspace.write('word.ts', "export const word = 'second';"), 3000);
    await running.waitForLine('second').finally(() => clearInterval(saving));
    await running.kill('SIGINT');
    await until(() => processesOf(workspace).length === 0);
  });
});
