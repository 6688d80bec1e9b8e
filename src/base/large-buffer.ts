const LARGE_BYTES = 128 * 1024;
/** Just below the most that glibc's threshold rises to. */
const BALLAST_BYTES = 31 * 2 ** 20;

let hasRaisedThreshold = false;

/**
 * Uninitialised room for a message that its receiver may keep. glibc returns each large block to the kernel, and
 * faulting in the next costs more than filling it. Once it has freed one huge block, which is never touched here,
 * it keeps up to twice that much for reuse: see M_MMAP_THRESHOLD in mallopt(3).
 */
export function messageBuffer(length: number): Buffer {
  if (length >= LARGE_BYTES && !hasRaisedThreshold) {
    hasRaisedThreshold = true;
    Buffer.allocUnsafeSlow(BALLAST_BYTES);
  }
  return Buffer.allocUnsafeSlow(length);
}
