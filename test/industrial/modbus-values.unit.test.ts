import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { decode, encode } from '../../src/industrial/modbus/codec.js';
import { planPoll } from '../../src/industrial/modbus/poll-plan.js';
import { modbusTagFormat } from '../../src/industrial/modbus/tags.js';
import { isNews } from '../../src/industrial/reading.js';
import { loadTags } from '../../src/industrial/tags/tag-list.js';

const tagsOf = (entries) =>
  loadTags(
    entries.map((entry, index) => ({ name: `t${index}`, address: 40001, ...entry })),
    modbusTagFormat({ url: 'tcp://127.0.0.1' }),
  );
const read = (entry, hex) => decode(tagsOf([entry])[0], Buffer.from(hex, 'hex'));
const write = (entry, value) => encode(tagsOf([entry])[0], value, 'x').toString('hex');

test('all four byte and word orders', () => {
  for (const [byteOrder, hex] of Object.entries({
    ABCD: '46098300',
    CDAB: '83004609',
    BADC: '09460083',
    DCBA: '00830946',
  })) {
    assert.equal(read({ type: 'REAL', byteOrder }, hex), 8800.75);
    assert.equal(write({ type: 'REAL', byteOrder }, 8800.75), hex);
  }
  assert.equal(
    read({ type: 'REAL', byteOrder: 'little', wordOrder: 'little' }, 'da77fb41').toFixed(2),
    '31.43',
  );
  assert.equal(write({ type: 'LINT', wordOrder: 'little' }, 0x0102030405060708n), '0708050603040102');
  assert.equal(read({ type: 'STRING[4]', byteOrder: 'CDAB' }, '61626364'), 'abcd');
  assert.equal(read({ type: 'STRING[3]', byteOrder: 'BADC' }, '62610063'), 'abc');
});

test('-10 is FFF6, and what the type cannot hold is refused', () => {
  assert.equal(write({ type: 'int16' }, -10), 'fff6');
  for (const [type, value] of [
    ['int16', 32768],
    ['int16', -32769],
    ['uint16', -1],
    ['uint16', 65536],
    ['int16', 1.5],
    ['int16', '5'],
    ['int16', null],
    ['int16', true],
    ['int32', 2 ** 31],
    ['int64', 2 ** 60],
    ['uint64', 2n ** 64n],
    ['float32', 1e39],
    ['float32', Number.NaN],
    ['float64', Infinity],
    ['STRING[2]', 'äö'],
    ['STRING[4]', 'a\0b'],
  ]) {
    assert.throws(
      () => write({ type }, value),
      { code: 'INVALID_REQUEST', outcome: 'not-run' },
      `${type} ${value}`,
    );
  }
  assert.throws(() => write({ type: 'bit', bit: 0 }, 'false'), /true or false/);
});

test('scaling adds no binary noise', () => {
  assert.equal(read({ type: 'int16', scale: 0.1 }, '0003'), 0.3);
  assert.equal(read({ type: 'int16', scale: 0.1, offset: -273.15 }, '0aac'), 0.05);
  assert.equal(read({ type: 'int16', scale: -0.1 }, '0000'), 0);
  assert.equal(read({ type: 'REAL' }, '3dcccccd'), 0.1);
  assert.equal(write({ type: 'int16', scale: 0.1 }, 2.3), '0017');
  assert.throws(() => read({ type: 'REAL' }, '7fc00000'), /NaN/);
});

test('any registers that can be read are written back the same', () => {
  const types = ['int16', 'uint16', 'int32', 'uint32', 'int64', 'uint64', 'float32', 'float64'];
  const orders = fc.constantFrom('ABCD', 'CDAB', 'BADC', 'DCBA');
  const bytes = fc.uint8Array({ minLength: 8, maxLength: 8 });
  const property = fc.property(
    fc.constantFrom(...types),
    orders,
    fc.constantFrom(1, 0.1, 100 / 27648),
    bytes,
    (type, byteOrder, step, data) => {
      const [tag] = tagsOf([{ type, byteOrder, scale: /int(16|32)/.test(type) ? step : 1 }]);
      const registers = Buffer.from(data).subarray(0, tag.count * 2);
      let value: unknown;
      try {
        value = decode(tag, registers);
      } catch (error) {
        return assert.match(error.message, /NaN|Infinity/);
      }
      assert.deepEqual(encode(tag, value, 'x'), registers);
    },
  );
  fc.assert(property, { numRuns: 1000 });
});

test('a poll merges neighbours within the limits, and cuts no value in two', () => {
  const row = (count, step, entry) =>
    Array.from({ length: count }, (_, index) => ({ address: 40001 + index * step, ...entry }));
  const counts = (entries, limits) => planPoll(tagsOf(entries), limits).map(({ count }) => count);
  assert.deepEqual(counts(row(1000, 1, { type: 'int16' }).reverse()), Array(8).fill(125));
  assert.deepEqual(counts(row(63, 2, { type: 'REAL' })), [124, 2]);
  assert.deepEqual(counts(row(3, 2, { type: 'int16' })), [1, 1, 1]);
  assert.deepEqual(counts(row(3, 2, { type: 'int16' }), { maxGap: 1 }), [5]);
  assert.deepEqual(counts(row(5, 1, { type: 'int16' }), { maxRegisters: 2 }), [2, 2, 1]);
  assert.deepEqual(counts(row(2001, 1, { area: 'coil', addressBase: 0 })), [2000, 1]);
  assert.deepEqual(
    counts([{ type: 'INT' }, { type: 'INT', address: 40002, unitId: 2 }, { type: 'INT', address: 30002 }]),
    [1, 1, 1],
  );
});

test('a deadband holds back small changes, but never one of quality', () => {
  const good = (value) => ({ value, quality: 'good', time: 0 });
  assert.equal(isNews(good(0.3), good(0.4), 0.1), false);
  assert.equal(isNews(good(0.3), good(0.41), 0.1), true);
  assert.equal(isNews(good(2n ** 60n), good(2n ** 60n + 1n)), true);
  assert.equal(isNews(good([1]), good([1])), false);
  assert.equal(isNews(good(1), { ...good(1), quality: 'uncertain' }, 5), true);
});
