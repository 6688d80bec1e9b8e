import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir } from '../support/scratch.js';
import { check, RULE_NAMES } from './campaign/checker.js';
import { History } from './campaign/history.js';
import { CELLS, planFaults } from './campaign/plan.js';

/** A history that keeps every promise: work amid a freeze, then a calm with the same work again. */
function soundHistory() {
  const events = [];
  const add = (type, fields, by = 'cell') => events.push({ t: events.length, type, by, ...fields });
  const rows = [];
  const work = (phase) => {
    for (const name of ['signed', 'plain']) {
      for (const from of CELLS.map((cell) => `${name}_${cell}`)) {
        add('health', { moduleId: from, health: 'healthy' });
        for (const to of CELLS.map((cell) => `${name}_${cell}`).filter((other) => other !== from)) {
          for (const [protocol, only] of [['zenoh'], ['redis', 'redis'], ['uds']]) {
            const id = `${phase} ${protocol} ${from}>${to}`;
            add('call', { id, from, to, only });
            add('deadline', { id, at: events.length + 100 });
            add('ran', { id, protocol });
            add('answer', { id, outcome: 'ok', echo: id });
          }
          const id = `${phase} goal ${from}>${to}`;
          add('goal', { id, from, to });
          add('goal-ran', { id });
          add('accepted', { id });
          for (const n of [1, 2]) add('feedback', { id, n });
          add('goal-ended', { id, status: 'succeeded' });
          add('result', { id, status: 'succeeded', echo: id });
          for (const topic of ['count', 'level'])
            add('heard', { from, to, topic, origin: 'cell', n: events.length, protocol: 'zenoh' }, to);
        }
      }
    }
    for (const outcome of ['unknown', 'not-run']) {
      add('call', { id: `${phase} ${outcome}` });
      add('answer', { id: `${phase} ${outcome}`, outcome });
    }
    for (const store of ['postgres', 'sqlite']) add('wrote', { id: phase, store, outcome: 'ok' });
    rows.push(phase);
    add('parameter-set', { value: rows.length });
    add('parameter-loaded', { value: rows.length });
    add('job-taken', { id: phase });
    add('ran', { id: `step-${phase}-0`, protocol: 'zenoh' });
    add('job-done', { id: phase, quality: 'passed' });
    add('journal', {
      id: phase,
      status: 'completed',
      runs: 1,
      steps: [{ id: `step-${phase}-0`, status: 'succeeded' }],
    });
  };
  add('fault', { kind: 'freeze', target: 'cell1', life: 'cell' });
  work('storm');
  add('calm', { id: 1 });
  work('calm');
  add('calm-over', { id: 1 });
  add('drained');
  for (const store of ['postgres', 'sqlite']) add('stored', { store, ids: [...rows] });
  return events;
}

const first = (events, type) => events.find((event) => event.type === type);
const change = (type, fields) => (events) => void Object.assign(first(events, type), fields);
const repeat = (type) => (events) => [...events, { ...first(events, type) }];
const drop = (type) => (events) => events.filter((event) => event !== first(events, type));
const insert = (event) => (events) => [...events, { t: 1, by: 'campaign', ...event }];
const isCalm = (events, { t }) => t > first(events, 'calm').t;

