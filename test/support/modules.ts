import { createTestSystem } from 'vyra-ts/testing';
import { start, typescript } from './programs.js';

/** An isolated system that ends with the test. */
export async function systemFor(t, defaults) {
  const system = await createTestSystem(defaults);
  t.after(() => system.close());
  return system;
}

/** The modules of these ids, in a system of their own. */
export async function modulesFor(t, ids, defaults) {
  const system = await systemFor(t, defaults);
  const modules = [];
  for (const id of ids) modules.push(await system.module(id));
  return modules;
}

/** Starts a fixture as a module of the system, and waits until it prints "ready". */
export async function startModule(t, system, fixture, { args = [], env } = {}) {
  const program = start(t, typescript(fixture, ...args), { env: { ...system.env, ...env } });
  await program.waitForLine('ready');
  return program;
}

/** A logger that keeps its lines as "level: message". */
export function recordingLogger() {
  const lines = [];
  const method = (level) => (first, second) => lines.push(`${level}: ${second ?? first}`);
  return {
    lines,
    debug: method('debug'),
    info: method('info'),
    warn: method('warn'),
    error: method('error'),
  };
}

export const errorsOf = (entity) => entity.feeders.error.history.map(({ message }) => message);

/** Resolves when the goal is asked to stop. */
export const untilCanceled = ({ signal }) =>
  new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())));
