import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const dirs = [];
process.on('exit', () => {
  for (const dir of dirs) rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
});

/** An empty directory that is removed when the process ends. */
export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'vyra-test-'));
  dirs.push(dir);
  return dir;
}

/**
 * A loopback port that stays ours while a server on it restarts: it lies below the range that the
 * kernel hands out, and an abstract socket keeps other test processes off it.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    try {
      if (process.platform === 'linux') {
        await once(createServer().listen(`\0vyra-test-port-${port}`).unref(), 'listening');
      }
      const probe = createServer().listen(port, '127.0.0.1');
      await once(probe, 'listening');
      await once(probe.close(), 'close');
      return port;
    } catch (error) {
      if (error.code !== 'EADDRINUSE') throw error;
    }
  }
}
