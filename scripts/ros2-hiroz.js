// Builds the test peer that uses hiroz, an independent Rust implementation of rmw_zenoh. The build is cached.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { cacheDir } from './python-venv.js';

/** Returns the path of the program. */
export function ensureHirozPeer() {
  const manifest = join(import.meta.dirname, '..', 'test', 'ros2', 'fixtures', 'hiroz-peer', 'Cargo.toml');
  const target = join(cacheDir, 'hiroz-peer');
  const build = ['build', '--quiet', '--locked', '--manifest-path', manifest, '--target-dir', target];
  execFileSync('nice', ['-n', '15', 'cargo', ...build], { stdio: ['ignore', 2, 2] });
  return join(target, 'debug', 'hiroz-peer');
}
