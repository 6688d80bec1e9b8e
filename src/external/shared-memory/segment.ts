import * as fs from 'node:fs';
import { join } from 'node:path';
import { detach } from './detach.js';
import type { Libc } from './libc.js';

/** The magic, the version and the size come first. docs/shared-memory.md gives the layout. */
export const DATA_START = 4096;
const MAGIC = 'VYRA-SHM';
const LAYOUT_VERSION = 1;
const SEGMENT_NAME = /^vyra-[0-9a-f]{16}-\d+$/;
const RESERVE_STEP = 256 * 1024;
const MAX_CREATE_ATTEMPTS = 20;
const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDWR } = fs.constants;

/** A mapped file. It stays mapped until its holder and every frame in it have let go. */
export class Segment {
  readonly bytes: Buffer;
  private readonly address: bigint;
  private users = 1;

  constructor(
    protected readonly libc: Libc,
    descriptor: number,
    readonly size: number,
  ) {
    this.address = libc.map(descriptor, size);
    this.bytes = libc.view(this.address, size);
  }

  /** A view for a user's code, which `takeBack` empties without touching any other. */
  expose(offset: number, length: number): Buffer {
    this.users++;
    return this.libc.view(this.address + BigInt(offset), length);
  }

  takeBack(view: Buffer): void {
    detach(view);
    this.release();
  }

  release(): void {
    if (--this.users > 0) return;
    detach(this.bytes);
    this.libc.unmap(this.address, this.size);
  }
}

/** A segment that this process writes. Its lock tells others that the owner lives. */
export class OwnSegment extends Segment {
  private reserved = 0;

  constructor(
    libc: Libc,
    private readonly descriptor: number,
    size: number,
    private readonly path: string,
  ) {
    super(libc, descriptor, size);
  }

  /** False if the file system has no room for the bytes up to `end`. Memory is taken only as it is needed. */
  reserve(end: number): boolean {
    if (end <= this.reserved) return true;
    const target = Math.min(this.size, Math.max(end, this.reserved + RESERVE_STEP));
    if (!this.libc.reserve(this.descriptor, this.reserved, target - this.reserved)) return false;
    this.reserved = target;
    return true;
  }

  /** Those who have it mapped keep it. The kernel frees it after the last of them. */
  remove(): void {
    fs.rmSync(this.path, { force: true });
    fs.closeSync(this.descriptor);
    this.release();
  }
}

/** The segments of this user's modules. */
export class SegmentDirectory {
  constructor(
    private readonly libc: Libc,
    readonly path: string,
  ) {}

  create(instanceId: string, number: number, dataBytes: number): OwnSegment {
    const path = this.pathOf(instanceId, number);
    const descriptor = this.createLocked(path);
    try {
      const size = DATA_START + dataBytes;
      const head = Buffer.alloc(16);
      head.write(MAGIC);
      head.writeUInt32LE(LAYOUT_VERSION, 8);
      head.writeUInt32LE(size, 12);
      fs.writeSync(descriptor, head);
      fs.ftruncateSync(descriptor, size);
      return new OwnSegment(this.libc, descriptor, size, path);
    } catch (error) {
      fs.rmSync(path, { force: true });
      fs.closeSync(descriptor);
      throw error;
    }
  }

  open(instanceId: string, number: number): Segment {
    return this.withOwnFile(this.pathOf(instanceId, number), (descriptor, size) => {
      const head = Buffer.alloc(16);
      fs.readSync(descriptor, head);
      if (head.toString('latin1', 0, 8) !== MAGIC || head.readUInt32LE(12) !== size) {
        throw new Error('it is not a segment');
      }
      const version = head.readUInt32LE(8);
      if (version !== LAYOUT_VERSION)
        throw new Error(`its layout has version ${version}, not ${LAYOUT_VERSION}`);
      return new Segment(this.libc, descriptor, size);
    });
  }

  /** Removes the segments whose owners have died. A frozen owner still holds its lock. */
  reclaim(): void {
    let names: string[];
    try {
      names = fs.readdirSync(this.path).filter((name) => SEGMENT_NAME.test(name));
    } catch {
      return;
    }
    for (const name of names) {
      const path = join(this.path, name);
      try {
        this.withOwnFile(path, (descriptor) => this.libc.tryLock(descriptor) && fs.unlinkSync(path));
      } catch {
        // It is another user's, or another module was quicker.
      }
    }
  }

  private pathOf(instanceId: string, number: number): string {
    return join(this.path, `vyra-${instanceId}-${number}`);
  }

  /** Until it is locked, a new file looks abandoned, and another module may reclaim it. */
  private createLocked(path: string): number {
    for (let attempt = 0; attempt < MAX_CREATE_ATTEMPTS; attempt++) {
      const descriptor = fs.openSync(path, O_RDWR | O_CREAT | O_EXCL, 0o600);
      if (this.libc.tryLock(descriptor) && fs.fstatSync(descriptor).nlink > 0) return descriptor;
      fs.closeSync(descriptor);
      fs.rmSync(path, { force: true });
    }
    throw new Error(`${path} cannot be locked`);
  }

  /** Anyone can make files in /dev/shm, so a name proves nothing. */
  private withOwnFile<T>(path: string, use: (descriptor: number, size: number) => T): T {
    const descriptor = fs.openSync(path, O_RDWR | O_NOFOLLOW | O_NONBLOCK);
    try {
      const stats = fs.fstatSync(descriptor);
      if (!stats.isFile() || stats.uid !== process.geteuid?.()) throw new Error("it is not this user's file");
      return use(descriptor, stats.size);
    } finally {
      fs.closeSync(descriptor);
    }
  }
}
