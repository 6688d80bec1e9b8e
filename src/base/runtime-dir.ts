import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { VyraError } from './errors.js';

/**
 * The directory through which one user's modules on one host find each other, created with mode 0700.
 * The default ignores XDG_RUNTIME_DIR, which a login shell has and a service of the same user lacks.
 */
export function ensureRuntimeDir(configured?: string): string {
  const uid = process.getuid?.();
  const shared = process.platform === 'linux' ? '/tmp' : tmpdir();
  const dir = resolve(configured || process.env.VYRA_RUNTIME_DIR || join(shared, `vyra-${uid ?? 'user'}`));
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  if (uid === undefined) return dir;
  const { uid: owner, mode } = statSync(dir);
  // The sticky bit marks a directory such as /tmp, which must never be closed to others.
  if (owner !== uid || mode & 0o1000) {
    throw new VyraError(
      'INVALID_CONFIG',
      `The runtime directory ${dir} belongs to, or is shared with, another user. Set VYRA_RUNTIME_DIR to a directory of your own.`,
    );
  }
  if (mode & 0o077) chmodSync(dir, 0o700);
  return dir;
}
