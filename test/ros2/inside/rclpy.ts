import './isolation.js';
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { python, start, typescript } from '../../support/programs.js';
import { until } from '../../support/wait.js';
import { driveFibonacci } from '../fibonacci-client.js';
import { FIBONACCI, offerFibonacci, PATIENT, rosSystem, SET_BOOL, STRING } from '../modules.js';
import { withSaid } from '../peer-script.js';

const fixtures = join(import.meta.dirname, '..', 'fixtures');
let domainId = 10;

/** Each test has its own ROS domain, where no killed node of an earlier test lingers. */
function rclpyTest(title, run) {
  test(title, { timeout: 300_000 }, async (t) => {
    const env = { ROS_DOMAIN_ID: String(++domainId), PYTHONPATH: fixtures, PYTHONDONTWRITEBYTECODE: '1' };
    const system = await rosSystem(t, { domainId });
    const rclpy = (script) =>
      withSaid(
        start(t, [python('ros2'), '-c', `from ros_node import *\n${script}\nwhile True: pause()`], { env }),
      );
    await run({ t, env, system, rclpy, arm: await system.module('arm') });
  });
}

rclpyTest('a topic, in both directions, and the module is a node', async ({ arm, rclpy }) => {
  const peer = rclpy(`
from geometry_msgs.msg import Twist
echo = node.create_publisher(Twist, "/cmd_vel", 100)
until(lambda: echo.get_subscription_count() > 0)
node.create_subscription(Twist, "/arm/speed", echo.publish, 100)
until(lambda: ("arm", "/") in node.get_node_names_and_namespaces() and node.count_publishers("/arm/speed") > 0)
say("graph", dict(node.get_publisher_names_and_types_by_node("arm", "/"))["/arm/speed"])`);
  const type = 'geometry_msgs/msg/Twist';
  const heard = [];
  await arm.factory.createSubscriber('command', (message) => heard.push(message), {
    ros2: { type, name: '/cmd_vel' },
  });
  const speed = await arm.factory.createPublisher('speed', { ros2: { type } });
  await speed.waitForSubscriber(PATIENT);
  const sent = Array.from({ length: 20 }, (_, x) => ({
    linear: { x, y: 0, z: 0 },
    angular: { x: 0, y: 0, z: -0.1 },
  }));
  for (const message of sent) await speed.publish(message);
  await until(() => heard.length >= sent.length);
  assert.deepEqual(heard, sent);
  assert.deepEqual(await peer.said('graph'), [type]);
});

rclpyTest('a transient-local topic, in both directions', async ({ arm, rclpy }) => {
  const mode = await arm.factory.createPublisher('mode', { keepLast: true, ros2: STRING });
  await mode.publish({ data: 'manual' });
  await mode.publish({ data: 'Grüße' });
  const listen = async () => {
    const heard = [];
    await arm.factory.createSubscriber('map', ({ data }) => heard.push(data), {
      namespace: 'site',
      ros2: STRING,
    });
    return heard;
  };
  const early = await listen();
  const peer = rclpy(`
from std_msgs.msg import String
site = node.create_publisher(String, "/site/map", KEPT)
site.publish(String(data="hall"))
node.create_subscription(String, "/arm/mode", lambda message: say("heard", message.data), KEPT)
pause()
site.publish(String(data="yard"))`);
  assert.equal(await peer.said('heard'), 'Grüße');
  const late = await listen();
  await until(() => early.length > 0 && late.length > 0);
  peer.send('');
  await until(() => early.length > 1 && late.length > 1);
  assert.deepEqual(
    [early, late],
    [
      ['hall', 'yard'],
      ['hall', 'yard'],
    ],
  );
});

