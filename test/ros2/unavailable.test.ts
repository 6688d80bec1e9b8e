import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Ros2Provider } from 'vyra-ts/ros2';
import { createTestSystem } from 'vyra-ts/testing';
import { run, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';

/** What a module with the chain ROS 2, UDS reports in this environment. */
async function reportWith(env) {
  await using system = await createTestSystem();
  const command = typescript(join(import.meta.dirname, 'fixtures', 'fallback.ts'));
  const { code, stdout, stderr } = await run(command, {
    env: { ...system.env, NODE_PATH: undefined, ...env },
  });
  assert.equal(code, 0, stderr);
  const { reason, ...rest } = JSON.parse(stdout);
  assert.deepEqual(rest, { up: false, protocol: 'uds', pong: true, typed: 'UNAVAILABLE' });
  return reason;
}

test('without ROS 2 the provider says why, and the chain moves on', async () => {
  assert.match(
    await reportWith({ AMENT_PREFIX_PATH: undefined }),
    /No ROS 2 installation is sourced.*setup\.bash.*rmw: 'zenoh'/,
  );
});

test('without rclnodejs it gives the install command', async () => {
  assert.match(
    await reportWith({ AMENT_PREFIX_PATH: tempDir() }),
    /is not installed\. Run: npm install rclnodejs/,
  );
});

test('rclnodejs is not loaded if its addon is broken, since it would start to compile', async () => {
  const modules = tempDir();
  const root = join(modules, 'rclnodejs');
  for (const dir of ['dist', 'build/Release']) mkdirSync(join(root, dir), { recursive: true });
  writeFileSync(join(root, 'package.json'), '{ "main": "dist/index.cjs" }');
  writeFileSync(join(root, 'dist', 'index.cjs'), 'process.exit(3);');
  writeFileSync(join(root, 'build', 'Release', 'rclnodejs.node'), 'not a library');
  assert.match(
    await reportWith({ AMENT_PREFIX_PATH: tempDir(), NODE_PATH: modules }),
    /addon of rclnodejs does not load: .*rclnodejs\.node.*npm rebuild/,
  );
});

test('wrong settings are refused with their cause', async () => {
  for (const [options, message] of [
    [{ domainID: 1 }, /Did you mean 'domainId'/],
    [{ rmw: 'cyclone' }, /must be 'installed' or 'zenoh', not 'cyclone'/],
    [{ domainId: 233 }, /from 0 to 232/],
    [{ nodeName: 'left-arm' }, /letters, digits and underscores/],
    [{ namespace: '/cell/2' }, /the part '2' starts with a digit/],
    [{ connect: 'tcp/127.0.0.1:1' }, /need rmw: 'zenoh'/],
  ]) {
    assert.throws(() => new Ros2Provider(options), { code: 'INVALID_CONFIG', message });
  }
  await using system = await createTestSystem({ protocols: ['ros2', 'uds'] });
  for (const [settings, message] of [
    [{ connect: 'nowhere' }, /ros2\.connect/],
    [{ connect: [] }, /ros2\.connect/],
    [{ typePaths: [join(tempDir(), 'missing')] }, /missing, which is not a folder/],
  ]) {
    await assert.rejects(system.module('arm', { ros2: { rmw: 'zenoh', ...settings } }), {
      code: 'INVALID_CONFIG',
      message,
    });
  }
});
