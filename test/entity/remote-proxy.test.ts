import assert from 'node:assert/strict';
import { test } from 'node:test';
import { modulesFor, systemFor } from '../support/modules.js';

test('asking for the same proxy again and again opens no more clients', async (t) => {
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  await oven.factory.createServer('ping', () => 'pong');
  for (let round = 0; round < 3; round++) await (await panel.remote('oven')).ping();
  assert.equal(panel.manifest().uses.length, 1);
});

test('first calls of a method each have their own time limit and signal, and keep their order', async (t) => {
  const system = await systemFor(t);
  const remote = await (await system.module('panel')).remote('oven');
  const [controller, timeoutMs, heard] = [new AbortController(), 30_000, []];
  const first = remote.note({ n: 0 }, { timeoutMs, signal: controller.signal });
  const patient = Promise.all([1, 2, 3].map((n) => remote.note({ n }, { timeoutMs })));
  const startedAt = performance.now();
  await assert.rejects(remote.note({ n: 4 }, { timeoutMs: 50 }), { outcome: 'not-run' });
  assert.ok(performance.now() - startedAt < timeoutMs / 2);
  controller.abort();
  await assert.rejects(first, { code: 'CANCELED', outcome: 'not-run' });
  await (await system.module('oven')).factory.createServer('note', ({ n }) => heard.push(n));
  await patient;
  assert.deepEqual(heard, [1, 2, 3]);
});
