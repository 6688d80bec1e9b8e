import assert from 'node:assert/strict';
import { test } from 'node:test';
import { z } from 'zod';
import { modulesFor } from '../support/modules.js';
import { until } from '../support/wait.js';

const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

test('a call whose deadline passes while its request is checked does not start', async (t) => {
  const [press, panel] = await modulesFor(t, ['press', 'panel']);
  const started = [];
  let checked = 0;
  const request = z.object({ stallMs: z.number() }).refine(({ stallMs }) => stall(stallMs) && ++checked);
  await press.factory.createServer('stroke', ({ stallMs }) => started.push(stallMs), { request });
  const stroke = await panel.factory.createClient('stroke', { moduleId: 'press' });
  await stroke.call({ stallMs: 0 }, { timeoutMs: 30_000 });
  // On a busy machine a request may be late before it is checked.
  await until(async () => {
    await assert.rejects(stroke.call({ stallMs: 600 }, { timeoutMs: 500 }), { code: 'TIMEOUT' });
    return checked > 1;
  });
  assert.deepEqual(started, [0]);
});
