import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { MalformedError, Reader, written } from '../../src/zenoh/wire/bytes.js';
import {
  decodeGossip,
  decodeScouting,
  encodeGossip,
  encodeScouting,
} from '../../src/zenoh/wire/discovery.js';
import { Handshake, RefusedError } from '../../src/zenoh/wire/handshake.js';
import { BatchSplitter, Inbox } from '../../src/zenoh/wire/inbox.js';
import { fullKey, wireEncoding } from '../../src/zenoh/wire/messages.js';
import { Outbox } from '../../src/zenoh/wire/outbox.js';
import { comparable, message, zid } from './support/arbitraries.js';
import { pattern } from './support/reference.js';
import { content, drain } from './support/sessions.js';

const seed = 7447;
const USUAL = { batchSize: 0xffff, sequenceModulus: 2 ** 28, marksFragments: true, initialSequenceNumber: 0 };
const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const push = (payload) => ({ type: 'push', key: fullKey('a'), qos: 5, content: content(payload) });

function encode(messages, agreement = USUAL) {
  const outbox = new Outbox(agreement);
  for (const one of messages) outbox.add(one);
  return drain(outbox);
}

/** Feeds the bytes through a buffer that is overwritten after each piece, as a socket's is. */
function decode(bytes, { agreement = USUAL, pieces = [bytes.length], limit = 2 ** 26 } = {}) {
  const heard = [];
  const inbox = new Inbox(agreement, limit, {
    onMessage: (one) => heard.push(one),
    onOversize: (type, id) => heard.push({ oversize: type, id }),
  });
  const splitter = new BatchSplitter((reader) => {
    assert.ok(reader.end - reader.position + 2 <= agreement.batchSize);
    inbox.receive(reader);
    return true;
  });
  const shared = Buffer.alloc(Math.max(...pieces));
  for (let position = 0, turn = 0; position < bytes.length; turn++) {
    const length = bytes.copy(shared, 0, position, position + pieces[turn % pieces.length]);
    splitter.feed(shared, length);
    shared.fill(0xee, 0, length);
    position += length;
  }
  return heard;
}

test('messages survive any batch size, wrapping sequence numbers and any cuts in the stream', () => {
  const agreements = fc.record({
    batchSize: fc.oneof(
      fc.integer({ min: 64, max: 300 }),
      fc.integer({ min: 64, max: 0xffff }),
      fc.constant(0xffff),
    ),
    sequenceModulus: fc.constantFrom(2 ** 7, 2 ** 14, 2 ** 28),
    marksFragments: fc.boolean(),
    initialSequenceNumber: fc.constant(0),
  });
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 100_000 })), {
    minLength: 1,
  });
  fc.assert(
    fc.property(fc.array(message), agreements, cuts, (messages, agreement, pieces) => {
      assert.deepEqual(
        comparable(decode(encode(messages, agreement), { agreement, pieces })),
        comparable(messages),
      );
    }),
    { seed, numRuns: 500 },
  );
});

test('a stream may be split at any byte', () => {
  const agreement = { ...USUAL, batchSize: 100 };
  const messages = fc.sample(message, { seed, numRuns: 40 }).filter((one) => encode([one]).length < 400);
  const bytes = encode(messages, agreement);
  assert.ok(bytes.length > 500);
  for (let at = 1; at < bytes.length; at++) {
    assert.deepEqual(
      comparable(decode(bytes, { agreement, pieces: [at, bytes.length] })),
      comparable(messages),
    );
  }
});

test('bursts of text samples survive, also when only one character among them is not ASCII', () => {
  const odd = fc.tuple(
    fc.nat(),
    fc.constantFrom('', '°', '€', '𝄞'),
    fc.constantFrom('key', 'attachment', 'payload'),
  );
  const batchSize = fc.constantFrom(500, 4000, 0xffff);
  fc.assert(
    fc.property(
      fc.integer({ min: 2, max: 900 }),
      odd,
      batchSize,
      (count, [at, character, where], batchSize) => {
        const messages = Array.from({ length: count }, (_, index) => {
          const text = (field, length) =>
            'x'.repeat(length) + (field === where && index === count - 1 - (at % count) ? character : '');
          const fields = { encoding: wireEncoding(5), attachment: text('attachment', index % 40) };
          return {
            type: 'push',
            key: fullKey(text('key', 3)),
            qos: 5,
            content: content(text('payload', index % 300), fields),
          };
        });
        const agreement = { ...USUAL, batchSize };
        assert.deepEqual(decode(encode(messages, agreement), { agreement }), messages);
      },
    ),
    { seed, numRuns: 150 },
  );
});

