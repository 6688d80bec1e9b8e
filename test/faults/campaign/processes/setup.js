// What the campaign's processes share. They are JavaScript, run against the built package, to restart quickly.
import { setTimeout as sleep } from 'node:timers/promises';
import { openRecorder } from './recorder.js';

export const settings = JSON.parse(process.argv[2]);
export const record = openRecorder(settings.historyFile);
export const planted = settings.planted ? await import('./planted.js') : undefined;

// Every import of the program is loaded by now.
console.log('loaded');

const draining = new AbortController();
const lanes = [];
let ids = 0;

export const newId = () => `${settings.life}-${++ids}`;
export const between = (least, most) => least + Math.random() * (most - least);
export const failure = ({ code, outcome, message }) => ({ code, outcome, message: message.slice(0, 200) });

export function entityOptions(moduleId, secured) {
  const log = (level) => (first, second) => record('log', { moduleId, level, message: second ?? first });
  return {
    ...settings.entity,
    domain: secured ? 'signed' : 'plain',
    dataDir: `${settings.dataDir}/${moduleId}`,
    ...(secured ? { security: { level: 4, key: settings.keys[moduleId], trusted: settings.keys } } : {}),
    logger: { debug() {}, info: log('info'), warn: log('warn'), error: log('error') },
  };
}

/** Repeats one piece of work. It is awaited each time, so work that never settles stops its lane for good. */
export function lane(pauseMs, work) {
  lanes.push(
    (async () => {
      while (!draining.signal.aborted) {
        await work();
        await sleep(between(0, 2 * pauseMs));
      }
    })(),
  );
}

/** A database that is down refuses the first connection, and a supervisor would start the program again. */
export async function whenDatabaseAnswers(open) {
  for (;;) {
    try {
      return await open();
    } catch (error) {
      if (!['UNAVAILABLE', 'LOST', 'TIMEOUT'].includes(error.code)) throw error;
      record('no-database', failure(error));
      await sleep(300);
    }
  }
}

/** A line of input ends the lanes, and the end of input the process. */
export function obeyInput(afterLanes) {
  process.stdin.on('end', () => process.exit());
  process.stdin.once('data', async () => {
    draining.abort();
    await Promise.all(lanes);
    await afterLanes?.();
    record('drained');
  });
}
