import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Sequencer } from '../../src/com/topics/sequencer.js';
import { until } from '../support/wait.js';

test('however two ordered paths interleave, each message comes once and in order', () => {
  const routes = fc.array(fc.constantFrom('a', 'b', 'ab'), { minLength: 1, maxLength: 40 });
  const check = (ways, turns) => {
    const paths = ['a', 'b'].map((path) =>
      ways.flatMap((way, index) => (way.includes(path) ? index + 1 : [])),
    );
    const heard = [];
    const sequencer = new Sequencer((n) => heard.push(n));
    while (paths[0].length + paths[1].length > 0) {
      const turn = turns.next().value;
      const n = paths[turn].shift() ?? paths[1 - turn].shift();
      sequencer.accept(n, n, true);
    }
    assert.deepEqual(
      heard,
      ways.map((_way, index) => index + 1),
    );
  };
  fc.assert(fc.property(routes, fc.infiniteStream(fc.nat(1)), check), { seed: 3, numRuns: 2000 });
});

test('a gap that never fills delays what follows, and the straggler is then dropped', async () => {
  const heard = [];
  const sequencer = new Sequencer((n) => heard.push(n));
  for (const n of [1, 4, 3]) sequencer.accept(n, n, true);
  assert.deepEqual(heard, [1]);
  await until(() => heard.length === 3);
  assert.equal(sequencer.accept(2, 2, true), false);
  assert.deepEqual(heard, [1, 3, 4]);
});
