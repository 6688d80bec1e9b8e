import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { start, typescript } from '../support/programs.js';
import { until } from '../support/wait.js';
import { PATIENT, rosSystem } from './modules.js';

/** A case for untyped interfaces on either route. `settingsFor(t)` gives the `ros2` settings. */
export function frozenModuleCase(settingsFor, options = {}) {
  test('a frozen module costs the others no message, and comes back when it thaws', options, async (t) => {
    const system = await rosSystem(t, await settingsFor(t));
    const dashboard = start(t, typescript(join(import.meta.dirname, 'fixtures', 'listener.ts')), {
      env: system.env,
    });
    const [arm, panel] = await Promise.all([system.module('arm'), system.module('panel')]);
    const heard = new Set();
    await panel.factory.createSubscriber('frames', ({ number }) => heard.add(number), { moduleId: 'arm' });
    const frames = await arm.factory.createPublisher('frames');
    const repeatUntilBothHear = (number) =>
      until(async () => {
        await frames.publish({ number });
        return heard.has(number) && dashboard.lines.includes(`heard ${number}`);
      }, PATIENT);
    await repeatUntilBothHear(0);

    dashboard.freeze();
    const pixels = 'x'.repeat(50_000);
    for (let number = 1; number <= 100; number++) await frames.publish({ number, pixels });
    await until(() => heard.has(100), PATIENT);
    assert.equal(heard.size, 101);
    await until(async () => (await arm.modules()).length === 2, PATIENT);

    dashboard.thaw();
    await repeatUntilBothHear(101);
    await arm.waitForModule('dashboard', PATIENT);
  });
}
