import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type GoalHandle,
  OperationalStateMachine,
  ProtocolType,
  remoteActionServer,
  remotePublisher,
  remoteService,
} from 'vyra-ts';
import { SessionConfig, SessionMode, ZenohProvider, ZenohSession } from 'vyra-ts/zenoh';
import { z } from 'zod';
import { modulesFor } from '../support/modules.js';
import { tempDir } from '../support/scratch.js';
import { until } from '../support/wait.js';

class Oven extends OperationalStateMachine {
  celsius = 20;
  heating = false;

  @remoteService({ name: 'get_status', readOnly: true })
  getStatus() {
    return { celsius: this.celsius };
  }

  @remotePublisher({ name: 'temperature', keepLast: true })
  async publishTemperature(value: number) {
    return { value, unit: '°C' };
  }

  @remoteActionServer.execute({ name: 'heat', goal: z.object({ target: z.number().max(250) }) })
  async heat(handle: GoalHandle<{ target: number }>) {
    this.heating = true;
    try {
      while (this.celsius < handle.goal.target) {
        await sleep(100, undefined, { signal: handle.signal });
        await this.publishTemperature(++this.celsius);
        await handle.publishFeedback({ celsius: this.celsius });
      }
      return { celsius: this.celsius };
    } finally {
      this.heating = false;
    }
  }
}

test('an oven heats through its proxy, stops heating on a pause, and starts again after a stop', async (t) => {
  const [entity, panel] = await modulesFor(t, ['oven_1', 'panel']);
  const component = new Oven();
  await entity.setInterfaces([component]);
  const oven = await panel.remote<Oven>('oven_1');
  const goal = await oven.heat({ target: 180 });
  await until(() => component.celsius > 20);
  await component.pause();
  assert.equal((await goal.result).status, 'canceled');
  assert.equal(component.heating, false);
  await assert.rejects(oven.heat({ target: 30 }), { code: 'REJECTED', outcome: 'not-run' });
  await assert.rejects(oven.publishTemperature(1), { code: 'NOT_FOUND' });
  for (const event of ['stop', 'reset', 'initialize']) await panel.transition(event, { moduleId: 'oven_1' });
  const target = (await oven.getStatus()).celsius + 1;
  assert.deepEqual((await (await oven.heat({ target })).result).result, { celsius: target });
});

test('a session of the program’s own carries a module, once its provider is registered', async (t) => {
  const [{ factory }] = await modulesFor(t, ['oven'], { protocols: [ProtocolType.UDS] });
  const session = new ZenohSession(new SessionConfig({ mode: SessionMode.PEER, runtimeDir: tempDir(t) }));
  t.after(() => session.close());
  await session.open();
  await factory.registerProvider(new ZenohProvider({ session }));
  await factory.createCallable('/calculate', ({ value }) => ({ result: value * 2 }));
  const [reply] = await session.get('oven/calculate', { payload: '{"value":4}' });
  assert.equal(reply.sample.text(), '{"result":8}');
});

for (const protocol of ['zenoh', 'uds']) {
  test(`a publisher may reuse its buffer at once, over ${protocol}`, async (t) => {
    const modules = await modulesFor(t, ['camera', 'panel'], { protocols: [protocol] });
    const frames = await modules[0].factory.createPublisher('frames');
    const heard = [[], []];
    for (const [index, { factory }] of modules.entries())
      await factory.createSubscriber('frames', (frame) => heard[index].push(frame.at(-1)), {
        moduleId: 'camera',
      });
    await until(() => frames.publish(new Uint8Array(1)).then(() => heard.every(({ length }) => length)));
    for (const size of [8, 500_000]) {
      const buffer = new Uint8Array(size);
      for (const value of [1, 2]) await frames.publish(buffer.fill(value));
      buffer.fill(9);
    }
    await until(() => heard.every((values) => values.filter(Boolean).length === 4));
    for (const values of heard) assert.deepEqual(values.filter(Boolean), [1, 2, 1, 2]);
  });
}
