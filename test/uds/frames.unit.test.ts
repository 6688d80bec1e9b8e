import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { keyMatches } from '../../src/base/key-pattern.js';
import { FrameError, FrameReader, FrameWriter, flagsOf } from '../../src/transports/uds/frames.js';
import { parseHello } from '../../src/transports/uds/hello.js';
import { KeyTree } from '../../src/transports/uds/key-tree.js';

const limits = { numRuns: 300, interruptAfterTimeLimit: 5000 };
const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const frames = fc.array(
  fc.record({
    type: fc.nat(255),
    id: u32,
    subject: u32,
    extra: u32,
    packet: fc.record({
      body: fc.oneof(
        fc.string({ unit: 'binary' }),
        fc.uint8Array().map((body) => Buffer.from(body)),
        fc.nat(70_000).map((count) => '€'.repeat(count)),
        fc.nat(140_000).map((count) => Buffer.alloc(count, count)),
      ),
      encoding: fc.constantFrom('json', 'bytes', 'msgpack', 'text'),
      header: fc.option(fc.string(), { nil: undefined }),
    }),
  }),
  { maxLength: 6 },
);

function encode(list) {
  const writer = new FrameWriter();
  for (const { type, id, subject, extra, packet } of list) {
    writer.write(type, flagsOf(packet), id, subject, extra, packet.body, packet.header);
  }
  const chunks = [];
  for (let chunk = writer.take(); chunk; chunk = writer.take()) chunks.push(chunk);
  assert.equal(writer.pendingBytes, 0);
  return Buffer.concat(chunks);
}

test('frames arrive unchanged however the bytes are split, and own their bodies', () => {
  const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1, max: 100_000 })));
  fc.assert(
    fc.property(frames, sizes, (sent, cuts) => {
      const wire = encode(sent);
      const read = [];
      const reader = new FrameReader(1 << 20, ({ flags, ...frame }) => read.push(frame));
      let at = 0;
      for (const size of [...cuts, wire.length]) {
        const chunk = wire.subarray(at, at + size);
        reader.push(chunk);
        chunk.fill(0xee);
        at += chunk.length;
      }
      assert.deepEqual(
        read,
        sent.map((frame) => ({ ...frame, packet: { ...frame.packet } })),
      );
    }),
    limits,
  );
});

test('the layout is the documented one, also when read a byte at a time', () => {
  const packet = { body: '{}', encoding: 'json', header: 'h' };
  const wire = encode([{ type: 8, id: 1, subject: 2, extra: 5000, packet }]);
  assert.equal(wire.toString('hex'), '02000000010008500100000002000000881300007b7d68');
  const read = [];
  const reader = new FrameReader(2, (frame) => read.push(frame.packet));
  for (const byte of wire) reader.push(Buffer.of(byte));
  assert.deepEqual(read, [packet]);
});

test('an oversized body is refused on its head alone', () => {
  const head = Buffer.alloc(20);
  head.writeUInt32LE(0xffffffff);
  assert.throws(
    () => new FrameReader(1024, assert.fail).push(head),
    /4294967295 bytes, and the limit is 1024/,
  );
});

test('damaged input gives frames within the limit or a FrameError, and nothing else', () => {
  const hello = JSON.stringify({
    vyra: 1,
    instanceId: 'a'.repeat(16),
    moduleId: 'm',
    leaseMs: 1,
    maxMessageBytes: 1,
  });
  const valid = { type: 1, id: 0, subject: 0, extra: 0, packet: { body: hello, encoding: 'json' } };
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }),
      fc.uint8Array(),
      (flips, tail) => {
        const wire = Buffer.concat([encode([valid, valid]), tail]);
        for (const [at, byte] of flips) wire[at % wire.length] = byte;
        const reader = new FrameReader(200, (frame) => {
          assert.ok(frame.packet.body.length <= 200);
          assert.match(parseHello(frame).instanceId, /^[0-9a-f]{16}$/);
        });
        try {
          reader.push(wire);
        } catch (error) {
          if (!(error instanceof FrameError)) throw error;
        }
      },
    ),
    { ...limits, numRuns: 3000 },
  );
});

test('the key tree finds what a plain search finds, and keeps nothing of deleted entries', () => {
  const keysOf = (...chunks) =>
    fc.array(
      fc.array(fc.constantFrom(...chunks), { minLength: 1, maxLength: 4 }).map((list) => list.join('/')),
    );
  const sorted = (entries) => entries.map(({ key }) => key).sort();
  fc.assert(
    fc.property(keysOf('a', 'b', '@c'), keysOf('a', 'b', '@c', '*', '**'), (keys, patterns) => {
      const [byKey, byPattern] = [new KeyTree(), new KeyTree()];
      const entries = patterns.map((key) => ({ key }));
      for (const key of keys) byKey.add({ key });
      for (const entry of entries) byPattern.add(entry);
      for (const key of keys) {
        assert.deepEqual(sorted(byPattern.covering(key)), patterns.filter((p) => keyMatches(p, key)).sort());
      }
      for (const p of patterns) {
        assert.deepEqual(sorted(byKey.coveredBy(p)), keys.filter((key) => keyMatches(p, key)).sort());
      }
      for (const entry of entries) byPattern.delete(entry);
      assert.equal(byPattern.root.children?.size ?? 0, 0);
    }),
    limits,
  );
});