rclpyTest('a service, in both directions', async ({ arm, rclpy }) => {
  await arm.factory.createServer('grip', ({ data }) => ({ success: data, message: 'zu ✓' }), {
    ros2: SET_BOOL,
  });
  const peer = rclpy(`
from std_srvs.srv import SetBool
from test_msgs.srv import Arrays
def mirror(request, response):
    for name in request.get_fields_and_field_types(): setattr(response, name, getattr(request, name))
    return response
node.create_service(Arrays, "/peer/mirror", mirror)
grip = node.create_client(SetBool, "/arm/grip")
grip.wait_for_service()
response = wait(grip.call_async(SetBool.Request(data=True)))
say("response", [response.success, response.message])`);
  const mirror = await arm.factory.createClient('mirror', {
    moduleId: 'peer',
    ros2: { type: 'test_msgs/srv/Arrays' },
    ...PATIENT,
  });
  for (const text of ['a long text to begin with, ü', '']) {
    const request = {
      int64_values: [-(2n ** 63n), 1n, 9007199254740993n],
      byte_values: Uint8Array.of(0, 7, 255),
      string_values: [text, 'b', '🤖'],
    };
    const response = await mirror.call(request);
    assert.deepEqual({ ...response, ...request }, response);
    assert.deepEqual(response.uint64_values_default, [0n, 1n, 2n ** 64n - 1n]);
  }
  assert.deepEqual(await peer.said('response'), [true, 'zu ✓']);
});

rclpyTest(
  'rclpy drives our Fibonacci action: feedback, cancel, rejection and status',
  async ({ arm, rclpy }) => {
    await offerFibonacci(arm);
    const peer = rclpy(`
from action_msgs.msg import GoalStatusArray
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient, get_action_server_names_and_types_by_node
from test_msgs.action import Fibonacci
client = ActionClient(node, Fibonacci, "/arm/fibonacci")
client.wait_for_server()
def send(order):
    lengths = []
    on_feedback = lambda message: lengths.append(len(message.feedback.sequence))
    return wait(client.send_goal_async(Fibonacci.Goal(order=order), on_feedback)), lengths
def outcome(goal):
    response = wait(goal.get_result_async())
    return [response.status, list(response.result.sequence)]

goal, lengths = send(1000)
until(lambda: lengths)
cancel = wait(goal.cancel_goal_async())
say("canceled", [cancel.return_code, cancel.goals_canceling[0].goal_id == goal.goal_id, outcome(goal)])
goal, lengths = send(5)
until(lambda: len(lengths) == 4)
say("succeeded", [lengths, outcome(goal), wait(goal.cancel_goal_async()).return_code])
say("rejected", send(-1)[0].accepted)
say("aborted", outcome(send(13)[0]))

goal, lengths = send(1000)
everything = node.create_client(CancelGoal, "/arm/fibonacci/_action/cancel_goal")
everything.wait_for_service()
say("all", [len(wait(everything.call_async(CancelGoal.Request())).goals_canceling), outcome(goal)[0]])
node.create_subscription(GoalStatusArray, "/arm/fibonacci/_action/status", lambda message: say("status", [each.status for each in message.status_list]), KEPT)
say("graph", get_action_server_names_and_types_by_node(node, "arm", "/"))`);
    assert.deepEqual(await peer.said('canceled'), [0, true, [5, [0, 1]]]);
    assert.deepEqual(await peer.said('succeeded'), [[3, 4, 5, 6], [4, [0, 1, 1, 2, 3, 5]], 3]);
    assert.equal(await peer.said('rejected'), false);
    assert.deepEqual(await peer.said('aborted'), [6, []]);
    assert.deepEqual(await peer.said('all'), [1, 5]);
    assert.deepEqual(await peer.said('status'), [5, 4, 6, 5]);
    assert.deepEqual(await peer.said('graph'), [['/arm/fibonacci', [FIBONACCI.type]]]);
  },
);

const FIBONACCI_SERVER = `
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from test_msgs.action import Fibonacci
def execute(goal):
    order, sequence = goal.request.order, [0, 1]
    while order == 1000 and not goal.is_cancel_requested or order not in (13, 1000) and len(sequence) <= order:
        if order != 1000: sequence.append(sequence[-1] + sequence[-2])
        goal.publish_feedback(Fibonacci.Feedback(sequence=sequence))
        time.sleep(0.05)
    {13: goal.abort, 1000: goal.canceled}.get(order, goal.succeed)()
    return Fibonacci.Result(sequence=sequence)
server = ActionServer(node, Fibonacci, "/peer/fibonacci", execute, callback_group=ReentrantCallbackGroup(),
    goal_callback=lambda goal: GoalResponse.ACCEPT if goal.order >= 0 else GoalResponse.REJECT,
    cancel_callback=lambda goal: CancelResponse.ACCEPT)`;

