import assert from 'node:assert/strict';
import { decodeMsgpack, encodeMsgpack } from '../../../../src/base/msgpack.js';
import { isAccepted } from '../outcome.js';

const values = [
  { a: [1, -2.5, true, null, 'é'], b: { c: Buffer.of(1, 2) }, at: new Date(1e12), big: 2n ** 60n },
  Array.from({ length: 20 }, (_, n) => ({ n })),
];
const sound = Buffer.from(encodeMsgpack(values[0]));
// Long arrays and maps, and the library's own extensions.
const WORDS =
  '91 81a161 dcffff dd00ffffff deffff df00ffffff d47240 d47240919140 40 d400 d442 d465 d469 d470 d473 d474 d478 d662 c9';

export const open = () => ({
  samples: values.map((value) => Buffer.from(encodeMsgpack(value))),
  words: WORDS.split(' ').map((hex) => Buffer.from(hex, 'hex')),
  feed(body) {
    const accepted = isAccepted(() => decodeMsgpack(body));
    assert.deepEqual(decodeMsgpack(sound), values[0], 'One body changed how the next is read.');
    return accepted;
  },
});
