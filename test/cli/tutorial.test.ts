import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { repoRoot } from '../support/programs.js';
import { until } from '../support/wait.js';
import { assertCompiles, Workspace } from './command.js';

const page = readFileSync(join(repoRoot, 'docs/tutorial.md'), 'utf8');

/** What the page shows, with `…` for anything and a space for any number. */
function patternOf(shown) {
  const escaped = shown.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('…', '[^]*').replaceAll(' ', ' +')}$`);
}

test('the tutorial works as written', async (t) => {
  const workspace = new Workspace();
  let running = { kill() {} };
  let checked = 0;

  async function type(line, shown) {
    const words = line
      .replace(/^npx /, '')
      .match(/"[^"]*"|\S+/g)
      .map((word) => word.replaceAll('"', ''));
    const [program, verb] = words;
    if (program === 'cd') workspace.dir = workspace.path(verb);
    // package.slow.test.ts installs for real. Here the command lends its own packages.
    else if (line === 'npm test')
      assert.match(await workspace.text('run counter.test.ts'), /pass 1\n.*fail 0/);
    else if (verb === 'run' || verb === 'up') {
      await running.kill('SIGINT');
      running = workspace.start(t, words.slice(1));
      // As a person would, before going to the other terminal.
      const modules = verb === 'up' ? 3 : 1;
      const ready = async () =>
        (await workspace.json('list')).filter(({ interfaces }) => interfaces.length > 0).length === modules;
      await until(ready, { timeoutMs: 120_000, what: () => running.output });
    } else if (line !== 'npm install') {
      const { code, stdout, stderr } = await workspace.run(words.slice(1));
      assert.equal(code, /^[A-Z_]+:/.test(shown) ? 1 : 0, `${line}: ${stdout}\n${stderr}`);
      if (!shown) return;
      assert.match(code === 0 ? stdout : stderr, patternOf(shown));
      checked++;
    }
  }

  for (const [, language, body] of page.matchAll(/^```(\w+).*\n([\s\S]*?)^```/gm)) {
    if (language !== 'console') workspace.write(/^(?:\/\/|#) (\S+)\n/.exec(body)[1], body);
    else
      for (const [, line, shown] of body.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm))
        await type(line, shown.trim());
  }
  assert.ok(checked >= 9);
  assert.equal(await running.kill('SIGINT'), 0);
  await assertCompiles(workspace);
});
