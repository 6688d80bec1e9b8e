import assert from 'node:assert/strict';
import { run, typescript } from '../../support/programs.js';

/** Runs fuzz.ts with a capped heap and a time limit. */
export async function fuzz(seed, rounds) {
  const { code, stdout, stderr } = await run(
    typescript(new URL('fuzz.ts', import.meta.url), `${seed}`, `${rounds}`),
    {
      env: { NODE_OPTIONS: '--max-old-space-size=160' },
      timeout: 240_000,
    },
  );
  assert.equal(code, 0, stderr);
  const { accepted, refused, slowestMs, peakMegabytes } = JSON.parse(stdout);
  assert.ok(accepted > rounds && refused > rounds, stdout);
  assert.ok(slowestMs < 2000 && peakMegabytes < 500, stdout);
}