const DOCTORINGS = {
  'no call ran twice': { 'a second run': repeat('ran') },
  'no call started after its deadline': {
    'a call that was sent to a frozen module': change('ran', { t: 5000 }),
  },
  'each outcome was true': {
    'a call that ran is not-run': change('answer', { outcome: 'not-run' }),
    "another call's answer": change('answer', { echo: 'other' }),
    'an answer with no run': drop('ran'),
    'an error with no outcome': change('answer', { outcome: undefined }),
  },
  'every goal ended exactly once': {
    'two runs': repeat('goal-ran'),
    'two ends': repeat('goal-ended'),
    'no end': drop('goal-ended'),
    'two results': repeat('result'),
    'no result': drop('result'),
    'another status than its end': change('result', { status: 'canceled' }),
    'a result before its end': change('goal-ended', { t: 5000 }),
    'feedback before the acceptance': change('feedback', { t: 0 }),
    'a job that is still open': change('journal', { status: 'blocked' }),
    'a job with two runs': change('journal', { runs: 2 }),
  },
  "each publisher's order held": {
    'a copy': repeat('heard'),
    'a message that overtook': change('heard', { n: 5000 }),
    'feedback that overtook': change('feedback', { n: 3 }),
  },
  'no acknowledged write was lost': {
    'a missing row': change('stored', { ids: ['calm'] }),
    'a row that was refused': change('wrote', { outcome: 'not-run' }),
    'an older parameter': change('parameter-loaded', { value: 0 }),
    'a job that is gone': drop('journal'),
  },
  'no scheduler step ran twice': {
    'a second run': insert({ type: 'ran', id: 'step-storm-0' }),
    'a success with no run': change('journal', { steps: [{ id: 'step-x', status: 'succeeded' }] }),
    'a run noted as not run': change('journal', { steps: [{ id: 'step-storm-0', status: 'not_run' }] }),
  },
  'all recovered unaided': {
    'a crash': insert({ type: 'crash', life: 'cell' }),
    'work that hangs': insert({ type: 'undrained', life: 'cell' }),
    'no calm': drop('calm'),
    'one subscriber stays deaf': (events) =>
      events.filter((event) => !(event.by === 'plain_2' && isCalm(events, event))),
    'calls stay on the fallback': (events) =>
      events.map((event) => (event.type === 'ran' ? { ...event, protocol: 'redis' } : event)),
    'a module stays degraded': (events) =>
      events.map((event) => (event.moduleId === 'signed_1' ? { ...event, health: 'degraded' } : event)),
  },
  'real work got through': {
    'work only in the calm': (events) =>
      events.filter((event) => event.type === 'fault' || event.t >= first(events, 'calm').t),
    'no fault': drop('fault'),
    'faults that disturbed nothing': (events) => events.filter(({ outcome }) => outcome !== 'unknown'),
  },
};

test('a sound history passes, and an empty one does not', () => {
  assert.deepEqual(check(soundHistory()), {});
  assert.deepEqual(Object.keys(check([])), ['all recovered unaided', 'real work got through']);
});

for (const rule of RULE_NAMES) {
  test(`only "${rule}" fails on a history that is doctored against it`, () => {
    for (const [what, doctor] of Object.entries(DOCTORINGS[rule])) {
      const events = soundHistory();
      assert.deepEqual(Object.keys(check(doctor(events) ?? events)), [rule], what);
    }
  });
}

test('a freeze between the last look at the clock and the handler excuses one call, and no second', () => {
  const events = soundHistory();
  const [one, two] = events.filter(({ type }) => type === 'ran');
  first(events, 'fault').t = two.t;
  one.t = 5000;
  assert.deepEqual(check(events), {});
  two.t = 5000;
  assert.deepEqual(Object.keys(check(events)), ['no call started after its deadline']);
});

test('a line of a history is read only once it is whole', () => {
  const history = new History(tempDir());
  const file = join(history.dir, 'cell.jsonl');
  appendFileSync(file, '{"t":1}\n{"t":');
  assert.deepEqual(history.update().events, [{ t: 1, by: 'cell' }]);
  appendFileSync(file, '2}\n');
  assert.deepEqual(
    history.update().events.map(({ t }) => t),
    [1, 2],
  );
});

test('a seed fixes the faults, which overlap and strike everything', () => {
  const rounds = planFaults(7, 120);
  assert.deepEqual(planFaults(7, 120), rounds);
  assert.notDeepEqual(planFaults(8, 120), rounds);
  assert.equal(rounds.flat().length, 120);
  assert.equal(new Set(rounds.flat().map(({ kind, target }) => `${kind} ${target}`)).size, 24);
  assert.ok(rounds[0].some(({ atMs, forMs }, place) => rounds[0][place + 1]?.atMs < atMs + forMs));
});
