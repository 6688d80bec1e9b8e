import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { isAlive, Workspace } from '../cli/command.js';
import { needs, python, repoRoot, run, start } from '../support/programs.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';

test('the bakery, as npm start runs it', async (t) => {
  const vyra = new Workspace();
  const env = { ...vyra.env, BAKERY_PLC_PORT: String(await freePort()), BAKERY_CONSOLE_PORT: '0' };
  const bakery = start(t, [process.execPath, join(repoRoot, 'scripts/start.js')], { cwd: vyra.dir, env });
  const oven = () => vyra.json('call oven_1/get_status');

  await t.test('bakes a batch through a goal, with live progress', async () => {
    assert.match(await bakery.waitForLine(/first_order .*The first batch/, 240_000), /is baked/);
    assert.match(bakery.output, /first_order .*"percent":\d+/);
    assert.deepEqual(await vyra.json('call conveyor_1/get_status'), { moving: false, total: 4 });
    assert.equal((await oven()).target, null);
  });

  await t.test('has a historian, a PLC and a console', async () => {
    const { readings } = await vyra.json('call historian/get_readings limit=10000');
    assert.equal(Math.max(...readings.map(({ celsius }) => celsius)), 180);
    await until(async () => (await vyra.json('echo plc_1/temperature -n 1')).message.quality === 'good');
    const [url] = /http:\S+/.exec(await bakery.waitForLine('The console is at'));
    assert.equal((await fetch(url)).status, 200);
  });

  await t.test('runs a goal that is typed in', async () => {
    await vyra.text('param set conveyor_1 tray_ms 10');
    const text =
      'oven_1.heat target=180, then wait until oven_1.temperature.value >= 175, then conveyor_1.run trays=4';
    assert.equal((await vyra.json(['goal', 'add', '--wait', text])).status, 'completed');
    assert.equal((await vyra.json('call conveyor_1/get_status')).total, 8);
  });

  await t.test('is driven from Python with the stock Zenoh client', needs('python3'), async () => {
    await vyra.text('send oven_1/heat target=195');
    // Slow enough that the goal which Python cancels cannot end first.
    await vyra.text('param set oven_1 heating_rate 2');
    const script = join(repoRoot, 'examples/python/oven_client.py');
    const { code, stdout, stderr } = await run([python('zenoh'), script], { env });
    assert.equal(code, 0, stdout + stderr);
    const printed = stdout.split('\n').map((line) => /^(\w+): (.*)/.exec(line));
    const said = (kind) => printed.filter(([, name]) => name === kind).map(([, , json]) => JSON.parse(json));
    assert.deepEqual(said('status'), [{ celsius: 195, target: 195 }]);
    assert.deepEqual(said('temperature'), [{ value: 195, unit: '°C' }]);
    assert.ok(said('feedback').some(({ percent }) => percent === 100));
    assert.deepEqual(said('cancel'), [{ accepted: true }]);
    const [heated, canceled] = said('result');
    assert.deepEqual(heated, { status: 'succeeded', result: { celsius: 200, target: 200 } });
    assert.equal(canceled.status, 'canceled');
    assert.equal((await oven()).target, null);
  });

  await t.test('switches the oven off when a batch is canceled', async () => {
    const baking = vyra.start(t, 'send controller/bake trays=1 target=250');
    await until(async () => (await oven()).target === 250);
    assert.equal(await baking.kill('SIGINT'), 130, baking.output);
    assert.equal((await oven()).target, null);
  });

  await t.test('stops cleanly on Ctrl-C', async () => {
    const pids = [...bakery.output.matchAll(/started, pid (\d+)/g)].map(([, pid]) => Number(pid));
    assert.equal(await bakery.kill('SIGINT'), 0);
    assert.equal(pids.length, 9, bakery.output);
    assert.deepEqual(pids.filter(isAlive), []);
    assert.equal(bakery.output.match(/exited with code 0/g).length, 9, bakery.output);
    assert.doesNotMatch(bakery.output, /ERROR/);
  });
});