test('every payload size around a full batch arrives whole', () => {
  for (let size = 0xffff - 24; size < 0xffff + 4; size++) {
    const messages = [push('before'), push(pattern(size)), push('x'.repeat(size)), push('after')];
    assert.deepEqual(comparable(decode(encode(messages))), comparable(messages));
  }
});

test('numbers are exact up to 64 bits, and the ninth byte holds eight of them', () => {
  fc.assert(
    fc.property(fc.bigInt(0n, 2n ** 64n - 1n), fc.maxSafeNat(), (big, plain) => {
      const reader = new Reader(
        written((writer) => {
          writer.bigVarint(big);
          writer.varint(plain);
        }),
      );
      assert.deepEqual([reader.bigVarint(), reader.varint(), reader.position], [big, plain, reader.end]);
    }),
    { seed, numRuns: 2000 },
  );
  assert.deepEqual(
    written((writer) => writer.bigVarint(2n ** 64n - 1n)),
    Buffer.alloc(9, 0xff),
  );
});

test('a put at the last sequence number is followed by one at 0', () => {
  const bytes = hex('0d00 25ffffff7f 7d000161 410a 0131  0a00 2500 7d000161 410a 0132');
  const heard = decode(bytes, { agreement: { ...USUAL, initialSequenceNumber: 2 ** 28 - 1 } });
  assert.deepEqual(
    heard.map((one) => one.content),
    ['1', '2'].map((payload) => content(payload, { encoding: wireEncoding(5) })),
  );
});

test('unknown extensions are skipped unless they are mandatory', () => {
  assert.equal(decode(hex('1000 2500 bd000161 8a ab05 4c02ffff 010131')).length, 1);
  assert.throws(() => decode(hex('0a00 2500 bd000161 1a 010131')), /mandatory extension 10/);
});

test('fragments after a gap, a Drop or a missing First are thrown away, and the link goes on', () => {
  const whole = (number) => `0900 25${number} 7d000161 010139`;
  const first = '0700 e600 02 7d000161';
  for (const rest of ['0500 2602 010131', '0300 a601 03  0500 2602 010131']) {
    assert.deepEqual(comparable(decode(hex(`${first} ${rest} ${whole('03')}`))), comparable([push('9')]));
  }
  assert.deepEqual(
    comparable(decode(hex(`0900 2600 7d000161 010131 ${whole('01')}`))),
    comparable([push('9')]),
  );
  assert.deepEqual(comparable(decode(hex(`${first} 0500 2601 010131`))), comparable([push('1')]));
});

test('lanes count apart, and a message of one may arrive between the fragments of another', () => {
  const bytes = hex('0700 e600 02 7d000161  0b00 a500 3100 7d000161 010139  0500 2601 010131');
  assert.deepEqual(comparable(decode(bytes)), comparable([push('9'), push('1')]));
});

test('a message over the limit is refused at its first fragment, and the next one arrives', () => {
  const question = {
    qos: 13,
    target: 0,
    timeoutMs: 1,
    consolidation: 0,
    parameters: '',
    content: content(pattern(2 ** 22)),
  };
  const bytes = encode([{ type: 'request', id: 77, key: fullKey('a'), question }, push('next')]);
  const limit = 2 ** 20;
  assert.deepEqual(decode(bytes.subarray(0, 0xffff), { limit }), [{ oversize: 'request', id: 77 }]);
  assert.deepEqual(
    comparable(decode(bytes, { limit })),
    comparable([{ oversize: 'request', id: 77 }, push('next')]),
  );
});

