import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/programs.js';
import { check, countsOf } from './campaign/checker.js';
import { indexOf } from './campaign/history.js';
import { runCampaign } from './campaign/run.js';

const programs = needs('netns', 'ip', 'python3', 'redis-server', 'postgres');
const seed = Number(process.env.CAMPAIGN_SEED ?? 1);
const faults = Number(process.env.CAMPAIGN_FAULTS ?? 100);

test(`every promise holds through ${faults} faults of seed ${seed}`, programs, async (t) => {
  const events = await runCampaign(t, { seed, faults, historyDir: process.env.CAMPAIGN_HISTORY });
  const index = indexOf(events);
  const counts = countsOf(index);
  const recoveries = index.all('calm').map(({ id, t }) => index.of('calm-over', id)[0].t - t);
  t.diagnostic(JSON.stringify(counts));
  t.diagnostic(`seconds until all worked: ${recoveries.map((ms) => (ms / 1000).toFixed(1)).join(' ')}`);
  assert.deepEqual(check(events), {});
  assert.equal(counts.faults, faults);
});
