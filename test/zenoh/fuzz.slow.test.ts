import { test } from 'node:test';
import { fuzz } from './support/run-fuzz.js';

for (const seed of [2, 3, 4]) {
  test(`damaged streams cause no crash, hang, leak or large allocation (seed ${seed})`, () =>
    fuzz(seed, 20_000));
}
