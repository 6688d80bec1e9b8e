import { setTimeout as sleep } from 'node:timers/promises';
import { buildEntity, type GoalHandle, remoteActionServer, remotePublisher, remoteService } from 'vyra-ts';
import { z } from 'zod';

const Run = z.object({ trays: z.int().min(1).max(100) });
const Status = z.object({ moving: z.boolean(), total: z.int().describe('Trays since the start') });

const entity = await buildEntity({
  moduleName: 'conveyor',
  moduleVersion: '1.0.0',
  description: 'A simulated belt through the oven',
});
const trayMs = await entity.parameters.declare('tray_ms', {
  description: 'How long a tray takes, in milliseconds',
  schema: z.int().min(10).max(60_000),
  default: 800,
});

export class Conveyor {
  private moving = false;
  private total = 0;

  @remoteService({
    name: 'get_status',
    description: 'Whether it moves, and its count',
    response: Status,
    readOnly: true,
  })
  getStatus() {
    return { moving: this.moving, total: this.total };
  }

  @remotePublisher({
    name: 'tray_done',
    description: 'A tray has left the oven',
    message: z.object({ total: z.int() }),
  })
  async publishTrayDone() {
    return { total: this.total };
  }

  @remoteActionServer.execute({
    name: 'run',
    description: 'Carry trays through the oven',
    goal: Run,
    feedback: z.object({ trays: z.int(), progress: z.number() }),
    result: Run,
  })
  async run(handle: GoalHandle<z.infer<typeof Run>>) {
    const { trays } = handle.goal;
    this.moving = true;
    try {
      for (let done = 1; done <= trays; done++) {
        await sleep(trayMs.value, undefined, { signal: handle.signal });
        this.total++;
        await this.publishTrayDone();
        await handle.publishFeedback({ trays: done, progress: done / trays });
      }
      return { trays };
    } finally {
      this.moving = false;
    }
  }
}

await entity.setInterfaces([new Conveyor()]);