test('the limit is exact, in bytes', () => {
  for (const limit of [100, 2 ** 20]) {
    const heard = decode(
      encode([push(pattern(limit)), push(pattern(limit + 1)), push('é'.repeat(limit / 2 + 1))]),
      { limit },
    );
    assert.deepEqual(
      heard.map((one) => one.oversize),
      [undefined, 'other', 'other'],
    );
  }
});

test('fragments that outgrow what they announced are refused at the limit', () => {
  const fragments = Array.from({ length: 20 }, (_, number) =>
    Buffer.concat(
      [number === 0 ? hex('0080 e600 02 7d000161 010131') : Buffer.from([0, 0x80, 0x66, number])],
      0x8002,
    ),
  );
  assert.deepEqual(decode(Buffer.concat(fragments), { limit: 1000 }), [{ oversize: 'other', id: 0 }]);
});

test('scouting and gossip messages survive', () => {
  const role = fc.constantFrom('router', 'peer', 'client');
  const locators = fc.array(fc.string());
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const scouting = fc.oneof(
    fc.record({
      type: fc.constant('scout'),
      wanted: fc.subarray(['router', 'peer', 'client']),
      zid: maybe(zid),
    }),
    fc.record({ type: fc.constant('hello'), zid, role, locators }),
  );
  const entry = fc.record({
    index: fc.nat(),
    sequenceNumber: fc.maxSafeNat(),
    zid: maybe(zid),
    role,
    locators: maybe(locators),
    links: fc.array(fc.nat()),
  });
  fc.assert(
    fc.property(scouting, fc.array(entry), (datagram, entries) => {
      assert.deepEqual(decodeScouting(encodeScouting(datagram)), { ...datagram });
      assert.deepEqual(comparable(decodeGossip(encodeGossip(entries))), comparable(entries));
    }),
    { seed },
  );
});

const shake = (handshake, batch) => handshake.receive(new Reader(batch, 2));

test('the handshake needs no socket, and each side keeps its own lease', () => {
  const dialler = new Handshake({ zid: 'a1', role: 'client', leaseMs: 1500 }, true);
  const acceptor = new Handshake({ zid: 'f'.repeat(32), role: 'peer', leaseMs: 10_000 }, false);
  assert.equal(shake(dialler, shake(acceptor, shake(dialler, shake(acceptor, dialler.start())))), undefined);
  const common = { ...USUAL, requestModulus: 2 ** 28 };
  assert.deepEqual(dialler.agreement, { ...common, zid: 'f'.repeat(32), role: 'peer', leaseMs: 10_000 });
  assert.deepEqual(acceptor.agreement, { ...common, zid: 'a1', role: 'client', leaseMs: 1500 });
});

test('the acceptor takes the smaller offer and echoes no extension that it lacks', () => {
  const acceptor = new Handshake({ zid: 'b2', role: 'peer', leaseMs: 1000 }, false);
  // 14-bit sequence numbers, 64-bit request ids, batches of 2048, QoS and compression, no patch.
  assert.deepEqual(
    shake(acceptor, hex('0900 c1 09 02 a1 0d 0008 81 06')),
    hex('0a00 e1 09 01 b2 09 0008 0100 01'),
  );
  shake(acceptor, hex('0500 42 0a 07 0100'));
  assert.deepEqual(acceptor.agreement, {
    zid: 'a1',
    role: 'client',
    batchSize: 2048,
    sequenceModulus: 2 ** 14,
    requestModulus: 2 ** 28,
    marksFragments: false,
    leaseMs: 10_000,
    initialSequenceNumber: 7,
  });
});

test('the handshake refuses another version, our own id, two clients and other protocols', () => {
  const accept = (role, batch) => () =>
    shake(new Handshake({ zid: 'b2', role, leaseMs: 1000 }, false), batch);
  assert.throws(accept('peer', hex('0400 01 08 01 a1')), /protocol version 8/);
  assert.throws(accept('peer', hex('0400 01 09 01 b2')), /our own id/);
  assert.throws(accept('client', hex('0400 01 09 02 a1')), RefusedError);
  assert.throws(accept('peer', Buffer.from('GET / HTTP/1.1')), MalformedError);
});
