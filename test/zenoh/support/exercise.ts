import assert from 'node:assert/strict';
import { until } from '../../support/wait.js';
import { digest, pattern } from './reference.js';
import { collect } from './sessions.js';

const LARGE = 8 * 2 ** 20;
const BLOCK = { congestionControl: 'block' };

/** Both sides declare, and then wait until each has seen the other's. */
async function meet(session, reference) {
  const heard = collect(session, 'ours/in/**');
  session.declareQueryable(
    'ours/echo',
    (query) => {
      if (query.parameters === 'fail') query.replyError('too cold', { encoding: 'text/plain' });
      else query.reply(query.payload, { encoding: query.encoding, attachment: query.attachment });
    },
    { complete: true },
  );
  const token = session.liveliness.declareToken('alive/ours');
  const tokens = [];
  session.liveliness.declareSubscriber('alive/theirs/*', ({ key, kind }) => tokens.push(`${kind} ${key}`), {
    history: true,
  });
  await reference.do('subscribe', { key: 'theirs/in/*' });
  await reference.do('serve', { key: 'theirs/echo' });
  await reference.do('token', { key: 'alive/theirs/1' });
  await reference.do('watch', { key: 'alive/ours' });
  const publisher = session.declarePublisher('theirs/in/a', BLOCK);
  const querier = session.declareQuerier('theirs/echo');
  await Promise.all([publisher.waitForMatch(), querier.waitForMatch(), until(() => tokens.length > 0)]);
  await reference.waitFor({ event: 'token', key: 'alive/ours', alive: true });
  return { heard, token, tokens, publisher, querier };
}

async function ourPuts(session, reference, { publisher }) {
  // Enough of them that the key gets an id.
  for (let index = 0; index < 10; index++)
    await publisher.put(`${index}°`, { encoding: 'application/json', attachment: 'note' });
  await session.put('theirs/in/b', pattern(LARGE), { ...BLOCK, encoding: 'image/png;small' });
  await session.delete('theirs/in/c', { ...BLOCK, attachment: 'gone' });
  await reference.waitFor({ event: 'sample', kind: 'delete' });
  assert.deepEqual(
    reference
      .events({ event: 'sample' })
      .map(({ key, payload, encoding, attachment }) => [key, payload, encoding, attachment]),
    [
      ...Array.from({ length: 10 }, (_, index) => ['theirs/in/a', `${index}°`, 'application/json', 'note']),
      ['theirs/in/b', digest(pattern(LARGE)), 'image/png;small', null],
      ['theirs/in/c', '', 'zenoh/bytes', 'gone'],
    ],
  );
}

async function theirPuts(reference, { heard }) {
  await reference.do('publisher', { key: 'ours/in/declared' });
  await reference.do('put', { key: 'ours/in/a', payload: '1°', encoding: 'text/plain', attachment: 'note' });
  await reference.do('put', { key: 'ours/in/x/y', payload: LARGE });
  await reference.do('publish', { key: 'ours/in/declared', payload: 'by id' });
  await reference.do('delete', { key: 'ours/in/a' });
  await until(() => heard.length >= 4);
  assert.deepEqual(
    heard.map(({ kind, key }) => `${kind} ${key}`),
    ['put ours/in/a', 'put ours/in/x/y', 'put ours/in/declared', 'delete ours/in/a'],
  );
  assert.deepEqual(
    [heard[0].text(), heard[0].encoding, String(heard[0].attachment)],
    ['1°', 'text/plain', 'note'],
  );
  assert.ok(heard[1].payload.equals(pattern(LARGE)));
  assert.equal(heard[2].text(), 'by id');
}

async function ourQueries(session, { querier }) {
  for (let index = 0; index < 6; index++) {
    const [{ sample }, ...rest] = await querier.get({
      payload: `${index}`,
      encoding: 'application/cdr;a',
      attachment: 'note',
    });
    assert.deepEqual(
      [sample.key, sample.text(), sample.encoding, String(sample.attachment), rest],
      ['theirs/echo', `${index}`, 'application/cdr;a', 'note', []],
    );
  }
  const [large] = await session.get('theirs/*', {
    payload: pattern(LARGE),
    attachment: 'after',
    target: 'all',
  });
  assert.ok(large.sample.payload.equals(pattern(LARGE)));
  assert.equal(String(large.sample.attachment), 'after');
  const [failed] = await session.get('theirs/echo?fail');
  assert.deepEqual([failed.ok, failed.error.text(), failed.error.encoding], [false, 'too hot', 'text/plain']);
  assert.deepEqual(await session.get('nobody/home'), []);
}

async function theirQueries(reference) {
  const [echo] = await reference.do('get', {
    selector: 'ours/echo',
    payload: '{}',
    encoding: 'application/json',
    attachment: 'note',
  });
  assert.deepEqual(
    [echo.key, echo.payload, echo.encoding, echo.attachment],
    ['ours/echo', '{}', 'application/json', 'note'],
  );
  const [large] = await reference.do('get', { selector: 'ours/echo', payload: LARGE });
  assert.equal(large.payload, digest(pattern(LARGE)));
  assert.deepEqual(await reference.do('get', { selector: 'ours/echo?fail' }), [{ error: 'too cold' }]);
  assert.deepEqual(await reference.do('get', { selector: 'nobody/home' }), []);
}

async function liveliness(session, reference, { token, tokens }) {
  assert.deepEqual((await session.liveliness.get('alive/**')).sort(), ['alive/ours', 'alive/theirs/1']);
  // Now and then the reference's own get comes back empty, also when it asks its own router.
  await until(async () => String(await reference.do('tokens', { key: 'alive/ours' })) === 'alive/ours');
  await token.close();
  await reference.waitFor({ event: 'token', key: 'alive/ours', alive: false });
  await reference.do('token', { key: 'alive/theirs/2' });
  await reference.do('undeclare', { key: 'alive/theirs/1' });
  await until(() => tokens.length >= 3);
  assert.deepEqual(tokens, ['put alive/theirs/1', 'put alive/theirs/2', 'delete alive/theirs/1']);
}

async function leaving(session, reference, { publisher, querier, tokens }) {
  await reference.do('undeclare', { key: 'theirs/in/*' });
  await until(() => !publisher.matching);
  // Asking again for what was forgotten must bring it back.
  await querier.close();
  const again = session.declareQuerier('theirs/echo');
  await again.waitForMatch();
  assert.deepEqual(reference.program.errorLines, []);
  assert.deepEqual(
    reference.program.lines.filter((line) => !line.startsWith('{')),
    [],
  );
  await reference.program.kill();
  await until(() => !again.matching && tokens.at(-1) === 'delete alive/theirs/2');
}

/** Everything that the two can do with each other, in both directions. It ends by killing the reference. */
export async function exercise(session, reference) {
  const declared = await meet(session, reference);
  await ourPuts(session, reference, declared);
  await theirPuts(reference, declared);
  await ourQueries(session, declared);
  await theirQueries(reference);
  await liveliness(session, reference, declared);
  await leaving(session, reference, declared);
}
