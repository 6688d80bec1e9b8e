import { randomBytes } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode, VyraError } from '../../base/errors.js';

const LOCK_WAIT_MS = 10_000;
const LOCK_POLL_MS = 25;

/** Replaces a file in one step, so that a running module never reads half of it. Only its owner can read it. */
export function writePrivateFile(path: string, content: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const draft = join(dirname(path), `.${basename(path)}.${randomBytes(4).toString('hex')}`);
  try {
    writeFileSync(draft, content, { mode: 0o600, flag: 'wx', flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Runs `work` while no other command changes the directory: two revocations at once would lose one. */
export async function whileLocked<T>(dir: string, work: () => Promise<T>): Promise<T> {
  const lock = join(dir, '.lock');
  const deadline = performance.now() + LOCK_WAIT_MS;
  while (!tryToCreate(lock)) {
    if (performance.now() > deadline) {
      throw new VyraError(
        'CONFLICT',
        `Another \`vyra keys\` is changing ${dir}. If none is running, delete ${lock}.`,
      );
    }
    await sleep(LOCK_POLL_MS);
  }
  try {
    return await work();
  } finally {
    rmSync(lock, { force: true });
  }
}

function tryToCreate(path: string): boolean {
  try {
    writeFileSync(path, '', { mode: 0o600, flag: 'wx' });
    return true;
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return false;
    throw error;
  }
}
