import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ensureHirozPeer } from '../../scripts/ros2-hiroz.js';
import { ensureRosPrefix } from '../../scripts/ros2-setup.js';
import { needs, start } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { driveFibonacci } from './fibonacci-client.js';
import { FIBONACCI, offerFibonacci, rosSystem, STRING } from './modules.js';
import { withSaid } from './peer-script.js';

/** The peer takes its hashes from the wheels, so that none of them is ours. */
function shippedHashes(share) {
  const types = [
    STRING.type,
    FIBONACCI.type,
    'action_msgs/srv/CancelGoal',
    'action_msgs/msg/GoalStatusArray',
  ];
  return Object.fromEntries(
    types
      .flatMap((type) => JSON.parse(readFileSync(join(share, `${type}.json`), 'utf8')).type_hashes)
      .map(({ type_name, hash_string }) => [type_name.split('/')[2], hash_string]),
  );
}

const options = { ...needs('python3', 'cargo'), timeout: 300_000 };
// Before the tests, whose time limit is not meant for a first build.
const [program, share] = options.skip ? [] : [ensureHirozPeer(), join(ensureRosPrefix(), 'share')];

function hirozTest(title, run) {
  test(title, options, async (t) => {
    const { endpoint } = await startZenohRouter(t);
    const system = await rosSystem(t, { rmw: 'zenoh', domainId: 0, connect: endpoint, typePaths: [share] });
    const env = { ...shippedHashes(share), ROS_DOMAIN_ID: '0' };
    await run(await system.module('arm'), (role) => withSaid(start(t, [program, endpoint, role], { env })));
  });
}

hirozTest('a transient-local topic, in both directions', async (arm, hiroz) => {
  const mode = await arm.factory.createPublisher('mode', { keepLast: true, ros2: STRING });
  await mode.publish({ data: 'manual' });
  await mode.publish({ data: 'auto' });
  const listen = async () => {
    const heard = [];
    await arm.factory.createSubscriber('map', ({ data }) => heard.push(data), {
      namespace: 'site',
      ros2: STRING,
    });
    return heard;
  };
  const early = await listen();
  const peer = hiroz('kept');
  assert.equal(await peer.said('heard'), 'auto');
  const late = await listen();
  await until(() => early.length > 1 && late.length > 1);
  await mode.publish({ data: 'off' });
  await until(() => early.includes('off') && late.includes('off'));
  for (const heard of [early, late]) assert.deepEqual(heard, ['hall', 'auto', 'off']);
});

hirozTest("we drive hiroz's Fibonacci action: feedback, cancel, rejection and attach", async (arm, hiroz) => {
  hiroz('server');
  const client = await arm.factory.createActionClient('fibonacci', { moduleId: 'peer', ros2: FIBONACCI });
  // This server answers neither a cancel of an ended goal nor a request for an unknown goal's result.
  await driveFibonacci(client, { answersForAnyGoal: false });
});

hirozTest('hiroz drives our Fibonacci action: feedback, cancel, rejection and status', async (arm, hiroz) => {
  await offerFibonacci(arm);
  const peer = hiroz('client');
  assert.deepEqual(await peer.said('canceled'), [0, 1, 5, [0, 1]]);
  assert.deepEqual(await peer.said('succeeded'), [
    [3, 4, 5, 6],
    [0, 1, 1, 2, 3, 5],
  ]);
  assert.equal(await peer.said('rejected'), 'Goal rejected');
});
