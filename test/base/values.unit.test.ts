import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodePacket, encodeValue } from '../../src/base/codec.js';
import { decodeJson, encodeBrowserJson, encodeJson } from '../../src/base/json.js';
import { keyMatches } from '../../src/base/key-pattern.js';
import { decodeText } from '../../src/base/text-file.js';
import { canonicalPattern } from '../../src/com/names.js';

const leaf = fc.oneof(
  fc.double(),
  fc.string({ unit: 'binary' }),
  fc.constantFrom(null, true, false, 'NaN', '"\\', '12345678901234567890'),
  fc.bigInt().filter((value) => !Number.isSafeInteger(Number(value))),
);
const { tree } = fc.letrec((tie) => ({
  tree: fc.oneof(
    leaf,
    fc.array(tie('tree'), { maxLength: 4 }),
    fc.dictionary(fc.string(), tie('tree'), { maxKeys: 4, noNullPrototype: true }),
  ),
}));

test('any value comes back from JSON as it was', () => {
  fc.assert(
    fc.property(tree, (value) => assert.deepEqual(decodeJson(encodeJson(value)), value)),
    { seed: 1, numRuns: 3000 },
  );
});

test('any text is read as JSON.parse reads it, or refused with a VyraError', () => {
  const pieces = fc.constantFrom(...'{}[]",:\\-.e019 ', 'null', 'true', '"a"', '1e5', '0.12345678901234567');
  const text = fc.array(pieces, { maxLength: 12 }).map((parts) => parts.join(''));
  const check = (body) => {
    let expected: unknown;
    try {
      expected = JSON.parse(body);
    } catch {
      assert.throws(() => decodeJson(body), { code: 'INVALID_REQUEST' });
      return;
    }
    assert.deepEqual(decodeJson(body), expected);
  };
  fc.assert(fc.property(text, check), { seed: 2, numRuns: 20_000 });
});

test("non-finite numbers are read and written as Python's json does, and never as 0", () => {
  assert.deepEqual(decodeJson('{"r":[1.0,NaN,Infinity,-Infinity]}'), { r: [1, Number.NaN, 1 / 0, -1 / 0] });
  assert.equal(encodeJson({ r: [Number.NaN, -1 / 0] }), '{"r":[NaN,-Infinity]}');
  assert.equal(encodeBrowserJson({ r: [Number.NaN, 1] }), '{"r":[null,1]}');
  for (const text of ['{NaN:1}', '-NaN', '[NaN NaN]', '012345678901234567890']) {
    assert.throws(() => decodeJson(text), { code: 'INVALID_REQUEST' }, text);
  }
});

test('only integers past 2^53 become bigint, and doubles that large are written with an exponent', () => {
  assert.deepEqual(decodeJson('[9007199254740993,9007199254740991,1e20]'), [
    9007199254740993n,
    9007199254740991,
    1e20,
  ]);
  assert.equal(encodeJson([1e20, 5n, new Date(0)]), '[1e+20,5,"1970-01-01T00:00:00.000Z"]');
});

test('what a format cannot carry is refused with its path', () => {
  for (const bad of [
    new Map(),
    new Set(),
    () => {},
    new Date(Number.NaN),
    /x/,
    new Float32Array(1),
    undefined,
  ]) {
    for (const format of ['json', 'msgpack']) {
      assert.throws(() => encodeValue({ trays: [1, bad] }, format), {
        code: 'INVALID_REQUEST',
        path: 'trays[1]',
      });
    }
  }
  assert.throws(() => encodeValue({ image: Buffer.alloc(1) }), { path: 'image', message: /msgpack/ });
  const value = { image: Buffer.from([1, 2]), at: new Date(5), big: 2n ** 63n, small: 2 ** 40 };
  assert.deepEqual(decodePacket(encodeValue({ ...value, absent: undefined }, 'msgpack')), value);
});

test('deep nesting, a cycle and an endless integer are refused', () => {
  const cycle = {};
  cycle.self = cycle;
  for (const format of ['json', 'msgpack'])
    assert.throws(() => encodeValue(cycle, format), { code: 'TOO_LARGE' });
  assert.throws(() => decodeJson('['.repeat(1e6)), { code: 'TOO_LARGE', message: /128 levels/ });
  assert.throws(() => decodeJson('9'.repeat(1e6)), { code: 'TOO_LARGE', message: /1000 digits/ });
  assert.doesNotThrow(() => decodeJson('['.repeat(128) + ']'.repeat(128)));
  for (const body of [Buffer.alloc(1e6, 0x91), Buffer.from('ddffffffff', 'hex'), Buffer.from([0xc1, 1])]) {
    assert.throws(() => decodePacket({ body, encoding: 'msgpack' }), { name: 'VyraError' });
  }
});

test('MessagePack that would be read as another value is refused', () => {
  const decode = (hex) => decodePacket({ body: Buffer.from(hex, 'hex'), encoding: 'msgpack' });
  for (const hex of ['c1', '91c1', '81a161c1']) assert.throws(() => decode(hex), /unused type 0xC1/);
  assert.throws(() => decode(`81a9${Buffer.from('__proto__').toString('hex')}01`), /named __proto__/);
  assert.throws(() => encodeValue(JSON.parse('{"a":{"__proto__":1}}'), 'msgpack'), { path: 'a.__proto__' });
});

test('an empty body is {}, and one that is not UTF-8 is refused', () => {
  assert.deepEqual(decodePacket({ body: Buffer.alloc(0), encoding: 'json' }), {});
  assert.throws(() => decodePacket({ body: Buffer.from([34, 0xff, 34]), encoding: 'json' }), /not UTF-8/);
});

test('wildcards cover chunks, but never one that starts with @', () => {
  for (const [pattern, key] of [
    ['a/*', 'a/b'],
    ['a/**', 'a'],
    ['**/c', 'a/b/c'],
    ['a/**/b/**/c', 'a/b/b/c'],
    ['@v/*', '@v/x'],
  ]) {
    assert.ok(keyMatches(pattern, key), `${pattern} ${key}`);
  }
  for (const [pattern, key] of [
    ['a/*', 'a'],
    ['a/*', 'a/b/c'],
    ['**', 'a/@v/b'],
    ['*/x', '@v/x'],
    ['**/c', 'a/c/d'],
  ]) {
    assert.ok(!keyMatches(pattern, key), `${pattern} ${key}`);
  }
  assert.equal(canonicalPattern('a/**/*/**/b/**/**'), 'a/*/**/b/**');
});

test('one stray byte in a UTF-8 file leaves the rest as it is', () => {
  assert.equal(
    decodeText(Buffer.concat([Buffer.from('unit: °C\n# caf'), Buffer.from([0xe9])])),
    'unit: °C\n# café',
  );
  assert.equal(decodeText(Buffer.from('\xb0C \x80 Gr\xfc\xdfe', 'latin1')), '°C € Grüße');
});
