import { getSystemErrorName } from 'node:util';
import { ProtocolUnavailableError } from '../../base/errors.js';
import { loadOptionalPeer } from '../../base/optional-peer.js';

const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const LOCK_EX = 2;
const LOCK_NB = 4;

/** The system calls that Node lacks. None of them waits for another process. */
export interface Libc {
  map(descriptor: number, bytes: number): bigint;
  unmap(address: bigint, bytes: number): void;
  /** Bytes at an address, with no copy. */
  view(address: bigint, bytes: number): Buffer;
  /** Takes a lock that lasts until its process ends. False if somebody holds it. */
  tryLock(descriptor: number): boolean;
  /** Makes sure that pages exist. Touching one that the file system cannot supply would kill the process. */
  reserve(descriptor: number, offset: number, bytes: number): boolean;
}

export async function loadLibc(): Promise<Libc> {
  if (process.platform !== 'linux') {
    throw new ProtocolUnavailableError("Shared memory needs Linux. Use the protocol 'uds' here.");
  }
  const { default: koffi } = await loadOptionalPeer('Shared memory', 'koffi', () => import('koffi'));
  const libc = koffi.load(null);
  const mmap = libc.func('intptr_t mmap(void *, size_t, int, int, int, long)');
  const munmap = libc.func('int munmap(void *, size_t)');
  const flock = libc.func('int flock(int, int)');
  const fallocate = libc.func('int posix_fallocate(int, long, long)');
  const pointerBits = koffi.sizeof('void *') * 8;
  return {
    map(descriptor, bytes) {
      const address = BigInt(mmap(null, bytes, PROT_READ_WRITE, MAP_SHARED, descriptor, 0));
      if (address === -1n) throw new Error(`mmap failed with ${getSystemErrorName(-koffi.errno())}`);
      return BigInt.asUintN(pointerBits, address);
    },
    unmap: (address, bytes) => void munmap(address, bytes),
    view: (address, bytes) => Buffer.from(koffi.view(address, bytes)),
    tryLock: (descriptor) => flock(descriptor, LOCK_EX | LOCK_NB) === 0,
    reserve: (descriptor, offset, bytes) => fallocate(descriptor, offset, bytes) === 0,
  };
}
