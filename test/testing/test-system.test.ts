import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createTestSystem, providerConformance } from 'vyra-ts/testing';
import { run, start, typescript } from '../support/programs.js';

const patient = { timeoutMs: 60_000 };
const fixture = (name, ...args) => typescript(new URL(`fixtures/${name}.ts`, import.meta.url), ...args);

test('two systems use the same ids and never meet', async () => {
  await using one = await createTestSystem();
  await using two = await createTestSystem();
  for (const [name, system] of Object.entries({ one, two })) {
    await (await system.module('calc_1')).factory.createServer('which', () => ({ name }));
  }
  for (const [name, system] of Object.entries({ one, two })) {
    const panel = await system.module(`panel_${name}`);
    const which = await panel.factory.createClient('which', { moduleId: 'calc_1' });
    assert.deepEqual(await which.call({}, patient), { name });
    const ids = (await panel.modules()).map(({ moduleId }) => moduleId);
    assert.deepEqual(ids.sort(), ['calc_1', `panel_${name}`]);
  }
});

test("it ignores the shell's settings and installs no signal handler; a child process joins by env", async (t) => {
  Object.assign(process.env, { VYRA_MODULE_ID: 'from_shell', VYRA_DOMAIN: 'shell' });
  t.after(() => {
    delete process.env.VYRA_MODULE_ID;
    delete process.env.VYRA_DOMAIN;
  });
  const handlers = process.listenerCount('SIGTERM');
  await using system = await createTestSystem({ protocols: ['uds'], domain: 'cell' });
  const panel = await system.module('panel_1', { moduleName: 'panel' });
  assert.deepEqual([panel.moduleId, panel.moduleName, panel.domain], ['panel_1', 'panel', 'cell']);
  assert.equal(panel.dataDir, join(system.dataDir, 'panel_1'));
  assert.equal(process.listenerCount('SIGTERM'), handlers);
  start(t, fixture('child'), { env: system.env });
  const where = await panel.factory.createClient('where', { moduleId: 'child' });
  assert.deepEqual(await where.call({}, patient), {
    dataDir: join(system.dataDir, 'child'),
    protocols: ['uds'],
  });
});

test('closing closes every module, also one still starting, and removes the directories', async () => {
  const system = await createTestSystem({ protocols: ['uds'] });
  const closed = [];
  (await system.module('first')).onClose(async () => void closed.push('first'));
  await assert.rejects(system.module('first'), { code: 'DUPLICATE_ID' });
  const starting = system
    .module('second')
    .then((entity) => entity.onClose(async () => void closed.push('second')));
  await Promise.all([system.close(), starting]);
  assert.deepEqual(closed.sort(), ['first', 'second']);
  assert.equal(existsSync(system.runtimeDir), false);
  await assert.rejects(system.module('third'), { code: 'CLOSED' });
});

test('the suite refuses a mistyped feature', () => {
  assert.throws(() => providerConformance({ name: 'x', protocol: 'uds', cannot: ['replica'] }), /'replicas'/);
});

for (const [fault, caught] of [
  ['none', undefined],
  ['reorders', /messages arrive once and in order/],
  ['garbles', /bytes and MessagePack cross a call unchanged/],
  ['leaks', /closing leaves no socket or timer/],
]) {
  test(`the suite judges a provider of one's own whose fault is: ${fault}`, async () => {
    const { code, stdout } = await run(fixture('faulty-provider', fault), {
      env: { NODE_TEST_CONTEXT: undefined },
    });
    const failed = stdout.split('\n').filter((line) => /^\s*(not ok|✖)/.test(line));
    if (caught) assert.match(failed.join('\n'), caught);
    assert.equal(code, caught ? 1 : 0, stdout);
    assert.match(stdout, /^\s*(ok \d+ -|✔) a client that starts first finds its server/m);
    assert.match(stdout, /skipped 0/);
  });
}
