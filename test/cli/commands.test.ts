import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { needs, start } from '../support/programs.js';
import { freePort } from '../support/scratch.js';
import { until } from '../support/wait.js';
import { liveWorkspace, Workspace } from './command.js';
import { offerTank } from './fixtures/tank.js';

async function withTank(t, options = {}, files = {}) {
  const { system, workspace } = await liveWorkspace(t, files);
  const entity = await system.module('tank_1', { moduleName: 'tank', moduleVersion: '1.2.3', ...options });
  return { system, vyra: workspace, entity, ...(await offerTank(entity)) };
}

describe('the command, against a live module', { concurrency: 2 }, () => {
  test('list and info', async (t) => {
    const { vyra } = await withTank(t);
    assert.match(
      await vyra.text('list'),
      /^MODULE .*\ntank_1 +tank +1.2.3 +ready +running +healthy +zenoh, uds$/,
    );
    const keys = (await vyra.json('list -i')).map(({ key }) => key);
    assert.deepEqual(
      keys.sort(),
      ['add', 'broken', 'fill', 'level', 'mirror'].map((name) => `tank_1/${name}`),
    );
    const info = await vyra.text('info tank_1');
    assert.match(info, /tank_1\/add +service\n +Adds two numbers\n +request +{ a: number, b: number ..100 }/);
    assert.match(info, /limit +number -50..50 +Litres/);
    assert.equal((await vyra.json('info tank_1/level')).keepLast, true);
    await vyra.fails('info tnak_1 -t 0.2', /Did you mean 'tank_1'/);
  });

  test('call takes JSON, pairs, a file and standard input, and changes no value', async (t) => {
    const { vyra } = await withTank(
      t,
      {},
      { 'request.json': Buffer.from('\ufeff{"a": 4,\r\n"b": 5}', 'utf16le') },
    );
    assert.equal(await vyra.text('call tank_1/add {"a":1,"b":2}'), '{"sum":3}');
    assert.equal(await vyra.text('call tank_1/add @request.json'), '{"sum":9}');
    const exact = '{"id":9007199254740993,"r":[NaN]}';
    assert.equal(await vyra.text('call /tank_1/mirror -', { input: exact }), exact);
    assert.deepEqual(await vyra.json('call tank_1/mirror a=-1.5 on=true name=rye code=007 list=[1]'), {
      a: -1.5,
      on: true,
      name: 'rye',
      code: '007',
      list: [1],
    });
  });

  test('a call that fails exits with 1 and says why', async (t) => {
    const { vyra, seen } = await withTank(t);
    const { code, stdout, stderr } = await vyra.run('call tank_1/add a=1 b=101 --json');
    const { error } = JSON.parse(stderr);
    assert.deepEqual(
      [code, stdout, error.code, error.outcome, error.path],
      [1, '', 'INVALID_REQUEST', 'not-run', 'b'],
    );
    await vyra.fails('call tank_1/broken', /^REMOTE_ERROR: .*the valve is stuck \\u001b\[2J/);
    await vyra.fails('call tank_1/ad -t 0.2', /Did you mean 'tank_1\/add'/);
    await vyra.fails('call tank_1/fill -t 0.2', /is an action: use `vyra send`/);
    await vyra.fails('call tank_1/add {a:1}', /is not JSON/);
    await vyra.fails('cal', /Did you mean call/);
    assert.deepEqual(seen.requests, []);
  });

  test('echo, hz and pub', async (t) => {
    const { vyra, level, seen } = await withTank(t);
    assert.equal(await vyra.text('echo tank_1/level -n 1'), '{"value":3}');
    await vyra.fails(
      'echo tank_1/levle -t 0.2',
      /No message on tank_1\/levle .* Did you mean 'tank_1\/level'/,
    );
    await vyra.text('pub panel/commands open=true -n 3 -r 50');
    await until(() => seen.commands.length === 3);
    assert.deepEqual(seen.commands[2], { open: true });
    await vyra.fails('pub panel/comands -t 0.2', /nothing was published. Did you mean 'panel\/commands'/);

    let value = 100;
    const timer = setInterval(() => level.publish({ value: value++ }), 20);
    t.after(() => clearInterval(timer));
    const heard = await vyra.jsonLines('echo tank_1 */level --no-kept -n 3');
    assert.deepEqual(
      heard.map(({ key, message }) => [key, message.value - heard[0].message.value]),
      [0, 1, 2].map((n) => ['tank_1/level', n]),
    );
    const { key, hz, minMs, maxMs } = (await vyra.jsonLines('hz tank_1/level -n 2')).find(
      ({ count }) => count > 1,
    );
    assert.ok(key === 'tank_1/level' && minMs <= 1000 / hz && 1000 / hz <= maxMs);
    // Its reader leaves, as `head` does.
    const echo = vyra.start(t, 'echo tank_1/level');
    await echo.waitForLine('value');
    echo.child.stdout.destroy();
    assert.equal(await echo.exited, 0);
    clearInterval(timer);
  });

  test('send follows a goal to its end', async (t) => {
    const { vyra } = await withTank(t);
    const events = await vyra.jsonLines('send tank_1/fill steps=2 --goal-id g1');
    assert.deepEqual(events, [
      { event: 'accepted', goal_id: 'g1' },
      { event: 'feedback', feedback: { progress: 0.5 } },
      { event: 'feedback', feedback: { progress: 1 } },
      { event: 'result', goal_id: 'g1', status: 'succeeded', result: { full: true } },
    ]);
    const id = await vyra.text('send tank_1/fill steps=5 --detach');
    assert.equal(await vyra.text(`send tank_1/fill --attach ${id}`), 'succeeded: {"full":true}');
    const leaking = await vyra.run('send tank_1/fill steps=1 leak=true');
    assert.equal(leaking.code, 1);
    assert.match(leaking.stdout, /^aborted: .*it leaks/);
    await vyra.fails('send tank_1/fill steps=0', /^REJECTED/);
  });

  test('on a terminal send draws a bar, and Ctrl-C cancels the goal', needs('script'), async (t) => {
    const { vyra, seen } = await withTank(t);
    const line = vyra.commandLine('send tank_1/fill steps=1000').map((word) => `'${word}'`);
    const terminal = start(t, ['script', '-qec', `exec ${line.join(' ')}`, '/dev/null'], {
      cwd: vyra.dir,
      env: vyra.env,
    });
    await terminal.waitForLine(/\[K[\d.]+ s \[#*-+\] +\d+% /);
    terminal.child.stdin.write('\x03');
    assert.equal(await terminal.exited, 130);
    assert.match(terminal.output, /^canceled/m);
    assert.equal(seen.canceled, 1);
  });

  test('state shows, changes and follows states', async (t) => {
    const { vyra, entity } = await withTank(t);
    const watching = vyra.start(t, 'state --watch');
    assert.equal((await vyra.json('state tank_1 pause')).operational, 'paused');
    assert.equal(entity.states.operational, 'paused');
    await vyra.fails('call tank_1/add a=1 b=1', /^REJECTED/);
    await vyra.fails('state tank_1 initialize', /^INVALID_TRANSITION: .*resume/);
    await vyra.fails('state tank_1 resmue', /Did you mean 'resume'/);
    entity.publishNews('refilled');
    await watching.waitForLine(/tank_1 +news +refilled/);
    assert.equal(await watching.kill('SIGINT'), 0);
  });

  test('param lists, reads, sets and watches', async (t) => {
    const { vyra, limit, batch } = await withTank(t);
    const watching = vyra.start(t, 'param watch tank_1');
    assert.deepEqual(await vyra.json('param tank_1'), { limit: 10, batch: 'none' });
    assert.equal(await vyra.text('param set tank_1 limit -5'), '-5');
    await vyra.text('param set tank_1 batch 1234');
    await vyra.fails('param set tank_1 limit 51', /^INVALID_REQUEST/);
    await vyra.fails('param get tank_1 limt', /Did you mean 'limit'/);
    assert.deepEqual([limit.value, batch.value], [-5, '1234']);
    await watching.waitForLine('limit = -5');
  });

  test("it joins the domain and protocols of the directory's vyra.yaml", async (t) => {
    const files = { 'vyra.yaml': 'domain: plant_a\nprotocols: [uds]' };
    const { vyra } = await withTank(t, { domain: 'plant_a', protocols: ['uds'] }, files);
    assert.equal((await vyra.json('list', { env: { VYRA_MODULE_ID: 'tank_1' } })).length, 1);
    assert.deepEqual(await vyra.json('list -d plant_b'), []);
  });

  test('doctor tells which protocols work, and why the others do not', async (t) => {
    const { vyra } = await withTank(t);
    const byCheck = (findings) =>
      Object.fromEntries(findings.map(({ check, status, detail }) => [check, `${status}: ${detail}`]));
    const healthy = byCheck(await vyra.json('doctor'));
    assert.match(healthy.zenoh, /^ok/);
    assert.match(healthy.uds, /^ok/);
    assert.match(healthy.redis, /^off: .*VYRA_REDIS_URL/);
    assert.equal(healthy.modules, 'ok: tank_1');

    const env = { VYRA_REDIS_URL: `redis://:hunter2@127.0.0.1:${await freePort()}` };
    const { code, stdout } = await vyra.run('doctor --json -t 1', { env });
    assert.equal(code, 1);
    assert.match(byCheck(JSON.parse(stdout)).redis, /^failed: .*127.0.0.1/);
    assert.doesNotMatch(stdout, /hunter2/);
    assert.match(
      (await new Workspace({ 'vyra.yaml': 'domian: a' }).run('doctor')).stdout,
      /settings +failed +vyra.yaml:1/,
    );
  });
});
