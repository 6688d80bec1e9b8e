import { mkdtempSync, readFileSync, rmSync } from 'node:fs';

const dirs = [];
process.on('exit', () => {
  for (const dir of dirs) rmSync(dir, { recursive: true, force: true });
});

/** An empty directory in shared memory that is removed when the process ends. */
export function segmentDir() {
  const dir = mkdtempSync('/dev/shm/vyra-test-');
  dirs.push(dir);
  return dir;
}

/** The files below a directory that this process has mapped. */
export function mappedIn(dir) {
  return readFileSync('/proc/self/maps', 'latin1')
    .split('\n')
    .filter((line) => line.includes(dir));
}

/** Fills a frame with its number, so that any mixture of two frames shows. */
export function stamp(frame, number) {
  const word = Buffer.alloc(4);
  word.writeUInt32LE(number);
  return frame.fill(word);
}

/** The number of a frame, or 'torn'. */
export function numberOf(frame) {
  return frame.length >= 4 && frame.subarray(4).equals(frame.subarray(0, -4)) ? frame.readUInt32LE() : 'torn';
}
