import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { repoRoot, run } from '../support/programs.js';

test('row types are inferred, and a name without tb_ does not compile', async () => {
  const project = join(repoRoot, 'test/storage/fixtures/types');
  const { code, stdout } = await run([join(repoRoot, 'node_modules/.bin/tsc'), '-p', project]);
  assert.equal(code, 0, stdout);
});