const fibonacciOfPeer = (arm) =>
  arm.factory.createActionClient('fibonacci', { moduleId: 'peer', ros2: FIBONACCI });

rclpyTest(
  "we drive rclpy's Fibonacci action: feedback, cancel, rejection and attach",
  async ({ arm, rclpy }) => {
    rclpy(FIBONACCI_SERVER);
    await driveFibonacci(await fibonacciOfPeer(arm));
  },
);

rclpyTest(
  'a goal is lost when its server is killed, also if another takes its place',
  async ({ arm, rclpy }) => {
    const client = await fibonacciOfPeer(arm);
    const killedUnderGoal = async () => {
      const peer = rclpy(FIBONACCI_SERVER);
      const goal = await client.sendGoal({ order: 1000 }, PATIENT);
      await peer.kill();
      return goal;
    };
    const { status, error } = await (await killedUnderGoal()).result;
    assert.deepEqual([status, error.code, error.outcome], ['lost', 'LOST', 'unknown']);
    const goal = await killedUnderGoal();
    rclpy(FIBONACCI_SERVER);
    assert.equal((await goal.result).status, 'lost');
  },
);

rclpyTest(
  'a subscriber follows a best-effort publisher, and a fixed QoS that does not match is reported',
  async ({ system, arm, rclpy }) => {
    const listen = async (qos) => {
      const heard = [];
      await arm.factory.createSubscriber('scan', ({ data }) => heard.push(data), {
        moduleId: 'peer',
        ros2: { ...STRING, qos },
      });
      return heard;
    };
    const [following, reliable] = [await listen(undefined), await listen({ reliability: 'reliable' })];
    await arm.factory.createPublisher('mode', { ros2: STRING });
    rclpy(`
from std_msgs.msg import String
scan = node.create_publisher(String, "/peer/scan", BEST_EFFORT)
node.create_timer(0.02, lambda: scan.publish(String(data="ray")))
node.create_subscription(String, "/arm/mode", print, KEPT)`);
    await system.waitForLog(
      /^error: ROS 2 QoS mismatch on \/peer\/scan: .*publisher.* offers reliability 'best_effort', but this module asks for 'reliable'/,
    );
    await system.waitForLog(
      /^error: ROS 2 QoS mismatch on \/arm\/mode: .*subscriber.* asks for durability 'transient_local', but this module offers 'volatile'/,
    );
    await until(() => following.length > 3);
    assert.deepEqual(reliable, []);
    assert.deepEqual(
      arm.factory
        .getProvider('ros2')
        .mismatches()
        .map(({ code }) => code),
      ['CONFLICT', 'CONFLICT'],
    );
  },
);

rclpyTest(
  'a second server of a service, and a server of another type, are reported',
  async ({ system, arm, rclpy }) => {
    await arm.factory.createServer('grip', () => ({}), { ros2: SET_BOOL });
    await arm.factory.createClient('reset', { moduleId: 'peer', ros2: SET_BOOL });
    rclpy(`
from std_srvs.srv import SetBool, Trigger
node.create_service(SetBool, "/arm/grip", lambda request, response: response)
node.create_service(Trigger, "/peer/reset", lambda request, response: response)`);
    await system.waitForLog(/^error: 2 ROS 2 servers offer \/arm\/grip/);
    await system.waitForLog(/^error: ROS 2 type mismatch on \/peer\/reset: .*std_srvs\/srv\/Trigger/);
  },
);

rclpyTest(
  'a module in another process takes --ros-args, and ends cleanly on SIGINT',
  async ({ t, env, system, arm }) => {
    const command = typescript(
      join(fixtures, 'gripper.ts'),
      '--ros-args',
      '-r',
      '/gripper/grip:=/cell/close',
    );
    const gripper = start(t, command, { env: { ...system.env, ...env } });
    const client = await arm.factory.createClient('close', { namespace: 'cell', ros2: SET_BOOL, ...PATIENT });
    assert.deepEqual(await client.call({ data: true }), { success: true, message: '' });
    await arm.waitForModule('gripper', PATIENT);
    assert.ok([0, 130, 'SIGINT'].includes(await gripper.kill('SIGINT')), gripper.output);
    assert.deepEqual(
      gripper.lines.filter((line) => line === 'closing'),
      ['closing'],
    );
  },
);
