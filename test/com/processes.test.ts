import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startModule, systemFor, untilCanceled } from '../support/modules.js';
import { until } from '../support/wait.js';

const machine = new URL('fixtures/machine.ts', import.meta.url);

for (const protocol of ['zenoh', 'uds']) {
  describe(`over ${protocol}`, { concurrency: true }, () => {
    const setUp = async (t, options, leaseMs = 60_000) => {
      const system = await systemFor(t, { protocols: [protocol], leaseMs });
      const [program, client] = await Promise.all([
        startModule(t, system, machine, options),
        system.module('client'),
      ]);
      return { system, program, client };
    };

    test('a call that timed out while its module was frozen does not run when it thaws, whatever its clock says', async (t) => {
      const { program, client } = await setUp(t, { env: { CLOCK_SHIFT_MS: String(-19 * 86_400_000) } });
      const [known, fresh] = await Promise.all(
        [1, 2].map(() => client.factory.createClient('move', { moduleId: 'machine' })),
      );
      await known.call({ id: 'before' }, { timeoutMs: 30_000 });
      await fresh.waitForServer();
      program.freeze();
      await Promise.all(
        [known, fresh].map((move) =>
          assert.rejects(move.call({ id: 'late' }, { timeoutMs: 150 }), {
            code: 'TIMEOUT',
            outcome: 'unknown',
          }),
        ),
      );
      const patient = known.call({ id: 'patient' }, { timeoutMs: 30_000 });
      program.thaw();
      assert.deepEqual(await patient, { runs: ['before', 'patient'] });
    });

    test('a frozen subscriber costs its own messages, which are counted, and stalls nobody', async (t) => {
      const { system, program, client } = await setUp(t);
      const publisher = await client.factory.createPublisher('frames', {
        namespace: 'flood',
        maxBlockMs: 500,
      });
      await publisher.waitForSubscriber({ timeoutMs: 30_000 });
      const heard = [];
      await (await system.module('other')).factory.createSubscriber(
        'frames',
        (frame) => heard.push(frame.length),
        { namespace: 'flood' },
      );
      await until(() => publisher.publish(0).then(() => heard.length));
      program.freeze();
      for (let sent = 0; sent < 400; sent++) await publisher.publish(new Uint8Array(256 * 1024));
      await until(() => heard.filter(Boolean).length === 400);
      assert.ok(publisher.stats().drops > 0);
    });

    test('a killed server ends its calls as unknown and its goals as lost', async (t) => {
      const { program, client } = await setUp(t, {}, 3000);
      const call = (await client.factory.createClient('slow', { moduleId: 'machine' })).call(
        { ms: 600_000 },
        { timeoutMs: 600_000 },
      );
      const goal = await (await client.factory.createActionClient('work', { moduleId: 'machine' })).sendGoal(
        {},
        { timeoutMs: 30_000 },
      );
      await program.waitForLine('slow started');
      const ended = assert.rejects(call, { code: 'LOST', outcome: 'unknown' });
      await program.kill();
      await ended;
      const { status, error } = await goal.result;
      assert.deepEqual([status, error.outcome], ['lost', 'unknown']);
    });

    test("a killed caller's goal goes on, unless the action says onOrphan: 'cancel'", async (t) => {
      const system = await systemFor(t, { protocols: [protocol] });
      const server = await system.module('server');
      const handles = {};
      const callers = await Promise.all(
        ['continue', 'cancel'].map(async (onOrphan) => {
          const execute = (handle) => {
            handles[onOrphan] = handle;
            return untilCanceled(handle);
          };
          await server.factory.createActionServer(onOrphan, execute, { onOrphan });
          return startModule(t, system, machine, {
            args: ['send', onOrphan],
            env: { VYRA_MODULE_ID: onOrphan },
          });
        }),
      );
      await until(() => handles.continue && handles.cancel);
      assert.equal(handles.cancel.isCancelRequested, false);
      for (const caller of callers) await caller.kill();
      await untilCanceled(handles.cancel);
      assert.equal(handles.continue.isCancelRequested, false);
    });
  });
}
