import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ChangeTable } from '../../src/console/change-table.js';
import { FeedLog } from '../../src/console/feed-log.js';
import { Series } from '../../src/console/page/module/series.js';
import { TopicTrace } from '../../src/console/topic-trace.js';

test('one spike among 10,000 messages a second is plotted', () => {
  const trace = new TopicTrace({ field: 'auto' });
  for (let index = 0; index < 10_000; index++)
    trace.add({ seq: index, level: index === 4321 ? 99 : 1 }, index / 10);
  const { points, count, field } = trace.take();
  assert.deepEqual([count, field], [10_000, ['level']]);
  assert.ok(points.length <= 30);
  assert.deepEqual(
    points.filter(([, value]) => value !== 1),
    [[432.1, 99]],
  );
  assert.equal(trace.take(), undefined);
});

test('a trace that nobody takes stays small', () => {
  const trace = new TopicTrace({ field: ['value'] });
  for (let index = 0; index < 100_000; index++)
    trace.add({ value: index, pad: 'x'.repeat(100_000) }, index * 100);
  const { points, latest } = trace.take();
  assert.deepEqual(
    [points.length, points.at(-1)[1], latest.json.length, latest.cut],
    [1200, 99_999, 32_768, true],
  );
});

test('NaN and null break the line, and are never 0', () => {
  const trace = new TopicTrace({ field: ['value'] });
  for (const [index, value] of [5, Number.NaN, null, 7n, true].entries()) trace.add({ value }, index * 1000);
  assert.deepEqual(trace.take().points, [
    [0, 5],
    [1000, null],
    [3000, 7],
    [4000, 1],
  ]);
});

test('a long array hides no field beside it, and any of its items can be plotted', () => {
  const trace = new TopicTrace({ field: ['ranges', '900'] });
  trace.add({ ranges: Array.from({ length: 1000 }, (_, index) => index), angle: 2 }, 0);
  const { fields, points } = trace.take();
  assert.deepEqual([fields[0], fields.length, points], [['angle'], 200, [[0, 900]]]);
});

test('a line is broken where the topic was silent, but not for a tag that was good', () => {
  const valuesAfterSilence = (quality) => {
    const series = new Series();
    series.add({ points: [[1000, 1]], gapMs: 100, quality });
    series.add({ points: [[60_000, 2]], gapMs: 100, quality });
    return series.values;
  };
  assert.deepEqual(valuesAfterSilence(undefined), [1, null, 2]);
  assert.deepEqual(valuesAfterSilence('good'), [1, 2]);
});

test('chatter never pushes an error out of the feed', () => {
  const log = new FeedLog();
  log.add({ feed: 'error', moduleId: 'oven_1', time: 1, level: 'error', message: 'x'.repeat(1e6) });
  for (let time = 0; time < 10_000; time++)
    log.add({ feed: 'news', moduleId: 'oven_1', time, level: 'info', message: 'tick' });
  const lines = log.after(0);
  assert.equal(lines.length, 501);
  assert.equal(lines.find(({ level }) => level === 'error').message.length, 2001);
});

test('a reader that lags holds nothing for rows that came and went', () => {
  const table = new ChangeTable();
  table.set('known', 0);
  const reader = table.read();
  reader.take();
  for (let index = 0; index < 1000; index++) {
    table.set(`row ${index}`, index);
    table.trim(1, () => true);
  }
  assert.deepEqual(reader.take(), [
    ['known', null],
    ['row 999', 999],
  ]);
});
