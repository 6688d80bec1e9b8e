import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseConfig } from '../../src/base/config-file.js';
import { changeSchedule, defaultSchedule, nextDailyRun } from '../../src/goals/schedule.js';
import { characterOptions, characterSchema } from '../../src/goals/system-section.js';
import { readDuration, readTimeOfDay } from '../../src/goals/time-text.js';

const NOW = Date.parse('2026-06-05T12:00:00Z');
const schedule = (changes) => changeSchedule(defaultSchedule('Europe/Berlin'), changes, NOW);

test('a bare number is seconds, and units work', () => {
  assert.deepEqual(
    [15, '15', '15m', '1h30m', '1.5 min', '250ms', '2 Days'].map(readDuration),
    [15_000, 15_000, 900_000, 5_400_000, 90_000, 250, 172_800_000],
  );
  for (const text of ['', 'm', '-1', '1,5', '5 parsecs', '1h30', '25d', Number.NaN])
    assert.equal(readDuration(text), undefined, text);
});

test('times of day are read in both styles', () => {
  for (const text of ['14:30', '14:30:00', '2:30 pm', '2:30PM', ' 02:30 p.m. ', '2:30\u202fPM'])
    assert.equal(readTimeOfDay(text), '14:30:00', text);
  assert.deepEqual(['12 am', '12:05 pm', '0:00', '6:05:09'].map(readTimeOfDay), [
    '00:00:00',
    '12:05:00',
    '00:00:00',
    '06:05:09',
  ]);
  for (const text of ['14', '24:00', '14:60', '14:30 pm', '0 am', '14:3', '14:30Z', '1430'])
    assert.equal(readTimeOfDay(text), undefined, text);
});

test('a time implies daily, and a pause recurring', () => {
  assert.equal(schedule({}).schedule_mode, 'auto');
  assert.equal(schedule({ run_at: '6:00' }).schedule_mode, 'daily');
  assert.deepEqual(
    [schedule({ every: '15m' }).schedule_mode, schedule({ every: 2 }).every_ms],
    ['recurring', 2000],
  );
  assert.equal(changeSchedule(schedule({ cron: '0 6 * * *' }), { run_at: '7:00' }, NOW).cron, null);
});

test('the next run follows the time zone, and a cron expression', () => {
  const next = (changes) => new Date(nextDailyRun(schedule(changes), NOW)).toISOString();
  assert.equal(next({ run_at: '2:30 pm' }), '2026-06-05T12:30:00.000Z');
  assert.equal(next({ run_at: '14:00' }), '2026-06-06T12:00:00.000Z');
  assert.equal(next({ run_at: '14:30:15', time_zone: 'Asia/Kathmandu' }), '2026-06-06T08:45:15.000Z');
  assert.equal(next({ cron: '30 6 * * MON-FRI' }), '2026-06-08T04:30:00.000Z');
});

test('a schedule that is unreadable or contradicts itself names its field', () => {
  for (const [changes, path, message] of [
    [{ run_at: 'noonish' }, 'run_at', /14:30/],
    [{ run_at: '6:00', schedule_mode: 'auto' }, 'run_at', /only a daily goal/],
    [{ run_at: '6:00', cron: '* * * * *' }, 'cron', /not both/],
    [{ run_at: '6:00', every: 5 }, 'every', /only a recurring goal/],
    [{ every: 0 }, 'every', /give seconds/],
    [{ cron: 'often' }, 'cron', /five, six/],
    [{ cron: '0 0 30 2 *' }, 'cron', /no time that is still to come/],
    [{ cron: '2030-01-01T10:00:00' }, 'cron', /use run_at/],
    [{ time_zone: 'Europe/Berlinn' }, 'time_zone', /Did you mean 'Europe\/Berlin'/],
  ]) {
    assert.throws(() => schedule(changes), { code: 'INVALID_REQUEST', path, message });
  }
});

test("a character's entry becomes the scheduler's options", () => {
  const parse = (text) =>
    characterOptions('baker', parseConfig(text, 'vyra.yaml', characterSchema), {
      baseDir: '/cell',
      entityOptions: {},
    });
  const options = parse(
    'task_scheduler: { enabled: no, interval: 15, grace: 15m }\nstorage: { db_path: data/goals.db }\nrecipes: { a: [x.y] }',
  );
  assert.deepEqual(
    [options.enabled, options.intervalMs, options.graceMs, options.storage.dbPath],
    [false, 15_000, 900_000, '/cell/data/goals.db'],
  );
  assert.deepEqual(parse('storage: { url: "postgresql://db/goals" }').storage, {
    url: 'postgresql://db/goals',
  });
  assert.throws(() => parse('storage: {}'), /either the url/);
  assert.throws(() => parse('task_scheduler:\n  intervall: 5'), /vyra.yaml:2: .*Did you mean 'interval'/);
  assert.throws(() => parse('task_scheduler: { interval: 0 }'), /give seconds/);
  assert.throws(() => parse('model: { url: "localhost:11434", name: m }'), /such as http/);
});
