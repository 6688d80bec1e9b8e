import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import fc from 'fast-check';
import { PublishBatch } from '../../src/external/mqtt/publish-batch.js';

const { generate } = createRequire(import.meta.resolve('mqtt'))('mqtt-packet');

const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 200 });
const bytes = fc.uint8Array({ minLength: 1 }).map((array) => Buffer.from(array));
const nearLimit = fc
  .tuple(fc.constantFrom(127, 16_383), fc.nat(40))
  .map(([limit, less]) => 'x'.repeat(limit - less));
const message = fc.record({
  topic: text,
  body: fc.oneof(text, bytes, nearLimit, fc.constant('')),
  retain: fc.boolean(),
  properties: fc.record(
    {
      messageExpiryInterval: fc.integer({ min: 1, max: 0xffff_ffff }),
      contentType: text,
      responseTopic: text,
      correlationData: bytes,
      userProperties: fc.record({ vyra: text }),
    },
    { requiredKeys: [] },
  ),
});

function assertSameBytes(messages, protocolVersion) {
  const batch = new PublishBatch(protocolVersion);
  const expected = messages.map((one) =>
    generate({ cmd: 'publish', qos: 0, payload: one.body, ...one }, { protocolVersion }),
  );
  for (const [index, one] of messages.entries()) {
    assert.equal(batch.add(one, expected[index].length - 1), false);
    assert.equal(batch.add(one, expected[index].length), true);
  }
  assert.ok(batch.take().equals(Buffer.concat(expected)));
}

test("a batch has exactly the bytes that the library's encoder writes", () => {
  fc.assert(fc.property(fc.array(message, { maxLength: 4 }), fc.constantFrom(4, 5), assertSameBytes));
  for (const less of [3, 4]) assertSameBytes([{ topic: 'a', body: Buffer.alloc(2 ** 21 - less) }], 4);
});
