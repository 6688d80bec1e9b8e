import { test } from 'node:test';
import { fuzz, TARGETS } from './fuzz/run.js';

for (const target of TARGETS) {
  test(`${target}: damaged input causes no crash, hang or large allocation`, async (t) =>
    t.diagnostic(await fuzz(target, 1, 1000)));
}
