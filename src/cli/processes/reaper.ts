import { type ChildProcess, spawn } from 'node:child_process';
import { Closeable } from '../../base/closeable.js';
import { ownProgram } from './node-command.js';
import { hasProcessGroups } from './process-group.js';

const RESPAWN_MS = 1000;

/**
 * Keeps a process that ends our children if we are killed. They cannot be left to notice it themselves:
 * one may be frozen, stuck in a loop, or no Node program at all.
 */
export class Reaper extends Closeable {
  private readonly groups = new Map<number, number>();
  private child: ChildProcess | undefined;
  private ended: Promise<void> = Promise.resolve();
  private respawn: NodeJS.Timeout | undefined;

  constructor() {
    super();
    if (hasProcessGroups) this.start();
  }

  /** Resolves once the group is sure to be ended. */
  watch(leader: number, graceMs: number): Promise<void> {
    this.groups.set(leader, graceMs);
    return this.report();
  }

  forget(leader: number): void {
    this.groups.delete(leader);
    void this.report();
  }

  async close(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    clearTimeout(this.respawn);
    child?.stdin?.end();
    await this.ended;
  }

  private start(): void {
    const [node, ...args] = ownProgram('processes/reaper-main');
    const child = spawn(node, args, { detached: true, stdio: ['pipe', 'ignore', 'inherit'] });
    this.child = child;
    child.on('error', () => {}).stdin?.on('error', () => {});
    this.ended = new Promise((resolve) => {
      child.once('close', () => {
        if (this.child === child) this.respawn = setTimeout(() => this.start(), RESPAWN_MS);
        resolve();
      });
    });
    void this.report();
  }

  private report(): Promise<void> {
    const input = this.child?.stdin;
    if (!input) return Promise.resolve();
    return new Promise((resolve) => input.write(`${JSON.stringify([...this.groups])};\n`, () => resolve()));
  }
}
