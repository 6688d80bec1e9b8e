import { GoalScheduler } from 'vyra-ts/goals';
import { GoalStore } from '../../../src/goals/goal-store.js';

// Runs the character `baker`. With `signal` it sends that to itself and to `alsoPid`, before or after a write.
const { storage, goal, signal, when, write: fatalWrite, alsoPid } = JSON.parse(process.argv[2]);
const { write } = GoalStore.prototype;
let writes = 0;

GoalStore.prototype.write = async function (changes, events, state) {
  // A heartbeat is no point of the goal.
  const number = changes.goals.size > 0 ? ++writes : 0;
  const strike = (moment) => {
    if (number !== fatalWrite || moment !== when) return;
    console.log('struck');
    if (alsoPid) process.kill(alsoPid, signal);
    process.kill(process.pid, signal);
  };
  strike('before');
  await write.call(this, changes, events, state);
  strike('after');
};

const scheduler = await GoalScheduler.start({ character: 'baker', storage, moduleTimeoutMs: 60_000 });
console.log(scheduler.entity ? 'active' : 'standing by');
if (goal) await scheduler.call('submit', goal);
