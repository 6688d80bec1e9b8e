import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { RepeatFilter } from '../../src/security/repeat-filter.js';
import { StreamTable } from '../../src/security/stream-table.js';

test('no counter passes twice, and a fresh one within the window always passes', () => {
  const steps = fc.array(
    fc.oneof(fc.integer({ min: -8, max: 8 }), fc.integer({ min: -1100, max: 1100 }), fc.constant(2 ** 40)),
    { maxLength: 200 },
  );
  const check = (moves) => {
    const filter = new RepeatFilter(30_000);
    const passed = new Set();
    let [counter, highest] = [1, 0];
    for (const move of moves) {
      counter = Math.max(1, counter + move);
      const expected = !passed.has(counter) && counter > highest - 1024;
      assert.equal(filter.isFirst('s', counter, 'panel', Date.now()), expected);
      if (expected) passed.add(counter);
      highest = Math.max(highest, counter);
    }
    assert.equal(filter.isFirst('s', Number.NaN, 'panel', Date.now()), false);
  };
  fc.assert(fc.property(steps, check), { seed: 4, numRuns: 500 });
});

test('a flood of new streams fills a bounded table, evicts nothing fresh, and harms only its sender', (t) => {
  let now = 1e12;
  t.mock.method(Date, 'now', () => now);
  const table = new StreamTable(() => ({ time: 0 }), 30_000);
  const victim = table.checked('panel', 'first', now);
  const flood = (sender) => {
    for (let stream = 0; stream < 10_000; stream++) table.checked(sender, `${stream}`, now);
    assert.throws(() => table.checked(sender, 'one more', now), { code: 'OVERLOADED' });
  };
  flood('noisy');
  table.checked('quiet', 'new', now);
  for (const sender of ['a', 'b', 'c']) flood(sender);
  assert.throws(() => flood('d'), { code: 'OVERLOADED' });
  assert.equal([...table.states()].length, 50_000);
  assert.equal(table.checked('panel', 'first', now), victim);

  const floodedAt = now;
  now += 31_000;
  table.checked('noisy', 'later', now);
  assert.equal([...table.states()].length, 1);
  // The clock is set back, and the forgotten packets would count as fresh again.
  now = floodedAt;
  assert.throws(() => table.checked('panel', 'first', floodedAt), { code: 'DENIED' });
});

test('a million requests of one stream take one window', () => {
  const filter = new RepeatFilter(30_000);
  const now = Date.now();
  for (let counter = 1; counter <= 1e6; counter++) assert.ok(filter.isFirst('s', counter, 'panel', now));
  for (const counter of [1, 500_000, 999_999, 1e6])
    assert.equal(filter.isFirst('s', counter, 'panel', now), false);
});
