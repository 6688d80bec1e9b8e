import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { z } from 'zod';
import { errorsOf, modulesFor, systemFor } from '../support/modules.js';
import { until } from '../support/wait.js';

test('parameters are read, set and watched from another module, and bad values change nothing', async (t) => {
  const [oven, panel] = await modulesFor(t, ['oven', 'panel']);
  const max = await oven.parameters.declare('max_celsius', {
    schema: z.number().max(250),
    default: 220,
    persistent: false,
  });
  await oven.parameters.declare('serial', { default: 'A1', readOnly: true });
  await oven.parameters.declare('fan', { default: true });
  const [local, watched] = [[], []];
  max.onChange((value) => local.push(value));
  const remote = panel.parametersOf('oven');
  await remote.watch((name, value) => watched.push([name, value]));
  await until(() => watched.length === 3);
  await remote.set('max_celsius', 200);
  await assert.rejects(remote.set('max_celsius', 900), {
    code: 'INVALID_REQUEST',
    outcome: 'not-run',
    message: /max_celsius.*250/,
  });
  await assert.rejects(remote.set('fan', 'off'), { code: 'INVALID_REQUEST' });
  await assert.rejects(remote.set('serial', 'B2'), /read-only/);
  await assert.rejects(remote.get('max_celcius'), {
    code: 'NOT_FOUND',
    message: /Did you mean 'max_celsius'/,
  });
  await assert.rejects(
    oven.parameters.declare('min', { schema: z.number().min(0), default: -1 }),
    /default of the parameter 'min'/,
  );
  await until(() => watched.length === 4);
  assert.deepEqual([max.value, local, watched.at(-1)], [200, [200], ['max_celsius', 200]]);
  assert.deepEqual(await remote.list(), { max_celsius: 200, serial: 'A1', fan: true });
  assert.equal((await panel.manifestOf('oven')).parameters[0].schema.maximum, 250);
  assert.equal(existsSync(oven.dataDir), false);
});

test('a value outlives a restart, and one that no longer fits is reported and kept', async (t) => {
  const system = await systemFor(t);
  const restartWith = async (limit, change) => {
    await using oven = await system.module('oven');
    const schema = z.object({ celsius: z.bigint().max(limit), since: z.date() });
    const parameter = await oven.parameters.declare('limit', {
      schema,
      default: { celsius: 1n, since: new Date(0) },
    });
    if (change) await parameter.set(change);
    return { value: parameter.value, errors: errorsOf(oven) };
  };
  const value = { celsius: 240n, since: new Date(5) };
  await restartWith(250n, value);
  const narrowed = await restartWith(100n);
  assert.equal(narrowed.value.celsius, 1n);
  assert.match(narrowed.errors[0], /stored value of the parameter 'limit'.*default is used/);
  assert.deepEqual(await restartWith(250n), { value, errors: [] });
});

test('errors are logged in the database, those from before it was opened too, and outlive a restart', async (t) => {
  const system = await systemFor(t);
  const first = await system.module('oven');
  first.publishError('before');
  assert.equal(await first.storage(), await first.storage());
  first.publishError(new Error('after'), { data: { n: 1 } });
  await first.close();
  const log = await (await system.module('oven')).errorLog();
  assert.deepEqual(
    log.map(({ message, data }) => [message, data]),
    [
      ['after', { n: 1 }],
      ['before', undefined],
    ],
  );
});
