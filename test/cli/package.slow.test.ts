import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { run, start } from '../support/programs.js';
import { builtPackage, Workspace } from './command.js';

test('a project from the built command installs, passes its test, compiles and starts', async (t) => {
  const workspace = new Workspace();
  const { env } = workspace;
  async function succeeds(dir, ...command) {
    const { code, stdout, stderr } = await run(command, { cwd: workspace.path(dir), env });
    assert.equal(code, 0, `${command.join(' ')}: ${stdout}\n${stderr}`);
    return stdout;
  }
  await workspace.text('init cell');
  rmSync(builtPackage(), { recursive: true });

  await succeeds('cell', 'npm', 'install', '--prefer-offline', '--no-audit');
  assert.match(await succeeds('cell', 'npm', 'test'), /pass 1/);
  await succeeds('cell', 'npm', 'run', 'typecheck');
  const started = start(t, ['npm', 'start'], { cwd: workspace.path('cell'), env, detached: true });
  try {
    await started.waitForLine(/counter_1 \| .*Ready/);
    assert.equal(
      await succeeds('cell', 'node_modules/.bin/vyra', 'call', 'counter_1/add', 'amount=2'),
      '{"value":2}',
    );
  } finally {
    // To the whole group, as a terminal sends it.
    process.kill(-started.child.pid, 'SIGINT');
  }
  await started.exited;
  assert.match(started.output, /counter_1 \| exited with code 0/);
});
