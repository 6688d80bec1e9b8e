import assert from 'node:assert/strict';
import { test } from 'node:test';
import { UdsProvider } from 'vyra-ts/uds';
import { errorsOf, systemFor } from '../support/modules.js';
import { until } from '../support/wait.js';

/** Links a module to the system, while its id lock stays in a directory of its own, as on another host. */
class Cable extends UdsProvider {
  constructor(system) {
    super();
    this.system = system;
  }

  initialize(context) {
    return super.initialize({ ...context, runtimeDir: this.system.runtimeDir });
  }
}

test('a second holder of an id on another host fails after a lease, unless the first goes meanwhile', async (t) => {
  const [here, there] = [
    await systemFor(t, { protocols: ['uds'] }),
    await systemFor(t, { protocols: ['uds'] }),
  ];
  const first = await here.module('oven');
  await assert.rejects(there.module('oven', { providers: [new Cable(here)], leaseMs: 1000 }), {
    code: 'DUPLICATE_ID',
    message: /another host/,
  });
  assert.equal(first.states.health, 'healthy');
  const second = there.module('oven', { providers: [new Cable(here)], leaseMs: 600_000 });
  await first.close();
  assert.equal((await second).states.operational, 'running');
});

test('two holders that meet later both report it, and neither is called until one goes', async (t) => {
  const [here, there] = [
    await systemFor(t, { protocols: ['uds'] }),
    await systemFor(t, { protocols: ['uds'] }),
  ];
  const ovens = [await here.module('oven'), await there.module('oven')];
  const handler = t.mock.fn(() => 'open');
  for (const oven of ovens) await oven.factory.createServer('open', handler);
  const open = await (await here.module('panel')).factory.createClient('open', { moduleId: 'oven' });
  await ovens[1].factory.registerProvider(new Cable(here));
  await until(() => ovens.every((oven) => oven.states.health === 'degraded') && !open.reachable);
  for (const oven of ovens) assert.match(errorsOf(oven)[0], /Two live modules have the id 'oven'/);
  await assert.rejects(open.call(), { code: 'DUPLICATE_ID', outcome: 'not-run' });
  assert.equal(handler.mock.callCount(), 0);
  await ovens[1].close();
  await until(() => open.reachable && ovens[0].states.health === 'healthy');
  assert.equal(await open.call(), 'open');
});
