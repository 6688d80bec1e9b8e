import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findProgram } from '../../scripts/outside-programs.js';
import { ensureVenv } from '../../scripts/python-venv.js';
import { until } from './wait.js';

export { findProgram };

export const repoRoot = fileURLToPath(new URL('../..', import.meta.url));

/** Test options that skip when a program is missing. 'netns' stands for the right to make namespaces. */
export function needs(...programs) {
  const missing = programs.filter((name) =>
    name === 'netns' ? spawnSync('unshare', ['-n', 'true']).status !== 0 : !findProgram(name),
  );
  return missing.length > 0 ? { skip: `needs ${missing.join(', ')}` } : {};
}

/** The interpreter of the environment that test/python/NAME.txt pins. */
export function python(name) {
  return join(ensureVenv(name), 'bin', 'python');
}

/** The command line that runs a TypeScript file against the sources, from any directory. */
export function typescript(file, ...args) {
  const path = file instanceof URL ? fileURLToPath(file) : file;
  return [process.execPath, '--import', import.meta.resolve('tsx'), path, ...args];
}

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** A child process whose output is kept line by line. */
export class Program {
  lines = [];
  errorLines = [];
  ended = false;

  constructor([command, ...args], { env, ...options } = {}) {
    this.child = spawn(command, args, {
      ...options,
      env: {
        ...process.env,
        PYTHONUNBUFFERED: '1',
        TSX_TSCONFIG_PATH: join(repoRoot, 'tsconfig.json'),
        ...env,
      },
    });
    running.add(this.child);
    this.child.stdin.on('error', () => {});
    createInterface(this.child.stdout).on('line', (line) => this.lines.push(line));
    createInterface(this.child.stderr).on('line', (line) => this.errorLines.push(line));
    /** The exit code, or the name of the signal. */
    this.exited = once(this.child, 'close').then(([code, signal]) => {
      this.ended = true;
      running.delete(this.child);
      return code ?? signal;
    });
  }

  get output() {
    return [...this.lines, ...this.errorLines].join('\n');
  }

  /** The first line of either stream that holds the text or fits the expression. */
  waitForLine(wanted, timeoutMs = 60_000) {
    const fits = (line) => (typeof wanted === 'string' ? line.includes(wanted) : wanted.test(line));
    return until(
      () => {
        const line = this.lines.find(fits) ?? this.errorLines.find(fits);
        if (line === undefined && this.ended) throw new Error(`Ended before ${wanted}:\n${this.output}`);
        return line;
      },
      { timeoutMs, what: () => `${wanted} in:\n${this.output}` },
    );
  }

  send(line) {
    this.child.stdin.write(`${line}\n`);
  }

  freeze() {
    this.child.kill('SIGSTOP');
  }

  thaw() {
    this.child.kill('SIGCONT');
  }

  kill(signal = 'SIGKILL') {
    this.child.kill(signal);
    return this.exited;
  }
}

/** Starts a program that is killed when the test ends. */
export function start(t, command, options) {
  const program = new Program(command, options);
  t.after(() => program.kill());
  return program;
}

/** Runs a program to its end. */
export async function run(command, options) {
  const program = new Program(command, options);
  program.child.stdin.end(options?.input);
  const code = await program.exited;
  return { code, stdout: program.lines.join('\n'), stderr: program.errorLines.join('\n') };
}
