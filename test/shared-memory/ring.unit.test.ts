import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Ring } from '../../src/external/shared-memory/ring.js';

test('spans never overlap, and a request fails only if no gap fits it', () => {
  const [start, end] = [128, 128 + 4096];
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.boolean(), fc.nat(1500)), { maxLength: 200, size: 'max' }), (steps) => {
      const ring = new Ring(start, end);
      const used = [];
      for (const [free, amount] of steps) {
        if (free && used.length > 0) {
          ring.free(used.splice(amount % used.length, 1)[0]);
          continue;
        }
        const span = ring.allocate(amount);
        if (span) used.push(span);
        used.sort((a, b) => a.start - b.start);
        const gaps = [...used, { start: end }].map(
          (next, index) => next.start - (used[index - 1]?.end ?? start),
        );
        assert.ok(gaps.every((gap) => gap >= 0));
        if (span) assert.ok(span.end - span.start >= amount && span.start % 64 === 0);
        else assert.ok(gaps.every((gap) => gap < Math.max(amount, 1)));
      }
    }),
    { numRuns: 300 },
  );
});

test('it goes round, past a span that is never given back', () => {
  const ring = new Ring(0, 256);
  ring.allocate(64);
  const starts = Array.from({ length: 5 }, () => {
    const span = ring.allocate(64);
    ring.free(span);
    return span.start;
  });
  assert.deepEqual(starts, [64, 128, 192, 64, 128]);
});
