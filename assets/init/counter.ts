import { setTimeout as sleep } from 'node:timers/promises';
import { type GoalHandle, remoteActionServer, remotePublisher, remoteService } from 'vyra-ts';
import { z } from 'zod';

const Count = z.object({ value: z.int() });

export class Counter {
  private value = 0;

  @remoteService({
    name: 'add',
    description: 'Add to the count',
    request: z.object({ amount: z.int() }),
    response: Count,
  })
  async add({ amount }: { amount: number }) {
    this.value += amount;
    await this.publishCount();
    return { value: this.value };
  }

  @remotePublisher({
    name: 'count',
    description: 'The count, at each change',
    message: Count,
    keepLast: true,
  })
  async publishCount() {
    return { value: this.value };
  }

  @remoteActionServer.execute({
    name: 'count_up',
    description: 'Count up, ten steps a second',
    goal: z.object({ steps: z.int().min(1).max(1000) }),
    result: Count,
  })
  async countUp(handle: GoalHandle<{ steps: number }>) {
    for (let step = 1; step <= handle.goal.steps; step++) {
      // The signal aborts when the goal is canceled, or the module is paused or stopped.
      await sleep(100, undefined, { signal: handle.signal });
      await this.add({ amount: 1 });
      await handle.publishFeedback({ progress: step / handle.goal.steps });
    }
    return { value: this.value };
  }
}
