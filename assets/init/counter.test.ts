import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createTestSystem } from 'vyra-ts/testing';
import { Counter } from './counter.js';

test('the counter adds, and refuses what is not a whole number', async () => {
  await using system = await createTestSystem();
  const module = await system.module('counter_1');
  await module.setInterfaces([new Counter()]);
  const caller = await system.module('caller');
  const counter = await caller.remote<Counter>('counter_1');

  assert.deepEqual(await counter.add({ amount: 2 }), { value: 2 });
  await assert.rejects(counter.add({ amount: 0.5 }), { code: 'INVALID_REQUEST' });
});
