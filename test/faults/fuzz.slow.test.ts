import { test } from 'node:test';
import { fuzz, TARGETS } from './fuzz/run.js';

const seed = Number(process.env.FUZZ_SEED ?? 2);

for (const target of TARGETS) {
  test(`${target}: damaged input of seed ${seed} causes no crash, hang or large allocation`, async (t) =>
    t.diagnostic(await fuzz(target, seed, 10_000)));
}
