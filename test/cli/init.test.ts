import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { Workspace } from './command.js';

test('init never depends on the bare name, and overwrites nothing', async () => {
  const workspace = new Workspace({
    'taken/main.ts': 'mine',
    'begun/.gitignore': 'mine',
    'begun/package.json': JSON.stringify({
      name: 'begun',
      scripts: { test: 'echo "Error: no test specified" && exit 1', start: 'mine' },
      dependencies: { 'vyra-ts': 'file:../vyra-ts.tgz' },
    }),
  });
  const manifestIn = (dir) => JSON.parse(workspace.read(`${dir}/package.json`));
  await workspace.text(['init', 'My Cell']);
  assert.equal(manifestIn('My Cell').name, 'my-cell');
  const [, tarball] = /^file:(vendor\/.*\.tgz)$/.exec(manifestIn('My Cell').dependencies['vyra-ts']);
  assert.ok(existsSync(workspace.path(`My Cell/${tarball}`)));

  await workspace.text('init begun');
  const { type, scripts, dependencies } = manifestIn('begun');
  assert.deepEqual([type, scripts.start, scripts.test], ['module', 'mine', 'tsx --test *.test.ts']);
  assert.deepEqual(
    [dependencies['vyra-ts'], workspace.read('begun/.gitignore')],
    ['file:../vyra-ts.tgz', 'mine'],
  );

  await workspace.fails('init taken', /main.ts exists, so nothing was written/);
  assert.deepEqual(
    [workspace.read('taken/main.ts'), existsSync(workspace.path('taken/vyra.yaml'))],
    ['mine', false],
  );
});
