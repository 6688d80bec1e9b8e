import { createHash } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { python, start } from '../../support/programs.js';
import { until } from '../../support/wait.js';

export const VERSIONS = { newest: 'zenoh', early: 'zenoh-early' };

/** The bytes that reference.py makes of a number. */
export function pattern(size) {
  return Buffer.alloc(size, Buffer.from(Array.from({ length: 251 }, (_, index) => index)));
}

/** What reference.py shows of a large payload. */
export function digest(bytes) {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Starts a session of the reference implementation. `do(name, args)` runs a command of reference.py. */
export async function startReference(
  t,
  { version = 'zenoh', mode, listen = [], connect = [], namespace, config },
) {
  const settings = {
    mode,
    listen: { endpoints: listen },
    connect: { endpoints: connect, retry: { period_init_ms: 100, period_max_ms: 200 } },
    scouting: { delay: 0, multicast: { enabled: false } },
    ...config,
  };
  const command = [
    python(version),
    fileURLToPath(new URL('reference.py', import.meta.url)),
    JSON.stringify(settings),
  ];
  const program = start(t, namespace ? namespace.command(command) : command);
  await program.waitForLine('"ready"');
  const output = () => program.lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  const fits = (fields) => (line) => Object.entries(fields).every(([name, value]) => line[name] === value);
  const waitFor = (fields) =>
    until(() => output().find(fits(fields)), {
      what: () => `${JSON.stringify(fields)} in:\n${program.output.slice(-4000)}`,
    });
  let lastId = 0;
  return {
    program,
    waitFor,
    events: (fields) => output().filter(fits(fields)),
    async do(name, args = {}) {
      const id = ++lastId;
      program.send(JSON.stringify({ id, name, args }));
      const { result, failure } = await waitFor({ id });
      if (failure) throw new Error(`${name} failed in the reference: ${failure}`);
      return result;
    },
  };
}
