import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { isolatedRos } from '../../scripts/ros2-namespace.js';
import { needs, start, typescript } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';

// ROS 2 must be sourced before Node starts, so each suite is a process of its own.
for (const [file, title] of [
  ['rclpy.ts', 'typed interfaces work with rclpy nodes over DDS'],
  ['modules.ts', 'modules work with each other over DDS'],
  ['conformance.ts', 'untyped interfaces over DDS pass the conformance suite'],
]) {
  test(title, needs('python3', 'g++', 'make', 'ip', 'netns'), async (t) => {
    const [node, ...args] = typescript(join(import.meta.dirname, 'inside', file));
    const { command, env } = isolatedRos([node, '--test-reporter=tap', ...args]);
    const suite = start(t, command, { env: { ...env, ROS_HOME: tempDir(), NODE_TEST_CONTEXT: undefined } });
    assert.equal(await suite.exited, 0, suite.output);
    assert.match(suite.output, /^# pass [1-9]/m);
    for (const line of suite.lines.filter((each) => /^\s*ok /.test(each))) t.diagnostic(line.trim());
  });
}
