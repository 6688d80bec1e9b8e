import { buildEntity, type GoalHandle, remoteActionServer } from 'vyra-ts';
import { z } from 'zod';
import type { Conveyor } from './conveyor.js';
import type { Oven } from './oven.js';

const Batch = z.object({
  trays: z.int().min(1).max(100),
  target: z.number().min(30).max(250).default(180).describe('°C'),
});

const entity = await buildEntity({
  moduleName: 'controller',
  moduleVersion: '1.0.0',
  description: 'Bakes batches with the oven and the conveyor',
});

// Typed from the classes. Their code is not loaded here, and they may start later than this module.
const oven = await entity.remote<Oven>('oven_1');
const conveyor = await entity.remote<Conveyor>('conveyor_1');

export class Controller {
  @remoteActionServer.execute({
    name: 'bake',
    description: 'Heat the oven, run trays through it, and switch it off',
    goal: Batch,
    feedback: z.object({ baked: z.int(), progress: z.number() }),
    result: z.object({ baked: z.int() }),
  })
  async bake(handle: GoalHandle<z.infer<typeof Batch>>) {
    const {
      goal: { trays, target },
      signal,
    } = handle;
    let baked = 0;
    await using _trays = await entity.factory.createSubscriber(
      'tray_done',
      () => handle.publishFeedback({ baked: ++baked, progress: baked / trays }),
      { moduleId: 'conveyor_1' },
    );
    try {
      const { celsius } = await oven.getStatus();
      entity.publishNews(`Baking ${trays} trays at ${target} °C; the oven is at ${celsius} °C`);
      await succeeded(oven.heat({ target }, { signal }));
      await succeeded(conveyor.run({ trays }, { signal, timeoutMs: 30_000 }));
      return { baked: trays };
    } finally {
      await oven.switchOff();
    }
  }
}

async function succeeded(sent: Promise<{ result: Promise<{ status: string; error?: Error }> }>) {
  const { status, error } = await (await sent).result;
  if (status !== 'succeeded') throw error ?? new Error(`A step was ${status}.`);
}

await entity.setInterfaces([new Controller()]);
