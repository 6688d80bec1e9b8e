import { setTimeout as sleep } from 'node:timers/promises';
import { recordingLogger, systemFor } from '../support/modules.js';
import { until } from '../support/wait.js';

export const PATIENT = { timeoutMs: 60_000 };
export const STRING = { type: 'std_msgs/msg/String' };
export const SET_BOOL = { type: 'std_srvs/srv/SetBool' };
export const FIBONACCI = { type: 'test_msgs/action/Fibonacci' };

/** A system whose modules speak only ROS 2, and which keeps what they log. */
export async function rosSystem(t, ros2 = {}) {
  const logger = recordingLogger();
  const logged = logger.lines;
  const system = await systemFor(t, { protocols: ['ros2'], ros2, logger });
  return Object.assign(system, {
    waitForLog: (pattern) =>
      until(() => logged.find((line) => pattern.test(line)), { what: () => `${pattern} in ${logged}` }),
  });
}

/** Rejects a negative order. Order 1000 runs until it is canceled, and order 13 fails. */
export function offerFibonacci({ factory }, options = {}) {
  return factory.createActionServer(
    'fibonacci',
    {
      onGoal: (goal) => goal.order >= 0,
      onCancel: () => true,
      async execute(handle) {
        const { order } = handle.goal;
        if (order === 13) throw new Error('unlucky');
        const sequence = [0, 1];
        while (order === 1000 && !handle.isCancelRequested) {
          await handle.publishFeedback({ sequence });
          await sleep(20);
        }
        if (order === 1000) return handle.canceled({ sequence });
        while (sequence.length <= order) {
          sequence.push(sequence.at(-1) + sequence.at(-2));
          await handle.publishFeedback({ sequence: [...sequence] });
          await sleep(20);
        }
        return { sequence };
      },
    },
    { ros2: FIBONACCI, ...options },
  );
}
