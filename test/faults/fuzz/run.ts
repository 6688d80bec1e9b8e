import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, typescript } from '../../support/programs.js';
import { tempDir } from '../../support/scratch.js';

export const TARGETS = readdirSync(new URL('targets', import.meta.url)).map((file) =>
  file.replace('.ts', ''),
);

/** Fuzzes one target in a process with a capped heap and a time limit. A failure shows its input. */
export async function fuzz(target, seed, rounds) {
  const lastInput = join(tempDir(), 'input');
  const { code, stdout, stderr } = await run(
    typescript(new URL('main.ts', import.meta.url), target, `${seed}`, `${rounds}`, lastInput),
    { env: { NODE_OPTIONS: '--max-old-space-size=160' }, timeout: 300_000 },
  );
  if (code !== 0) {
    const input = readFileSync(lastInput, { flag: 'a+' });
    const start = JSON.stringify(input.toString('latin1', 0, 500));
    assert.fail(
      `It ended with ${code} on ${input.length} bytes that start ${start}\n${stderr.slice(0, 2500)}`,
    );
  }
  assert.ok(JSON.parse(stdout).refused > 0, `Nothing was refused: ${stdout}`);
  return stdout;
}
