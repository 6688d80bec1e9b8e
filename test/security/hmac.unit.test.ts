import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { test } from 'node:test';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { HmacSecret } from '../../src/security/hmac.js';

test("a signature equals Node's own HMAC for any key and text", () => {
  const key = fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' });
  const text = fc.string({ unit: 'binary', maxLength: 700, size: 'max' });
  fc.assert(
    fc.property(key, text, fc.oneof(text, fc.uint8Array()), (bytes, lines, body) => {
      const expected = createHmac('sha256', bytes).update(lines).update(body).digest('base64url');
      assert.equal(new HmacSecret(bytes).sign(lines, body), expected);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('the last character of a text counts, at each length around the limit of the short way', () => {
  const bytes = Buffer.alloc(32, 7);
  const secret = new HmacSecret(bytes);
  for (let length = 2040; length < 2056; length++) {
    const body = '€'.repeat(length);
    const signature = createHmac('sha256', bytes).update(body).digest('base64url');
    assert.ok(secret.verify('', body, signature));
    assert.ok(!secret.verify('', `${body.slice(1)}₭`, signature));
    assert.ok(!secret.verify('', body, signature.slice(0, -1)));
  }
});

test('a key shows nothing of itself in a log', () => {
  assert.equal(inspect(new HmacSecret(Buffer.alloc(32, 7)), { showHidden: true }), 'HmacSecret {}');
});
