import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ZenohSession } from 'vyra-ts/zenoh';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startZenohRouter, zenohRouter } from '../support/zenoh-router.js';
import { frozenModuleCase } from './frozen-module.js';
import { FIBONACCI, offerFibonacci, PATIENT, rosSystem, SET_BOOL, STRING } from './modules.js';
import { through } from './router.js';
import { typedModuleCases } from './typed-modules.js';

const options = needs('python3');

const settingsFor = async (t) => through(await startZenohRouter(t));

typedModuleCases(settingsFor, options);
frozenModuleCase(settingsFor, options);

test('modules start without their router, and work again after it restarts', options, async (t) => {
  const router = await zenohRouter();
  t.after(() => router.kill());
  const system = await rosSystem(t, through(router));
  const [arm, panel] = [await system.module('arm'), await system.module('panel')];
  const status = () => panel.protocols().find(({ protocol }) => protocol === 'ros2');
  assert.equal(status().up, false);
  assert.match(status().reason, /No Zenoh router answers at tcp\/127\.0\.0\.1.*rmw_zenohd/);

  const heard = [];
  const mode = await arm.factory.createPublisher('mode', { keepLast: true, ros2: STRING });
  await mode.publish({ data: 'auto' });
  await panel.factory.createSubscriber('mode', ({ data }) => heard.push(data), {
    moduleId: 'arm',
    ros2: STRING,
  });
  await offerFibonacci(arm);
  await arm.factory.createServer('grip', () => ({ success: true }), { ros2: SET_BOOL });
  const grip = await panel.factory.createClient('grip', { moduleId: 'arm', ros2: SET_BOOL, ...PATIENT });
  const fibonacci = await panel.factory.createActionClient('fibonacci', { moduleId: 'arm', ros2: FIBONACCI });
  await router.start();
  const goal = await fibonacci.sendGoal({ order: 1000 }, PATIENT);
  await until(() => heard.length > 0);

  await router.kill();
  assert.equal((await goal.result).status, 'lost');
  await until(() => !status().up);
  await mode.publish({ data: 'off' });
  await router.start();
  assert.equal((await grip.call({})).success, true);
  await until(() => heard.length > 1);
  assert.deepEqual(heard, ['auto', 'off']);
  await until(() => fibonacci.reachable);
  const attached = await fibonacci.attach(goal.id);
  assert.equal(await attached.cancel(), true);
  assert.equal((await attached.result).status, 'canceled');
});

test('a wildcard query and bytes that are no request run nothing', options, async (t) => {
  const router = await startZenohRouter(t);
  const system = await rosSystem(t, through(router));
  const arm = await system.module('arm');
  let runs = 0;
  await arm.factory.createServer('grip', () => ({ success: ++runs > 0 }), { ros2: SET_BOOL });
  await using tool = await ZenohSession.open({ connect: router.endpoint });
  const token = await until(async () => (await tool.liveliness.get('@ros2_lv/3/*/*/*/SS/**'))[0]);
  const key = `3/arm/grip/${token.split('/').slice(10, 12).join('/')}`;
  const payload = Buffer.from('0001000001', 'hex');
  assert.deepEqual(await tool.get('**', { payload, target: 'all', ...PATIENT }), []);
  assert.deepEqual(await tool.get(key, { payload: '{"data":true}', ...PATIENT }), []);
  await system.waitForLog(/^warn: Dropped what arrived on \/arm\/grip.*not plain CDR/);
  assert.equal(runs, 0);
  assert.equal((await tool.get(key, { payload, ...PATIENT }))[0].ok, true);
});
