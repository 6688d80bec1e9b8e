import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Program, python, run, start } from '../../support/programs.js';
import { tempDir } from '../../support/scratch.js';
import { until } from '../../support/wait.js';

/** A Python peer. `ask` runs lines in it and gives the last one's value; `kill` ends it. */
export async function pythonPeer(name) {
  const program = new Program([python('industrial'), '-B', join(import.meta.dirname, `${name}_peer.py`)]);
  await program.waitForLine('ready');
  let questions = 0;
  const ask = async (source) => {
    const prefix = `answer ${++questions} `;
    program.send(JSON.stringify([questions, source]));
    const { value, error } = JSON.parse((await program.waitForLine(prefix, 120_000)).slice(prefix.length));
    if (error) throw new Error(error);
    return value;
  };
  return Object.assign(program, { ask });
}

/** The two ends of a virtual serial cable. */
export async function ptyPair(t, dir = tempDir()) {
  const ends = [join(dir, 'a'), join(dir, 'b')];
  const socat = start(t, ['socat', ...ends.map((end) => `pty,raw,echo=0,link=${end}`)]);
  await until(() => ends.every(existsSync));
  return { ends, dir, unplug: () => socat.kill('SIGTERM') };
}

/** One request by mbpoll, to a TCP port or a serial device. Gives the values that it printed, or its error. */
export async function mbpoll(target, options, ...values) {
  const line = typeof target === 'number' ? ['-p', String(target)] : ['-m', 'rtu', '-P', 'none'];
  const where = typeof target === 'number' ? '127.0.0.1' : target;
  const { stdout, stderr } = await run([
    'mbpoll',
    '-1',
    '-o',
    '10',
    ...line,
    ...options.split(' '),
    where,
    '--',
    ...values.map(String),
  ]);
  if (stderr) return stderr.replace(/.*failed: /, '');
  return values.length > 0
    ? 'written'
    : [...stdout.matchAll(/^\[\d+\]:\s+(\S+)/gm)].map(([, value]) => Number(value));
}

/** Each tag's readings so far. */
export function record(client) {
  const all = {};
  client.watchTags((name, reading) => {
    all[name] = [...(all[name] ?? []), reading];
  });
  const last = (name) => all[name]?.at(-1);
  const reach = (name, quality, ...value) =>
    until(
      () =>
        last(name)?.quality === quality &&
        (value.length === 0 || last(name).value === value[0]) &&
        last(name),
      {
        what: () =>
          `${name} to be ${quality} ${value}; it is ${last(name)?.quality} ${last(name)?.reason ?? last(name)?.value}`,
        timeoutMs: 60_000,
      },
    );
  return { all, last, reach };
}
