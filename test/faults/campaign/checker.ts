import { missingFlows } from './flows.js';
import { groupBy, indexOf } from './history.js';

/** The kernel may take the processor away between the last look at the clock and the handler's first line. */
const SCHEDULING_MS = 50;

const isStep = ({ id }) => id.startsWith('step-');
const runsOf = ({ of }, id) => [...of('ran', id), ...of('goal-ran', id)];

function* repeats(index, events) {
  for (const { id } of events) {
    const runs = runsOf(index, id);
    if (runs.length > 1) yield `${id} ran in ${runs.map(({ by }) => by).join(' and ')}`;
  }
}

/** Each rule yields what breaks it. */
const RULES = {
  'no call ran twice': (index) => repeats(index, index.all('call')),

  *'no call started after its deadline'({ all, of }) {
    const excused = new Set();
    for (const { id, t, by } of all('ran')) {
      const deadline = of('deadline', id)[0]?.at;
      if (!(t > deadline + SCHEDULING_MS)) continue;
      // A freeze may strike at that same spot: once, and only a call that was there and still in time.
      const sentAt = of('call', id)[0].t;
      const freeze = all('fault').find(
        (fault) =>
          fault.kind === 'freeze' &&
          fault.life === by &&
          fault.t > sentAt &&
          fault.t < deadline + SCHEDULING_MS,
      );
      if (freeze && !excused.has(freeze)) excused.add(freeze);
      else yield `${id} started ${Math.round(t - deadline)} ms late in ${by}`;
    }
  },

  *'each outcome was true'(index) {
    for (const { id, outcome, echo, message } of index.all('answer')) {
      const ran = runsOf(index, id).length > 0;
      if (outcome === 'not-run' && ran) yield `${id} ran, but its caller was told: ${message}`;
      if (outcome === 'ok' && !(ran && echo === id)) yield `${id} got an answer that is not its own`;
      if (!['ok', 'not-run', 'unknown'].includes(outcome)) yield `${id} ended as ${outcome}: ${message}`;
    }
  },

  *'every goal ended exactly once'(index) {
    const { all, of } = index;
    const survivors = new Set(all('drained').map(({ by }) => by));
    yield* repeats(index, all('goal'));
    for (const { id, by } of all('goal-ran')) {
      const ends = of('goal-ended', id).length;
      if (ends > 1 || (ends === 0 && survivors.has(by))) yield `${id} ended ${ends} times in ${by}`;
    }
    for (const { id, by } of all('accepted')) {
      const results = of('result', id).length;
      if (results > 1 || (results === 0 && survivors.has(by))) yield `${id} had ${results} results in ${by}`;
    }
    for (const { id, t, status, echo } of all('result')) {
      const [end] = of('goal-ended', id);
      const agrees = end?.status === status && end.t <= t && echo === id;
      if (status !== 'lost' && !agrees) yield `${id} was reported ${status}, but its end was ${end?.status}`;
      const [accepted] = of('accepted', id);
      if (of('feedback', id).some((feedback) => feedback.t > t || feedback.t < accepted.t))
        yield `${id} had feedback before its acceptance or after its result`;
    }
    for (const { id, status, runs } of all('journal')) {
      if (status !== 'completed' || runs !== 1) yield `the job ${id} is ${status} after ${runs} runs`;
    }
  },

  *"each publisher's order held"({ all }) {
    const streams = [
      ...groupBy(all('heard'), ({ by, from, topic, origin }) => `${from}/${topic} of ${origin} in ${by}`),
      ...groupBy(all('feedback'), ({ id }) => `the feedback of ${id}`),
    ];
    for (const [stream, messages] of streams) {
      for (const [place, { n }] of messages.entries()) {
        if (n <= messages[place - 1]?.n) yield `${stream}: ${n} came after ${messages[place - 1].n}`;
      }
    }
  },

  *'no acknowledged write was lost'({ all, of }) {
    const stored = new Set(all('stored').flatMap(({ store, ids }) => ids.map((id) => `${store} ${id}`)));
    for (const { id, store, outcome } of all('wrote')) {
      const isThere = stored.has(`${store} ${id}`);
      if (outcome === 'ok' && !isThere) yield `${id} is not in ${store}`;
      if (outcome !== 'ok' && outcome !== 'unknown' && isThere)
        yield `${id} is in ${store}, but was ${outcome}`;
    }
    for (const { t, value, by } of all('parameter-loaded')) {
      const set = all('parameter-set').findLast((each) => each.t < t);
      if (value < set?.value) yield `${by} started with the parameter ${value}, not ${set.value}`;
    }
    for (const { id } of all('job-taken')) if (of('journal', id).length === 0) yield `the job ${id} is gone`;
  },

  *'no scheduler step ran twice'(index) {
    yield* repeats(index, [...index.all('ran'), ...index.all('goal-ran')].filter(isStep));
    for (const { steps = [] } of index.all('journal')) {
      for (const [id, entries] of groupBy(steps, (step) => step.id)) {
        const ran = runsOf(index, id).length > 0;
        if (!ran && entries.some(({ status }) => status === 'succeeded'))
          yield `${id} succeeded without running`;
        if (ran && entries.every(({ status }) => status === 'not_run'))
          yield `${id} ran, and is noted as not run`;
      }
    }
  },

  *'all recovered unaided'({ all, of }, events) {
    for (const { life, output } of all('crash')) yield `${life} ended by itself: ${output}`;
    for (const { id, t } of all('calm')) {
      const end = of('calm-over', id)[0]?.t;
      const missing = missingFlows(indexOf(events.filter((event) => event.t >= t && event.t <= end)));
      if (missing.length > 0) yield `after round ${id}, nothing got through of: ${missing.join(', ')}`;
    }
    if (!(all('calm').at(-1)?.t > (all('fault').at(-1)?.t ?? 0))) yield 'no calm followed the last fault';
    for (const { life } of all('undrained')) yield `${life} has work that never ended`;
  },

  *'real work got through'(index) {
    const faults = index.all('fault').length;
    const counts = countsOf(index, { amidFaults: true });
    const least = {
      faults: 1,
      'calls ok': 3 * faults,
      'calls unknown': faults / 20,
      'calls not-run': faults / 20,
      'calls that fell back': faults / 20,
      'messages heard': 10 * faults,
      'goals succeeded': faults / 4,
      'writes ok': faults / 2,
      'scheduler steps': faults / 50,
    };
    for (const [what, count] of Object.entries(least)) {
      if (!(counts[what] >= count)) yield `${counts[what] ?? 0} ${what} amid the faults, fewer than ${count}`;
    }
  },
};

