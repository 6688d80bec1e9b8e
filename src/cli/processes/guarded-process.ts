import { type ChildProcess, type IOType, spawn } from 'node:child_process';
import { constants } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CommandLine } from './node-command.js';
import { endProcessGroup, endStragglers, hasProcessGroups, signalProcess } from './process-group.js';
import type { Reaper } from './reaper.js';

const MAX_LINE_LENGTH = 64 * 1024;
const OUTPUT_DRAIN_MS = 1000;
// The program starts only once the reaper knows of it, so no moment is left in which it could be orphaned.
const GATE = ['/bin/sh', '-c', 'read -r go <&3 && exec "$@" 3<&-', 'vyra'] as const;

/** What to start, and how. */
export interface ProcessSpec {
  command: CommandLine;
  cwd: string;
  /** Added to our own environment. */
  env: Record<string, string>;
  /** How long it may take to stop before it is killed. */
  stopTimeoutMs: number;
  /** Written to its standard input. */
  input?: string;
}

/** How a process ended. */
export interface Exit {
  ok: boolean;
  /** As a shell would give it. */
  code: number;
  /** Completes "It …". */
  description: string;
}

/** A child in a process group of its own, which outlives neither its leader nor us. */
export class GuardedProcess {
  readonly exited: Promise<Exit>;
  private readonly child: ChildProcess;
  private running = true;
  private stopping: Promise<void> | undefined;

  /** Without `onLine`, it reads and writes where we do. */
  constructor(
    private readonly spec: ProcessSpec,
    reaper: Reaper,
    onLine?: (line: string) => void,
  ) {
    const [program, ...args] = hasProcessGroups ? [...GATE, ...spec.command] : spec.command;
    const output: IOType = onLine ? 'pipe' : 'inherit';
    const noInput: IOType = onLine ? 'ignore' : 'inherit';
    this.child = spawn(program, args, {
      cwd: spec.cwd,
      env: { ...process.env, ...spec.env },
      detached: hasProcessGroups,
      stdio: [spec.input === undefined ? noInput : 'pipe', output, output, 'pipe'],
    });
    const { pid, stdin, stdout, stderr, stdio } = this.child;
    stdin?.on('error', () => {}).end(spec.input);
    for (const stream of [stdout, stderr]) if (stream && onLine) readLines(stream, onLine);
    if (pid !== undefined) {
      const gate = (stdio[3] as Writable).on('error', () => {});
      void reaper.watch(pid, spec.stopTimeoutMs).then(() => gate.end('\n'));
    }
    this.exited = this.outlive(reaper);
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Sends SIGTERM, and SIGKILL if the time to stop runs out. */
  async stop(): Promise<Exit> {
    if (this.running && this.pid !== undefined) {
      this.stopping ??= endProcessGroup(this.pid, this.spec.stopTimeoutMs);
    }
    await this.stopping;
    return this.exited;
  }

  private async outlive(reaper: Reaper): Promise<Exit> {
    const { child, pid } = this;
    const closed = new Promise((resolve) => child.once('close', resolve));
    const exit = await new Promise<Exit>((resolve) => {
      child.once('error', (error) =>
        resolve({ ok: false, code: 127, description: `could not start: ${error.message}` }),
      );
      child.once('exit', (code, signal) =>
        resolve({
          ok: code === 0,
          code: signal ? 128 + constants.signals[signal] : (code ?? 1),
          description: signal ? `was ended by ${signal}` : `exited with code ${code}`,
        }),
      );
    });
    this.running = false;
    if (pid === undefined) return exit;
    // What it started may still hold its output open, or may have closed it and be living on.
    const stragglers = endStragglers(pid);
    await Promise.race([closed, sleep(OUTPUT_DRAIN_MS, undefined, { ref: false })]);
    await stragglers;
    for (const stream of child.stdio) stream?.destroy();
    reaper.forget(pid);
    return exit;
  }

  kill(): void {
    if (this.running && this.pid !== undefined) signalProcess(-this.pid, 'SIGKILL');
  }
}

/** A line that never ends is cut, so that it cannot fill our memory. */
function readLines(stream: Readable, onLine: (line: string) => void): void {
  let unfinished = '';
  stream.setEncoding('utf8');
  stream.on('data', (text: string) => {
    const lines = (unfinished + text).split(/\r?\n/);
    unfinished = lines.pop() ?? '';
    if (unfinished.length > MAX_LINE_LENGTH) {
      lines.push(unfinished);
      unfinished = '';
    }
    for (const line of lines) onLine(line);
  });
  stream.on('close', () => unfinished && onLine(unfinished));
}
