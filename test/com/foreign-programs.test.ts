import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startModule, systemFor } from '../support/modules.js';
import { needs, python, start } from '../support/programs.js';
import { freePort } from '../support/scratch.js';

async function startForeign(t, endpoint, role) {
  const script = fileURLToPath(new URL('fixtures/foreign.py', import.meta.url));
  const program = start(t, [python('zenoh'), script, endpoint, role]);
  await program.waitForLine('ready');
  return program;
}

test('a foreign server needs only the table of keys and bodies', needs('python3'), async (t) => {
  const endpoint = `tcp/127.0.0.1:${await freePort()}`;
  const { factory } = await (await systemFor(t, { zenoh: { listen: [endpoint] } })).module('panel');
  await startForeign(t, endpoint, 'server');
  const add = await factory.createClient('add', { moduleId: 'py' });
  assert.deepEqual(await add.call({ a: 5, b: 3 }), { sum: 8 });
  await assert.rejects(add.call(), { code: 'REMOTE_ERROR', outcome: 'unknown' });

  for (const name of ['plain', 'one_queryable', 'own_ids']) {
    await t.test(name, { timeout: 30_000 }, async () => {
      const action = await factory.createActionClient(name, { moduleId: 'py' });
      // Longer than the pause after which the server is asked how the goal is going.
      const goal = await action.sendGoal({ seconds: 1.6 });
      assert.deepEqual(await goal.result, { status: 'succeeded', result: 7 });
      assert.deepEqual(await (await action.attach(goal.id)).result, { status: 'succeeded', result: 7 });
      const endless = await action.sendGoal({ seconds: 600 });
      assert.equal(await endless.cancel(), true);
      assert.equal((await endless.result).status, 'canceled');
    });
  }
});

test("a foreign caller's request does not run after its time limit", needs('python3'), async (t) => {
  const endpoint = `tcp/127.0.0.1:${await freePort()}`;
  const fixture = new URL('fixtures/press.ts', import.meta.url);
  const press = await startModule(t, await systemFor(t), fixture, { args: [endpoint] });
  const caller = await startForeign(t, endpoint, 'caller');
  const send = (key, seconds, request) => {
    caller.send(`press/${key} ${seconds} ${JSON.stringify(request)}`);
    return caller.waitForLine(`sent ${JSON.stringify(request)}`);
  };
  const assertNotLate = async (id) => {
    await send('move', 600, { id });
    await press.waitForLine(`moved ${id}`);
    assert.ok(!press.lines.includes(`moved late-${id}`));
  };
  const whileFrozen = async (id, ...before) => {
    await sleep(1000);
    press.freeze();
    for (const request of before) await send(...request);
    await send('move', 0.8, { id: `late-${id}` });
    await sleep(1200);
    press.thaw();
    await assertNotLate(id);
  };
  await assertNotLate('first');

  await t.test('when the module was frozen', () => whileFrozen('a'));
  await t.test('and a query for a result came first', () => whileFrozen('b', ['cycle/x/result', 600, {}]));
  await t.test('and a slow call came first', () =>
    whileFrozen('c', ['move', 600, { id: 'slow', busyMs: 300 }]),
  );
});