export const RULE_NAMES = Object.keys(RULES);

/** The rules that a history breaks, each with its first few cases. Empty if every promise held. */
export function check(events) {
  const index = indexOf(events);
  const broken = Object.entries(RULES).map(([name, rule]) => [name, [...new Set(rule(index, events))]]);
  return Object.fromEntries(
    broken.filter(([, cases]) => cases.length > 0).map(([name, cases]) => [name, cases.slice(0, 8)]),
  );
}

/** How much of each thing happened. `amidFaults` leaves out the calms between the rounds. */
export function countsOf({ all, of }, { amidFaults = false } = {}) {
  const calms = all('calm').map(({ id, t }) => [t, of('calm-over', id)[0]?.t ?? Infinity]);
  const counts = {};
  const count = (type, nameOf) => {
    for (const event of all(type)) {
      if (amidFaults && calms.some(([from, to]) => event.t >= from && event.t <= to)) continue;
      const name = nameOf(event);
      if (name) counts[name] = (counts[name] ?? 0) + 1;
    }
  };
  count('fault', () => 'faults');
  count('fault', ({ kind, target }) => `${kind} ${target.replace(/\d$|.*-/, '')}`);
  count('answer', ({ id, outcome }) => `${of('call', id).length > 0 ? 'calls' : 'goals'} ${outcome}`);
  count(
    'ran',
    ({ id, protocol }) => protocol !== 'zenoh' && !of('call', id)[0]?.only && 'calls that fell back',
  );
  count('heard', () => 'messages heard');
  count('result', ({ status }) => `goals ${status}`);
  count('wrote', ({ outcome }) => `writes ${outcome}`);
  count('parameter-set', () => 'parameters set');
  for (const type of ['ran', 'goal-ran']) count(type, (event) => isStep(event) && 'scheduler steps');
  count('journal', () => 'scheduler goals');
  count('log', ({ message }) => message === 'Took over.' && 'scheduler takeovers');
  return counts;
}
