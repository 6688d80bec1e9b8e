import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { startModule, systemFor } from '../support/modules.js';
import { run, typescript } from '../support/programs.js';
import { until } from '../support/wait.js';

const machine = new URL('../com/fixtures/machine.ts', import.meta.url);
const stops = (program) => program.lines.filter((line) => line === 'stop hook').length;

describe('a module in a process of its own', { concurrency: 3 }, () => {
  const setUp = async (t, defaults) => {
    const system = await systemFor(t, defaults);
    const [program, panel] = await Promise.all([startModule(t, system, machine), system.module('panel')]);
    return { system, program, panel, remote: await panel.remote('machine') };
  };
  const patiently = { timeoutMs: 60_000 };

  test('SIGTERM lets a call finish, cancels goals, runs stop once and ends the process', async (t) => {
    const { program, remote } = await setUp(t);
    const goal = await remote.work({}, patiently);
    const call = remote.slow({ ms: 700 }, patiently);
    await program.waitForLine('slow started');
    program.kill('SIGTERM');
    assert.equal((await goal.result).status, 'canceled');
    program.kill('SIGINT');
    assert.deepEqual([await call, await program.exited, stops(program)], [{ done: true }, 0, 1]);
  });

  test('SIGINT in the middle of a transition lets it end first', async (t) => {
    const { program, panel } = await setUp(t);
    const pausing = panel.transition('pause', { moduleId: 'machine', ...patiently });
    await program.waitForLine('pausing');
    assert.equal(await program.kill('SIGINT'), 0);
    assert.equal((await pausing).operational, 'paused');
    assert.deepEqual(program.lines, ['ready', 'pausing', 'paused', 'stop hook']);
  });

  test('a goal that ignores its cancel does not keep the stop hook from running, or the process alive', async (t) => {
    const { program, remote } = await setUp(t, { shutdownTimeoutMs: 600 });
    await remote.work({ stubborn: true }, patiently);
    await program.waitForLine('working');
    assert.deepEqual([await program.kill('SIGTERM'), stops(program)], [0, 1]);
    assert.match(program.output, /1 calls or goals have not ended within 300 ms/);
  });

  test('a program that has closed its entity exits by itself', async (t) => {
    const { env } = await systemFor(t);
    const { code, stdout } = await run(typescript(machine, 'close'), {
      env,
      timeout: 60_000,
      killSignal: 'SIGKILL',
    });
    assert.deepEqual([code, stdout], [0, 'ready\nstop hook']);
  });

  test('an id is refused while its holder lives, and is free once it is killed, which no lease delays', async (t) => {
    const { system, program, panel } = await setUp(t, { leaseMs: 600_000 });
    const events = [];
    await panel.watchModules(
      ({ type, manifest }) => manifest.moduleId === 'machine' && type !== 'changed' && events.push(type),
    );
    await until(() => events.length);
    await assert.rejects(system.module('machine'), {
      code: 'DUPLICATE_ID',
      message: /'machine' is running on this host/,
    });
    await program.kill();
    await until(() => events.length === 2);
    await system.module('machine');
    await until(() => events.length === 3);
    assert.deepEqual(events, ['arrived', 'left', 'arrived']);
  });

  test('a frozen module is gone after its lease, and back when it thaws', async (t) => {
    const { program, panel } = await setUp(t, { leaseMs: 1500 });
    let present = false;
    await panel.watchModules(({ type, manifest }) => {
      if (manifest.moduleId === 'machine') present = type !== 'left';
    });
    await until(() => present);
    program.freeze();
    await until(() => !present);
    program.thaw();
    await until(() => present);
  });
});
