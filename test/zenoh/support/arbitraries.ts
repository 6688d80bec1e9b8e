import fc from 'fast-check';
import { canonicalKeyExpr } from '../../../src/zenoh/key-expr.js';
import { NO_ENCODING, wireEncoding } from '../../../src/zenoh/wire/messages.js';
import { pattern } from './reference.js';

const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const text = fc.string({ unit: 'grapheme', maxLength: 8 });
const id = fc.nat(0xffffffff);
const qos = fc.nat(0x3f);

export const zid = fc.bigInt(1n, 2n ** 128n - 1n).map((value) => value.toString(16));

/** Sizes at which a length needs another byte, data is set aside, or a batch is full. */
const edgeSize = fc
  .tuple(fc.constantFrom(43, 128, 5461, 16384, 65535), fc.integer({ min: -20, max: 3 }))
  .map(([a, b]) => a + b);
const data = fc.oneof(
  { weight: 4, arbitrary: text },
  { weight: 4, arbitrary: fc.uint8Array({ maxLength: 40 }) },
  { weight: 1, arbitrary: edgeSize.map(pattern) },
  {
    weight: 1,
    arbitrary: fc
      .tuple(fc.constantFrom('x', '€', '\ufffd'), edgeSize)
      .map(([unit, count]) => unit.repeat(count)),
  },
);
const encoding = fc
  .tuple(fc.oneof(fc.nat(8), fc.nat(0xffff)), optional(fc.string({ maxLength: 200 })))
  .map(([number, schema]) => wireEncoding(number, schema));
const timestamp = optional(record({ time: fc.bigInt(0n, 2n ** 64n - 1n), id: zid }));
const none = fc.constant(undefined);
const unlabelled = fc.constant(NO_ENCODING);
const sample = fc.oneof(
  record({ payload: data, encoding, attachment: optional(data), timestamp }),
  record({ payload: none, encoding: unlabelled, attachment: optional(data), timestamp }),
);
const key = record({ scope: fc.nat(0xffff), suffix: text, bySender: fc.boolean() });
const typed = (type, fields) => record({ type: fc.constant(type), ...fields });
const kind = fc.constantFrom(1, 2, 3);

export const message = fc.oneof(
  typed('push', { key, qos, content: sample }),
  typed('request', {
    id,
    key,
    question: record({
      qos,
      target: fc.nat(2),
      timeoutMs: optional(fc.maxSafeNat()),
      consolidation: fc.nat(3),
      parameters: text,
      content: fc.oneof(
        record({ payload: data, encoding, attachment: optional(data), timestamp: none }),
        record({ payload: none, encoding: unlabelled, attachment: optional(data), timestamp: none }),
      ),
    }),
  }),
  typed('response', { id, key, qos, isError: fc.constant(false), content: sample }),
  typed('response', {
    id,
    key,
    qos,
    isError: fc.constant(true),
    content: record({ payload: data, encoding, attachment: none, timestamp: none }),
  }),
  typed('final', { id, qos, unseen: fc.boolean() }),
  typed('interest', {
    id,
    mode: fc.constantFrom(1, 2, 3),
    kinds: fc.nat(15),
    aggregate: fc.boolean(),
    key: optional(key),
  }),
  typed('interest', {
    id,
    mode: fc.constant(0),
    kinds: fc.constant(0),
    aggregate: fc.constant(false),
    key: none,
  }),
  typed('declare', { kind, id, key, complete: fc.boolean(), interest: optional(id) }).map((declare) => ({
    ...declare,
    complete: declare.complete && declare.kind === 2,
  })),
  typed('declare', {
    kind: fc.constant(0),
    id: fc.nat(0xffff),
    key: key.map((named) => ({ ...named, bySender: true })),
    complete: fc.constant(false),
    interest: none,
  }),
  typed('undeclare', { kind, id, key: optional(key.filter(({ scope }) => scope > 0)) }),
  typed('declared', { interest: id }),
  typed('oam', { id: fc.nat(0xffff), body: optional(fc.uint8Array().map(Buffer.from)) }),
);

/** A string and its UTF-8 bytes are the same thing on the wire. */
export function comparable(value, name) {
  if (value === undefined) return undefined;
  if (name === 'payload' || name === 'attachment' || name === 'body')
    return Buffer.from(value).toString('base64');
  if (Array.isArray(value)) return value.map((item) => comparable(item));
  if (typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([field, inner]) => [field, comparable(inner, field)]));
}

const chunk = fc.oneof(
  fc.constantFrom('a', 'b', 'ab', '*', '**', '@a', '@b'),
  fc.array(fc.constantFrom('a', 'b', '$*'), { minLength: 1, maxLength: 4 }).map((parts) => parts.join('')),
);
export const writtenKeyExpr = fc
  .array(chunk, { minLength: 1, maxLength: 5 })
  .map((chunks) => chunks.join('/'));
export const keyExpr = writtenKeyExpr.map(canonicalKeyExpr);
