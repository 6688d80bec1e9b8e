import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/programs.js';
import { check } from './campaign/checker.js';
import { runCampaign } from './campaign/run.js';

const programs = needs('netns', 'ip', 'python3', 'redis-server', 'postgres');

test('the checker catches a faulty provider, client, store and operator at work', programs, async (t) => {
  const broken = check(await runCampaign(t, { seed: 1, faults: 5, planted: true }));
  for (const [rule, sign] of [
    ['no call ran twice', /ran in .* and /],
    ['no call started after its deadline', /ms late/],
    ['each outcome was true', /Nobody was there/],
    ['every goal ended exactly once', /ran in .* and /],
    ["each publisher's order held", /plain_\d\/count/],
    ['no acknowledged write was lost', /is not in/],
    ['no scheduler step ran twice', /step-.* ran in .* and /],
  ]) {
    assert.match(String(broken[rule]), sign, rule);
  }
});
