import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { startMosquitto } from '../support/mosquitto.js';
import { needs } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';
import { until } from '../support/wait.js';
import { collect, modulesOf } from './modules.js';
import { assertRising, LANES, startTraffic } from './traffic.js';

const FAULTS = 16;

for (const [protocol, startBroker, program] of [
  ['redis', startRedis, 'redis-server'],
  ['mqtt', startMosquitto, 'mosquitto'],
]) {
  test(
    `${protocol}: faults at random moments never repeat a call or a message, nor lose a goal`,
    needs(program),
    async (t) => {
      const broker = await startBroker(t);
      const module = modulesOf(t, {
        protocols: [protocol, 'uds'],
        [protocol]: { url: broker.url, timeoutMs: 600 },
      });
      const traffic = await startTraffic(t, await module('oven'), await module('panel'));
      await traffic.flowsOver(protocol);
      for (let round = 0; round < FAULTS; round++) {
        const name = `loaf ${round}`;
        const { goal, end, feedback } = await traffic.startGoal(name);
        const [fault, cure] = round % 2 ? ['freeze', 'thaw'] : ['kill', 'start'];
        setTimeout(end, randomInt(600));
        await sleep(randomInt(300));
        await broker[fault]();
        await sleep(randomInt(1200));
        await broker[cure]();
        assert.deepEqual(await goal.result, { status: 'succeeded', result: { name } });
        assertRising(feedback, 'feedback');
      }
      await traffic.flowsOver(protocol);
      await traffic.stop();
      assert.deepEqual(
        [...traffic.runs].filter(([, count]) => count > 1),
        [],
      );
      assert.deepEqual(
        traffic.failures.filter(({ code, outcome }) => code !== 'LOST' || outcome !== 'unknown'),
        [],
      );
      assert.ok(traffic.failures.length > 0 && traffic.failures.length <= 2 * FAULTS * LANES);
      assertRising(traffic.heard, 'messages');
      assert.equal(traffic.executed.length, FAULTS);
    },
  );

  test(
    `${protocol}: a publisher that awaits each of 100,000 messages loses none`,
    needs(program),
    async (t) => {
      const broker = await startBroker(t);
      const module = modulesOf(t, {
        protocols: [protocol],
        [protocol]: { url: broker.url },
        leaseMs: 30_000,
      });
      const heard = await collect(await module('panel'), 'level', { moduleId: 'tank' });
      const level = await (await module('tank')).factory.createPublisher('level', { maxBlockMs: 10_000 });
      for (let n = 0; n < 100_000; n++) await level.publish(n);
      await until(() => heard.at(-1) === 99_999, {
        timeoutMs: 120_000,
        what: () => `the rest, after ${heard.length}`,
      });
      assert.equal(heard.length, 100_000);
      assertRising(heard, 'messages');
    },
  );
}
