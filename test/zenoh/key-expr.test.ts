import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { encodingName, parseEncoding } from '../../src/zenoh/encodings.js';
import { canonicalKeyExpr, keyExprFault, keyExprIncludes } from '../../src/zenoh/key-expr.js';
import { KeyTree, keyExprsIntersect } from '../../src/zenoh/key-tree.js';
import { wireEncoding } from '../../src/zenoh/wire/messages.js';
import { needs } from '../support/programs.js';
import { keyExpr, writtenKeyExpr } from './support/arbitraries.js';
import { startReference } from './support/reference.js';
import { openSession } from './support/sessions.js';

const seed = 7447;

test('intersection and inclusion agree with the reference', needs('python3'), async (t) => {
  const reference = await startReference(t, { mode: 'peer' });
  const pairs = fc.sample(fc.tuple(keyExpr, keyExpr), { seed, numRuns: 20_000 });
  const expected = await reference.do('relate', { pairs });
  assert.ok(expected.filter(([, includes]) => includes).length > 200);
  const differences = pairs.filter(
    ([left, right], index) =>
      String([keyExprsIntersect(left, right), keyExprIncludes(left, right)]) !== String(expected[index]),
  );
  assert.deepEqual(differences.slice(0, 10), []);
});

test('what is legal, and its canonical form, agree with the reference', needs('python3'), async (t) => {
  const reference = await startReference(t, { mode: 'peer' });
  const noise = fc
    .array(fc.constantFrom(...'aa//**$#?@é', '$*'), { maxLength: 7 })
    .map((parts) => parts.join(''));
  const texts = fc.sample(fc.oneof(writtenKeyExpr, noise), { seed, numRuns: 6000 });
  const canonical = (text) => (keyExprFault(text) ? undefined : canonicalKeyExpr(text));
  const all = [...texts, ...texts.flatMap((text) => canonical(text) ?? [])];
  const legal = await reference.do('legal', { texts: all });
  const differences = all.filter((text, index) => legal[index] !== (canonical(text) === text));
  assert.equal(canonicalKeyExpr('**/**/$*/a$*$*b/**/*'), '*/**/a$*b/*/**');
  assert.deepEqual(differences.slice(0, 10), []);
});

test('the reference gives every numbered encoding the name that we do', needs('python3'), async (t) => {
  const session = await openSession(t);
  const reference = await startReference(t, { mode: 'client', connect: session.locators });
  await reference.do('subscribe', { key: 'a' });
  const publisher = session.declarePublisher('a');
  await publisher.waitForMatch();
  const numbered = Array.from({ length: 53 }, (_, id) => encodingName(wireEncoding(id)));
  assert.deepEqual(
    numbered.map((name) => parseEncoding(name).id),
    [...numbered.keys()],
  );
  const names = [...numbered, 'text/plain;utf-8', 'application/msgpack'];
  for (const encoding of names) await publisher.put(encoding, { encoding });
  await reference.waitFor({ payload: names.at(-1) });
  assert.deepEqual(
    reference.events({ event: 'sample' }).map(({ encoding }) => encoding),
    names,
  );
});

test('the tree finds what a comparison with every key finds, as keys come and go', () => {
  fc.assert(
    fc.property(fc.array(keyExpr, { maxLength: 40 }), fc.nat(), keyExpr, (added, cut, asked) => {
      const tree = new KeyTree();
      const keys = [...new Set(added)];
      for (const key of keys) tree.set(key, key);
      for (const key of keys.splice(0, cut % (keys.length + 1))) tree.delete(key);
      assert.deepEqual(
        tree.intersecting(asked).sort(),
        keys.filter((key) => keyExprsIntersect(asked, key)).sort(),
      );
    }),
    { seed, numRuns: 1000 },
  );
});

test('keys that would make matching slow are refused', () => {
  assert.throws(() => canonicalKeyExpr(Array(33).fill('**/a').join('/')), /more than 32 wildcards/);
  assert.throws(() => canonicalKeyExpr(Array(257).fill('a').join('/')), /more than 256 chunks/);
  assert.throws(() => canonicalKeyExpr('é'.repeat(40_000)), /longer than 65535 bytes/);
  assert.equal(
    keyExprsIntersect(`${Array(32).fill('**/a').join('/')}/b`, Array(256).fill('a').join('/')),
    false,
  );
});
