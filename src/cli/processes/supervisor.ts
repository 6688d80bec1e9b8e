import { setMaxListeners } from 'node:events';
import { backoffMs } from '../../base/backoff.js';
import { pause } from '../../base/pause.js';
import { type Exit, GuardedProcess, type ProcessSpec } from './guarded-process.js';
import { Reaper } from './reaper.js';

const FIRST_RESTART_MS = 500;
const LONGEST_RESTART_MS = 30_000;
/** A process that ran this long starts its backoff afresh. */
const STABLE_MS = 30_000;

export const RESTART_POLICIES = ['on_failure', 'always', 'never'] as const;

/** One process of a system. */
export interface Member extends ProcessSpec {
  name: string;
  /** Such as 'module' or 'device'. */
  kind: string;
  restart: (typeof RESTART_POLICIES)[number];
  /** Commands others, and so is stopped before them. */
  stopsFirst?: boolean;
}

/** What happens to a member. */
export type MemberEvent =
  | { event: 'started'; pid: number | undefined }
  | { event: 'output'; line: string }
  | ({ event: 'exited'; restartInMs?: number } & Exit);

/** Keeps processes running, and leaves none behind. */
export class Supervisor {
  private readonly running = new Map<Member, GuardedProcess>();
  private readonly stopping = new AbortController();

  constructor(
    private readonly members: readonly Member[],
    private readonly onEvent: (name: string, event: MemberEvent) => void,
  ) {}

  /** Resolves when all have ended for good, to whether none of them failed unasked. */
  async run(): Promise<boolean> {
    setMaxListeners(0, this.stopping.signal);
    await using reaper = new Reaper();
    const results = await Promise.all(this.members.map((member) => this.keep(member, reaper)));
    return results.every(Boolean);
  }

  /** Asks all to stop. Called again, it kills them. */
  stop(): void {
    if (this.stopping.signal.aborted) {
      for (const child of this.running.values()) child.kill();
      return;
    }
    this.stopping.abort();
    void this.stopWhere((member) => member.stopsFirst === true).then(() => this.stopWhere(() => true));
  }

  private stopWhere(chosen: (member: Member) => boolean): Promise<Exit[]> {
    return Promise.all(
      [...this.running].filter(([member]) => chosen(member)).map(([, child]) => child.stop()),
    );
  }

  private async keep(member: Member, reaper: Reaper): Promise<boolean> {
    const { signal } = this.stopping;
    const report = (event: MemberEvent): void => this.onEvent(member.name, event);
    for (let failures = 0; !signal.aborted; failures++) {
      const startedAt = performance.now();
      const child = new GuardedProcess(member, reaper, (line) => report({ event: 'output', line }));
      this.running.set(member, child);
      report({ event: 'started', pid: child.pid });
      const exit = await child.exited;
      this.running.delete(member);
      if (signal.aborted || member.restart === 'never' || (member.restart === 'on_failure' && exit.ok)) {
        report({ event: 'exited', ...exit });
        return exit.ok || signal.aborted;
      }
      if (performance.now() - startedAt > STABLE_MS) failures = 0;
      const restartInMs = backoffMs(failures, FIRST_RESTART_MS, LONGEST_RESTART_MS);
      report({ event: 'exited', ...exit, restartInMs });
      await pause(restartInMs, signal);
    }
    return true;
  }
}
