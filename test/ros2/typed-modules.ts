import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { deferred, until } from '../support/wait.js';
import { driveFibonacci } from './fibonacci-client.js';
import { FIBONACCI, offerFibonacci, PATIENT, rosSystem, SET_BOOL, STRING } from './modules.js';

/** The cases that both routes pass alike. `settingsFor(t)` gives the `ros2` settings. */
export function typedModuleCases(settingsFor, options = {}) {
  const pairTest = (title, run, moduleOptions = () => ({})) =>
    test(title, options, async (t) => {
      const system = await rosSystem(t, await settingsFor(t));
      const [arm, panel] = await Promise.all(
        ['arm', 'panel'].map((id) => system.module(id, moduleOptions())),
      );
      await run({ system, arm, panel });
    });

  pairTest('values arrive as bigint, Uint8Array, and seconds with nanoseconds', async ({ arm, panel }) => {
    const stamp = { sec: 1_800_000_000, nanosec: 999_999_999 };
    for (const [name, type, value] of [
      ['count', 'std_msgs/msg/Int64', { data: 9007199254740993n }],
      [
        'photo',
        'sensor_msgs/msg/CompressedImage',
        { header: { stamp, frame_id: 'Tür' }, format: 'png', data: Uint8Array.of(0, 255) },
      ],
    ]) {
      const heard = [];
      await panel.factory.createSubscriber(name, (message) => heard.push(message), {
        moduleId: 'arm',
        ros2: { type },
      });
      const publisher = await arm.factory.createPublisher(name, { ros2: { type } });
      await publisher.waitForSubscriber(PATIENT);
      await publisher.publish(value);
      await until(() => heard.length > 0);
      assert.deepEqual(heard, [value]);
    }
  });

  pairTest('a late subscriber gets the kept value once, unless it declines', async ({ arm, panel }) => {
    const mode = await arm.factory.createPublisher('mode', { keepLast: true, ros2: STRING });
    const listen = async (rest) => {
      const heard = [];
      const options = { moduleId: 'arm', ros2: STRING, ...rest };
      await panel.factory.createSubscriber(
        'mode',
        ({ data }, info) => heard.push(`${data}${info.retained ? ' kept' : ''}`),
        options,
      );
      return heard;
    };
    const witness = await listen({ keepLast: false });
    await mode.waitForSubscriber(PATIENT);
    for (const data of ['manual', 'auto']) await mode.publish({ data });
    await until(() => witness.includes('auto'));
    const [late, declining] = [await listen(), await listen({ keepLast: false })];
    await until(() => late.length > 0);
    await until(async () => {
      await mode.publish({ data: 'off' });
      return late.length > 1 && declining.length > 0;
    });
    assert.deepEqual([late.slice(0, 2), declining[0]], [['auto kept', 'off'], 'off']);
  });

  pairTest(
    'a burst of calls runs each once, and a failure comes back in success and message',
    async ({ system, arm, panel }) => {
      const client = await panel.factory.createClient('grip', {
        moduleId: 'arm',
        ros2: SET_BOOL,
        ...PATIENT,
      });
      const early = client.call({ data: true });
      let runs = 0;
      let behave = () => ({ success: true, message: `run ${++runs}` });
      await arm.factory.createServer('grip', () => behave(), { ros2: SET_BOOL });
      assert.deepEqual(await early, { success: true, message: 'run 1' });
      const replies = await Promise.all(Array.from({ length: 50 }, () => client.call({ data: true })));
      assert.deepEqual([runs, new Set(replies.map(({ message }) => message)).size], [51, 50]);

      behave = () => {
        throw new Error('jaw is stuck');
      };
      const failure = await client.call({});
      assert.equal(failure.success, false);
      assert.match(failure.message, /^REMOTE_ERROR: .*jaw is stuck/);
      behave = () => ({ success: 'yes' });
      assert.match(
        (await client.call({})).message,
        /^INVALID_RESPONSE: The handler ran.*'success' must be true or false/,
      );
      await system.waitForLog(/^error: The handler of \/arm\/grip ran/);
    },
  );

  pairTest(
    'a failure that the type cannot express gets no reply, and a call ends when its server goes',
    async ({ system, arm, panel }) => {
      const ros2 = { type: 'std_srvs/srv/Empty' };
      const server = await arm.factory.createServer('home', () => Promise.reject(new Error('no power')), {
        ros2,
      });
      const client = await panel.factory.createClient('home', { moduleId: 'arm', ros2, ...PATIENT });
      const refused = assert.rejects(client.call({}), { code: /^(LOST|REMOTE_ERROR)$/, outcome: 'unknown' });
      await system.waitForLog(/^warn: A call of \/arm\/home failed, and gets no reply.*no power/);
      await server.close();
      await refused;
    },
  );

  pairTest(
    'an action gives feedback, and can be canceled, rejected and attached to',
    async ({ arm, panel }) => {
      await offerFibonacci(arm);
      await driveFibonacci(
        await panel.factory.createActionClient('fibonacci', { moduleId: 'arm', ros2: FIBONACCI }),
      );
    },
  );

  pairTest(
    'a known goal is not run again, and a result that does not fit is no success',
    async ({ system, arm, panel }) => {
      let runs = 0;
      const release = deferred();
      const execute = async () => {
        runs++;
        await release.promise;
        return { sequence: 'none' };
      };
      await arm.factory.createActionServer('fibonacci', { execute }, { ros2: FIBONACCI });
      const client = await panel.factory.createActionClient('fibonacci', {
        moduleId: 'arm',
        ros2: FIBONACCI,
      });
      const first = await client.sendGoal({ order: 1 }, { ...PATIENT, goalId: 'once' });
      const second = await client.sendGoal({ order: 1 }, { ...PATIENT, goalId: 'once' });
      release.resolve();
      assert.deepEqual(
        [(await first.result).status, (await second.result).status, runs],
        ['aborted', 'aborted', 1],
      );
      await system.waitForLog(/^error: A goal of \/arm\/fibonacci is reported as aborted.*sequence/);
    },
  );

  pairTest('bad input is refused with its cause', async ({ arm: { factory } }) => {
    const declare = (name, ros2, rest) => factory.createPublisher(name, { ros2, ...rest });
    await assert.rejects(
      declare('a', { type: 'std_msgs/msg/Strin' }),
      /Unknown ROS 2 type 'std_msgs\/msg\/Strin'\. Did you mean 'std_msgs\/msg\/String'/,
    );
    await assert.rejects(declare('a', SET_BOOL), /A topic needs a 'package\/msg\/Name' type/);
    await assert.rejects(declare('a', {}), /ros2\.type must be a type name/);
    await assert.rejects(
      declare('1/pose', STRING),
      /ROS 2 forbids the name '\/arm\/1\/pose': the part '1' starts with a digit.*ros2: \{ name/,
    );
    await assert.rejects(declare('left-hand', STRING), /'-' is not a letter/);
    await assert.rejects(declare('a', { ...STRING, name: '/a//b' }), /is empty\. Change ros2\.name/);
    await assert.rejects(
      declare('a', { ...STRING, qos: { reliabilty: 'reliable' } }),
      /Did you mean 'reliability'/,
    );
    await assert.rejects(declare('a', { ...STRING, qos: { depth: 0 } }), /depth must be from 1/);
    await assert.rejects(
      declare('a', { ...STRING, qos: { durability: 'volatile' } }, { keepLast: true }),
      /QoS mismatch.*keepLast/,
    );
    await assert.rejects(
      factory.createSubscriber('*', () => {}, { ros2: STRING }),
      /no wildcards/,
    );
    await assert.rejects(
      offerFibonacci({ factory }, { ros2: { ...FIBONACCI, qos: {} } }),
      /An action takes no ros2\.qos/,
    );

    const renamed = await declare('left-hand', { ...STRING, name: '~/left_hand' });
    await assert.rejects(async () => renamed.publish({ data: 7 }), {
      code: 'INVALID_REQUEST',
      path: 'data',
      message: /must be a string, but is 7/,
    });
    let runs = 0;
    await factory.createServer('grip', () => ({ success: ++runs > 0 }), { ros2: SET_BOOL });
    const client = await factory.createClient('grip', { ros2: SET_BOOL, ...PATIENT });
    await assert.rejects(client.call({ date: true }), {
      code: 'INVALID_REQUEST',
      outcome: 'not-run',
      message: /'date' is not a field.*Did you mean 'data'/,
    });
    assert.equal(runs, 0);
  });

  pairTest('a topic with two types is reported on both sides', async ({ system, arm, panel }) => {
    await arm.factory.createPublisher('level', { ros2: { type: 'std_msgs/msg/Int32' } });
    const subscriber = await panel.factory.createSubscriber('level', () => {}, {
      moduleId: 'arm',
      ros2: STRING,
    });
    await system.waitForLog(
      /^error: ROS 2 type mismatch on \/arm\/level: .*publisher.* uses std_msgs\/msg\/Int32, but this module uses std_msgs\/msg\/String/,
    );
    await system.waitForLog(
      /^error: ROS 2 type mismatch on \/arm\/level: .*subscriber.* uses std_msgs\/msg\/String/,
    );
    await subscriber.close();
    await until(() => arm.factory.getProvider('ros2').mismatches().length === 0);
  });

  pairTest(
    'with other protocols in the chain, a typed message is heard once by typed and by untyped subscribers',
    async ({ arm, panel }) => {
      const [typed, untyped] = [[], []];
      const publisher = await arm.factory.createPublisher('note', { ros2: STRING });
      await panel.factory.createSubscriber('note', ({ data }) => typed.push(data), {
        moduleId: 'arm',
        ros2: STRING,
      });
      await panel.factory.createSubscriber('note', ({ data }) => untyped.push(data), { moduleId: 'arm' });
      let probes = 0;
      await until(async () => {
        await publisher.publish({ data: `probe ${probes++}` });
        return typed.length > 0 && untyped.length > 0;
      });
      for (const data of ['one', 'two']) await publisher.publish({ data });
      await until(() => typed.includes('two') && untyped.includes('two'));
      for (const heard of [typed, untyped]) {
        assert.deepEqual([...new Set(heard)], heard);
        assert.deepEqual(heard.slice(-2), ['one', 'two']);
      }
    },
    () => ({ protocols: ['ros2', 'uds'] }),
  );

  test('above security level NONE a typed interface needs allowUnsigned', options, async (t) => {
    const system = await rosSystem(t, await settingsFor(t));
    const arm = await system.module('arm', {
      security: { level: SecurityLevel.HMAC, key: randomBytes(32).toString('hex') },
    });
    const handler = () => ({ success: true });
    await assert.rejects(arm.factory.createServer('grip', handler, { ros2: SET_BOOL }), /allowUnsigned/);
    await arm.factory.createServer('grip', handler, { ros2: SET_BOOL, allowUnsigned: ['ros2'] });
    const panel = await system.module('panel');
    const client = await panel.factory.createClient('grip', { moduleId: 'arm', ros2: SET_BOOL, ...PATIENT });
    assert.equal((await client.call({})).success, true);
  });
}
