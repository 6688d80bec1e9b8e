import assert from 'node:assert/strict';
import { readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadLibc } from '../../src/external/shared-memory/libc.js';
import { RingWriter } from '../../src/external/shared-memory/ring-writer.js';
import { SegmentDirectory } from '../../src/external/shared-memory/segment.js';
import { bytes } from '../uds/support.js';
import { mappedIn, segmentDir } from './support.js';

const libc = await loadLibc();
const id = 'a'.repeat(16);

test('a view outlives its segment, and is empty once it is taken back', () => {
  const directory = new SegmentDirectory(libc, segmentDir());
  const own = directory.create(id, 1, 65_536);
  const theirs = directory.open(id, 1);
  own.bytes.write('frame', 4096);
  const view = theirs.expose(4096, 5);
  const part = view.subarray(1);
  own.remove();
  theirs.release();
  assert.equal(view.toString(), 'frame');
  theirs.takeBack(view);
  assert.deepEqual([view.length, part.length, part[0], mappedIn(directory.path)], [0, 0, undefined, []]);
});

test('a link, a cut-off file and a newer layout are not mapped', () => {
  const directory = new SegmentDirectory(libc, segmentDir());
  const own = directory.create(id, 1, 65_536);
  symlinkSync(`vyra-${id}-1`, join(directory.path, `vyra-${id}-2`));
  writeFileSync(join(directory.path, `vyra-${id}-3`), own.bytes.subarray(0, 8192));
  assert.throws(() => directory.open(id, 2), { code: 'ELOOP' });
  assert.throws(() => directory.open(id, 3), /not a segment/);
  own.bytes.writeUInt32LE(2, 8);
  assert.throws(() => directory.open(id, 1), /version 2, not 1/);
  directory.reclaim();
  assert.deepEqual(readdirSync(directory.path).sort(), [`vyra-${id}-1`, `vyra-${id}-2`]);
  own.remove();
});

test('a full file system leaves bodies to the socket, with one warning, until it has room', () => {
  let room = false;
  const cramped = { ...libc, reserve: (...args) => room && libc.reserve(...args) };
  const warnings = [];
  const writer = new RingWriter(new SegmentDirectory(cramped, segmentDir()), id, 65_536, 0, (text) =>
    warnings.push(text),
  );
  const packet = bytes(Buffer.alloc(65_536));
  assert.deepEqual([writer.hold(packet), writer.hold(packet), warnings.length], [undefined, undefined, 1]);
  assert.match(warnings[0], /is full.*--shm-size/);
  room = true;
  const slot = writer.hold(packet);
  assert.equal(slot.length, 65_536);
  assert.equal(writer.hold(packet), slot);
  writer.close();
});
