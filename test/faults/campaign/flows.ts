import { CELLS } from './plan.js';

const PAIRS = ['signed', 'plain'].flatMap((name) =>
  CELLS.flatMap((from) => CELLS.filter((to) => to !== from).map((to) => `${name}_${from}>${name}_${to}`)),
);

/** Everything that gets through in a sound system. Calls and messages must be back on the first protocol. */
const FLOWS = [
  ...PAIRS.flatMap((pair) =>
    ['call zenoh', 'call redis only', 'count zenoh', 'level zenoh', 'goal'].map((what) => `${what} ${pair}`),
  ),
  ...CELLS.flatMap((cell) => [`healthy signed_${cell}`, `healthy plain_${cell}`]),
  ...['postgres', 'sqlite', 'parameter', 'job'],
];

/** The flows that these events do not show from start to end. */
export function missingFlows({ all, of }) {
  const seen = new Set();
  for (const { id, from, to, only } of all('call')) {
    if (of('answer', id)[0]?.outcome !== 'ok') continue;
    seen.add(`call ${of('ran', id)[0]?.protocol}${only ? ' only' : ''} ${from}>${to}`);
  }
  for (const { id, from, to } of all('goal')) {
    if (of('result', id)[0]?.status === 'succeeded') seen.add(`goal ${from}>${to}`);
  }
  for (const { topic, protocol, from, to } of all('heard')) seen.add(`${topic} ${protocol} ${from}>${to}`);
  for (const { store, outcome } of all('wrote')) if (outcome === 'ok') seen.add(store);
  if (all('parameter-set').length > 0) seen.add('parameter');
  for (const { health, moduleId } of all('health')) seen.add(`${health} ${moduleId}`);
  for (const { id, quality } of all('job-done')) {
    if (quality === 'passed' && of('ran', `step-${id}-0`).length > 0) seen.add('job');
  }
  return FLOWS.filter((flow) => !seen.has(flow));
}
