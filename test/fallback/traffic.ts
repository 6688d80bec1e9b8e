import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { deferred, until } from '../support/wait.js';
import { collect } from './modules.js';

export const LANES = 8;

export function assertRising(numbers, what) {
  const at = numbers.findIndex((n, index) => index > 0 && n <= numbers[index - 1]);
  assert.equal(at, -1, `${what} repeat or go back: ${numbers.slice(Math.max(0, at - 3), at + 4)}`);
}

/** Keeps calls and a topic flowing from `oven` to `panel`, and offers goals that end when told. */
export async function startTraffic(t, oven, panel) {
  const runs = new Map();
  const answers = [];
  const failures = [];
  const ends = new Map();
  const executed = [];
  let flowing = true;
  let calls = 0;
  let published = 0;
  let ticks = 0;

  await oven.factory.createServer('step', async ({ n }, { protocol }) => {
    runs.set(n, (runs.get(n) ?? 0) + 1);
    await sleep(5);
    return { n, protocol };
  });
  const execute = async (handle) => {
    executed.push(handle.goal.name);
    let running = true;
    void ends.get(handle.goal.name).promise.then(() => {
      running = false;
    });
    for (let n = 0; running && flowing && !handle.signal.aborted; n++) {
      await handle.publishFeedback({ n });
      await sleep(5);
    }
    return handle.signal.aborted ? handle.canceled() : handle.goal;
  };
  await oven.factory.createActionServer('bake', { execute, onCancel: () => true }, { concurrency: 4 });
  const level = await oven.factory.createPublisher('level');
  const target = { moduleId: oven.moduleId };
  const heard = await collect(panel, 'level', target);
  const step = await panel.factory.createClient('step', target);
  const bake = await panel.factory.createActionClient('bake', target);
  await level.waitForSubscriber({ timeoutMs: 30_000 });

  const lane = async () => {
    while (flowing) {
      const n = calls++;
      await step.call({ n }, { timeoutMs: 60_000 }).then(
        (reply) => answers.push({ ...reply, asked: n, tick: ticks }),
        (error) => sleep(1, failures.push({ n, code: error.code, outcome: error.outcome })),
      );
    }
  };
  const publish = async () => {
    while (flowing) {
      for (let count = 0; count < 3; count++) await level.publish(published++);
      await sleep(2);
    }
  };
  const clock = setInterval(() => ticks++, 10).unref();
  const loops = Promise.allSettled([...Array.from({ length: LANES }, lane), publish()]);
  t.after(() => {
    flowing = false;
  });

  return {
    runs,
    answers,
    failures,
    heard,
    executed,
    /** Hundredths of a second in which this process ran. A busy machine does not add to them. */
    ticks: () => ticks,
    published: () => published,
    /** Waits until calls and messages both arrive over the protocol. Messages may also come over `copiedOn`. */
    async flowsOver(protocol, copiedOn?) {
      const [answered, received] = [answers.length, heard.length];
      const over = (list, from, ...others) =>
        list.length > from + 30 &&
        list.slice(-30).every((one) => [protocol, ...others].includes(one.protocol));
      await until(() => over(answers, answered) && over(heard.infos, received, copiedOn), {
        what: () =>
          `traffic over ${protocol}: ${JSON.stringify([answers.at(-1), heard.infos.at(-1), failures.at(-1)])}`,
      });
    },
    async startGoal(name) {
      ends.set(name, deferred());
      const feedback = [];
      const goal = await bake.sendGoal(
        { name },
        { timeoutMs: 30_000, onFeedback: ({ n }) => feedback.push(n) },
      );
      const moves = async () => {
        const before = feedback.length;
        await until(() => feedback.length > before + 5, { what: `feedback of ${name}` });
      };
      await moves();
      return { goal, feedback, moves, end: ends.get(name).resolve };
    },
    async stop() {
      flowing = false;
      clearInterval(clock);
      await loops;
      await until(() => heard.at(-1) === published - 1, { what: 'the last message' });
    },
  };
}
