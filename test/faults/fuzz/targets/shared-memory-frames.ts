import { SharedMemoryProvider } from '../../../../src/external/shared-memory/index.js';
import { loadLibc } from '../../../../src/external/shared-memory/libc.js';
import { DATA_START, SegmentDirectory } from '../../../../src/external/shared-memory/segment.js';
import { FLAG_REFERENCE, FrameType } from '../../../../src/transports/uds/frames.js';
import { segmentDir } from '../../../shared-memory/support.js';
import { meshTarget, STRANGER } from '../mesh.js';

const [OFFER, MAPPED] = [1, 2];

/** References into a real segment, where one that is not checked would end the process. */
export async function open() {
  const directory = segmentDir();
  new SegmentDirectory(await loadLibc(), directory).create(STRANGER, 1, 65_536);
  const reference = Buffer.from(Uint32Array.of(DATA_START, 60_000).buffer);
  return meshTarget(new SharedMemoryProvider({ directory, ringBytes: 65_536, minBytes: 0 }), [
    [FrameType.CHANNEL, 0, 1, OFFER, 0],
    [FrameType.CHANNEL, 0, 1, MAPPED, 0],
    [FrameType.MESSAGE, FLAG_REFERENCE | 1, 0, 3, 0, reference],
    [FrameType.REQUEST, FLAG_REFERENCE, 2, 1, 100, reference],
    [FrameType.REQUEST, 0, 3, 1, 100, '{}'],
  ]);
}
