import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { needs, python, run } from '../support/programs.js';
import { until } from '../support/wait.js';
import { liveWorkspace } from './command.js';
import { offerTank } from './fixtures/tank.js';

async function mcap(script, ...args) {
  const { code, stdout, stderr } = await run([
    python('mcap'),
    join(import.meta.dirname, 'fixtures', script),
    ...args,
  ]);
  assert.equal(code, 0, stderr);
  return stdout && JSON.parse(stdout);
}

async function hear(entity, namespace) {
  const heard = [];
  await entity.factory.createSubscriber(
    '**',
    (message, { key }) => void (key.includes('_vyra') || heard.push(message)),
    { namespace, keepLast: false },
  );
  return heard;
}

describe('record and play', { concurrency: 2, ...needs('python3') }, () => {
  // Installing blocks this process, which no module in it may notice.
  before(() => python('mcap'));

  test('a recording opens in the Python reader, and plays into a domain of its own', async (t) => {
    const { system, workspace } = await liveWorkspace(t);
    const entity = await system.module('tank_1');
    const { level } = await offerTank(entity);
    const camera = await entity.factory.createPublisher('camera');
    const startedAt = Date.now();
    const recording = workspace.start(t, 'record -o run.mcap -n 502');
    await recording.waitForLine('Recording to');
    await until(() => workspace.read('run.mcap').includes('{"value":3}'));
    await camera.waitForSubscriber();
    for (let value = 4; value < 504; value++) await level.publish({ value });
    await camera.publish(Uint8Array.of(0, 255, 1));
    assert.equal(await recording.exited, 0, recording.output);

    const { count, messages } = await mcap('read_mcap.py', workspace.path('run.mcap'));
    const levels = messages.filter(({ topic }) => topic === 'tank_1/level');
    const values = Array.from({ length: 501 }, (_, n) => ({ value: n + 3 }));
    assert.equal(count, 502);
    assert.deepEqual(
      levels.map(({ hex }) => JSON.parse(Buffer.from(hex, 'hex'))),
      values,
    );
    assert.deepEqual([levels[0].encoding, levels[0].schema.required], ['json', ['value']]);
    assert.ok(levels[0].time_ms >= startedAt && levels[0].time_ms <= Date.now());
    const frame = messages.find(({ topic }) => topic === 'tank_1/camera');
    assert.deepEqual([frame.encoding, frame.hex], ['application/octet-stream', '00ff01']);
    await workspace.fails('record -o run.mcap', /run.mcap exists/);

    const live = await hear(await system.module('watcher'), 'tank_1');
    const replayed = await hear(await system.module('analyst', { domain: 'replay' }), 'tank_1');
    assert.deepEqual(await workspace.json('play run.mcap --speed 100'), {
      file: 'run.mcap',
      domain: 'replay',
      messages: 502,
    });
    await until(() => replayed.length === 502);
    assert.deepEqual(
      replayed.filter((message) => 'value' in message),
      values,
    );
    assert.deepEqual([...replayed.find((message) => message instanceof Uint8Array)], [0, 255, 1]);
    assert.deepEqual(live, []);
    await workspace.text('play run.mcap tank_1/camera --live');
    await until(() => live.length === 1);
    await workspace.fails('play run.mcap -d plant --into plant', /Give --live/);
  });

  test('a recording that was killed plays what it holds, and a full disk is reported', async (t) => {
    const { system, workspace } = await liveWorkspace(t);
    await offerTank(await system.module('tank_1'));
    const recording = workspace.start(t, 'record tank_1 -o cut.mcap');
    await recording.waitForLine('Recording to');
    await until(() => workspace.read('cut.mcap').includes('{"value":3}'));
    await recording.kill();
    const { stdout, stderr } = await workspace.run('play cut.mcap --no-wait');
    assert.match(stderr, /was cut short/);
    assert.equal(stdout, 'Played 1 messages.');
    if (existsSync('/dev/full'))
      await workspace.fails('record -fo /dev/full', /The recording is incomplete: ENOSPC/);
  });

  test("it plays the Python writer's file, and refuses what it cannot read before it publishes", async (t) => {
    const { system, workspace } = await liveWorkspace(t, { 'notes.txt': 'Not a recording at all.' });
    const { seen } = await offerTank(await system.module('tank_1'));
    await mcap('write_mcap.py', workspace.path('plain.mcap'), 'NONE');
    await mcap('write_mcap.py', workspace.path('packed.mcap'), 'ZSTD');
    workspace.write(
      'damaged.mcap',
      Buffer.from(readFileSync(workspace.path('plain.mcap'), 'latin1').replace('"n":2', '"n":7'), 'latin1'),
    );
    await workspace.fails('play packed.mcap --live', /it is compressed/);
    await workspace.fails('play damaged.mcap --live', /CRC/);
    await workspace.fails('play notes.txt --live', /not an MCAP file/);
    await workspace.text('play plain.mcap --live');
    await until(() => seen.commands.length === 3);
    assert.deepEqual(seen.commands, [{ n: 0 }, { n: 1 }, { n: 2 }]);
  });
});
