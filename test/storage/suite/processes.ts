import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { test } from 'node:test';
import { start, typescript } from '../../support/programs.js';
import { until } from '../../support/wait.js';
import { connect, ids, ovens, refused } from './common.js';

export const fixture = (t, name, options, argument) =>
  start(t, typescript(new URL(`../fixtures/${name}.ts`, import.meta.url), JSON.stringify(options), argument));

/** Kills two writers of one database in each round, then looks for every row that they acknowledged. */
export async function killWriters(t, options, rounds) {
  const acknowledged = [];
  for (let round = 0; round < rounds; round++) {
    const writers = ['a', 'b'].map((name) => fixture(t, 'writer', options, name + round));
    const enough = randomInt(20, 80);
    await until(() => writers.every(({ lines, ended }) => ended || lines.length >= enough), {
      timeoutMs: 120_000,
    });
    for (const writer of writers) {
      assert.equal(await writer.kill(), 'SIGKILL', writer.errorLines.join('\n'));
      acknowledged.push(...writer.lines);
    }
  }
  const { db, data } = await connect(t, options, [ovens]);
  const stored = new Set(ids(await data.find(ovens)));
  assert.deepEqual(
    acknowledged.filter((id) => !stored.has(id)),
    [],
  );
  assert.ok(acknowledged.length >= rounds * 40 && stored.size <= acknowledged.length + 2 * rounds);
  assert.equal((await data.count(ovens, { note: 'half' })).count, 0);
  return db;
}

export function processTests(database) {
  test('two processes write at once and are killed: no error, no lost row, no half transaction', async (t) => {
    await killWriters(t, await database(), 2);
  });

  test('a lock is exclusive by name and database, and passes on when it is released', async (t) => {
    const options = await database();
    const [{ db }, { db: other }] = [await connect(t, options), await connect(t, options)];
    const taken = await Promise.all([db, db, other, other].map((side) => side.tryLock('scheduler')));
    const [lock, ...more] = taken.filter(Boolean);
    assert.deepEqual([lock.held, more], [true, []]);
    assert.ok(await other.tryLock('Scheduler'));
    assert.ok(await (await connect(t, await database())).db.tryLock('scheduler'));
    await refused(other.lock('scheduler', { timeoutMs: 30 }), 'TIMEOUT', /Another holder/);
    await refused(other.lock('scheduler', { signal: AbortSignal.timeout(30) }), 'CANCELED');

    await lock.close();
    assert.deepEqual([lock.held, lock.signal.reason.code], [false, 'CLOSED']);
    const next = await other.tryLock('scheduler');
    await other.close();
    assert.equal(next.held, false);
    assert.ok(await db.tryLock('scheduler'));
  });

  test('a lock dies with its holder', async (t) => {
    const options = await database();
    const holder = fixture(t, 'holder', options, '600000');
    await holder.waitForLine('holding');
    const { db } = await connect(t, options);
    assert.equal(await db.tryLock('scheduler'), undefined);
    await holder.kill();
    assert.equal((await db.lock('scheduler', { timeoutMs: 30_000 })).held, true);
  });
}
