import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { needs, python, run, typescript } from '../../support/programs.js';

/**
 * A test that runs in a network and a host name of its own, where it may cut cables and listen beyond
 * loopback. The file runs again inside, with only this test.
 */
export function isolatedTest(file, name, body) {
  const inside = process.env.ISOLATED_TEST;
  if (inside === name) {
    execFileSync('ip', ['link', 'set', 'lo', 'up']);
    test(name, body);
  } else if (inside === undefined) {
    test(name, needs('netns', 'ip', 'nft', 'python3'), async () => {
      python('industrial');
      const env = { ISOLATED_TEST: name, NODE_TEST_CONTEXT: undefined };
      const { code, stdout, stderr } = await run(['unshare', '--net', '--uts', ...typescript(file)], { env });
      assert.equal(code, 0, `${stdout}\n${stderr}`);
      assert.match(stdout, /pass 1/);
    });
  }
}

/** Drops every packet, with no word to either end. Gives the function that plugs the cable in again. */
export function pullCable() {
  const nft = (input) => execFileSync('nft', ['-f', '-'], { input });
  nft('table inet cable { chain input { type filter hook input priority 0; policy drop; }; }');
  return () => nft('delete table inet cable');
}
