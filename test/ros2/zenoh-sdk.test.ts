import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs, python, start } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { PATIENT, rosSystem, SET_BOOL } from './modules.js';
import { withSaid } from './peer-script.js';
import { through, typePaths } from './router.js';

// zenoh-ros2-sdk computes its own hashes and CDR. It is given every definition, so that it downloads none.
const PRELUDE = `
import json, pathlib, sys, time
from zenoh_ros2_sdk import *
get_registry().messages_dir = pathlib.Path(sys.argv[2])
at = dict(router_port=int(sys.argv[1]), domain_id=3)
ZenohSession.get_instance("127.0.0.1", at["router_port"])
say = lambda tag, value: sys.stdout.write(f"{tag} {json.dumps(value)}\\n")
`;

function sdkTest(title, run) {
  test(title, needs('python3'), async (t) => {
    const router = await startZenohRouter(t);
    const system = await rosSystem(t, { ...through(router), namespace: '/cell' });
    const env = {
      ZENOH_CONFIG_OVERRIDE:
        'mode="client";listen/endpoints=[];scouting/multicast/enabled=false;transport/shared_memory/enabled=false',
    };
    const args = [router.endpoint.split(':')[1], ...typePaths];
    const sdk = (script) =>
      withSaid(
        start(t, [python('ros2-zenoh'), '-c', `${PRELUDE}${script}\nsys.stdin.read()`, ...args], { env }),
      );
    await run(await system.module('arm'), sdk);
  });
}

sdkTest('a topic of a type from files, in both directions, and the graph', async (arm, sdk) => {
  const type = 'cell_msgs/msg/Tray';
  const heard = [];
  await arm.factory.createSubscriber('returned', (tray) => heard.push(tray), {
    ros2: { type, name: 'returned' },
  });
  const trays = await arm.factory.createPublisher('tray', { ros2: { type } });
  const peer = sdk(`
load_message_type("${type}")
back = ROS2Publisher("/cell/returned", "${type}", **at)
def on_tray(tray):
    say("tray", [str(tray.serial), tray.label, tray.code.tolist(), [slot.grams for slot in tray.slots]])
    back.publish(serial=tray.serial + 1, label=tray.label, code=tray.code, slots=tray.slots)
subscriber = ROS2Subscriber("/arm/tray", "${type}", on_tray, **at)
[ours] = get_topic_info("/arm/tray", verbose=True, timeout=30, **at).publishers
say("graph", [ours.node_namespace, ours.node_name, ours.topic_type, ours.type_hash == subscriber.type_hash])`);
  assert.deepEqual(await peer.said('graph'), ['/cell', 'arm', type, true]);
  await trays.waitForSubscriber(PATIENT);
  const tray = {
    serial: 9007199254740993n,
    label: 'Brötchen',
    code: Uint8Array.of(1, 2, 255),
    slots: [{ filled: true, grams: 0.1 }],
  };
  await trays.publish(tray);
  assert.deepEqual(await peer.said('tray'), ['9007199254740993', 'Brötchen', [1, 2, 255], [0.1]]);
  await until(() => heard.length > 0);
  assert.deepEqual(heard, [{ ...tray, serial: 9007199254740994n }]);
});

sdkTest('a service of a built-in type, in both directions', async (arm, sdk) => {
  await arm.factory.createServer('grip', ({ data }) => ({ success: data, message: 'zu ✓' }), {
    ros2: SET_BOOL,
  });
  const peer = sdk(`
shape = dict(srv_type="${SET_BOOL.type}", request_definition="bool data", response_definition="bool success\\nstring message", **at)
server = ROS2ServiceServer("/peer/light", callback=lambda request: server.response_msg_class(success=request.data, message="hell"), **shape)
response = ROS2ServiceClient("/arm/grip", timeout=60, **shape).call(data=True)
say("response", [response.success, response.message])`);
  assert.deepEqual(await peer.said('response'), [true, 'zu ✓']);
  const light = await arm.factory.createClient('light', { moduleId: 'peer', ros2: SET_BOOL, ...PATIENT });
  for (const data of [true, false])
    assert.deepEqual(await light.call({ data }), { success: data, message: 'hell' });
});
