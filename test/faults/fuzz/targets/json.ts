import assert from 'node:assert/strict';
import { decodePacket, encodeValue } from '../../../../src/base/codec.js';
import { isAccepted } from '../outcome.js';

export const open = () => ({
  samples: [
    '{"a":[1,-2.5e3,true,null,"é\\n\\"x"],"b":{"c":{}}}',
    '[NaN,-Infinity,{"big":123456789012345678901234567890},"NaN"]',
  ],
  words: ['[', '{"a":', '"', '\\', '\\"', 'NaN,', '9', '1e999', '9007199254740993,', '"__proto__":{},', '-'],
  feed(body) {
    let value: unknown;
    const accepted = isAccepted(() => {
      value = decodePacket({ body, encoding: 'json' });
    });
    if (accepted) assert.deepEqual(decodePacket(encodeValue(value)), value);
    return accepted;
  },
});
