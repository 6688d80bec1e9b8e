import assert from 'node:assert/strict';
import { test } from 'node:test';
import { sql } from 'kysely';
import { column, DbManipulator, defineTable } from 'vyra-ts/storage';
import { deferred } from '../../support/wait.js';
import { connect, ids, oven, ovens, refused, samples } from './common.js';

export function operationTests(database) {
  test('filters, order and pages', async (t) => {
    const { data } = await connect(t, await database(), [samples]);
    await data.bulkInsert(
      samples,
      [30, null, 10, 20, 10].map((integer, id) => ({ id, integer })),
    );
    const cases = [
      [10, [2, 4]],
      [null, [1]],
      [{ ne: 10 }, [0, 1, 3]],
      [{ ne: null }, [0, 2, 3, 4]],
      [{ gt: 10, lte: 30 }, [0, 3]],
      [{ gte: 10, lt: 20 }, [2, 4]],
      [{ in: [30, null] }, [0, 1]],
      [{ in: [] }, []],
      [{ notIn: [10, null] }, [0, 3]],
      [{ notIn: [] }, [0, 1, 2, 3, 4]],
    ];
    for (const [integer, expected] of cases) {
      assert.deepEqual(ids(await data.find(samples, { integer })), expected, JSON.stringify(integer));
      assert.equal((await data.count(samples, { integer })).count, expected.length);
    }
    assert.deepEqual(ids(await data.find(samples, { integer: { in: [10, null] }, id: { gt: 2 } })), [4]);
    assert.deepEqual(ids(await data.find(samples, {}, { orderBy: { integer: 'asc' } })), [1, 2, 4, 3, 0]);
    assert.deepEqual(
      ids(await data.find(samples, {}, { orderBy: { integer: 'desc' }, offset: 1 })),
      [3, 4, 2, 1],
    );
    assert.deepEqual(ids(await data.find(samples, {}, { limit: 2, offset: 2 })), [2, 3]);
    assert.deepEqual(await data.find(samples, {}, { limit: 0 }), { rows: [], count: 0 });
    assert.equal((await data.get(samples, { id: 3 })).row.integer, 20);
    assert.deepEqual(await data.get(samples, { id: 9 }), { rows: [], count: 0, row: undefined });
    await refused(data.get(samples, { integer: 10 }), 'CONFLICT');
    await refused(
      data.find(samples, {}, { orderBy: { id: 'asc; drop table tb_samples' } }),
      'INVALID_REQUEST',
    );
    await refused(data.find(samples, {}, { limit: -1 }), 'INVALID_REQUEST');
    await refused(data.find(samples, { id: { gtt: 1 } }), 'INVALID_REQUEST', /Did you mean 'gt'/);
    await refused(data.find(samples, { json: { eq: 1 } }), 'INVALID_REQUEST', /JSON/);
  });

  test('an update or delete counts its rows, and refuses an empty or undefined filter', async (t) => {
    const { data } = await connect(t, await database(), [ovens]);
    await data.bulkInsert(ovens, [oven('a'), oven('b'), oven('c')]);
    const wide = [
      undefined,
      null,
      {},
      [],
      'a',
      { id: undefined },
      { id: 'a', note: undefined },
      { id: {} },
      { id: { gt: undefined } },
      { id: { notIn: [] } },
      { id: { in: [undefined] } },
    ];
    for (const filter of wide) {
      await refused(data.delete(ovens, filter), 'INVALID_REQUEST');
      await refused(data.update(ovens, filter, { celsius: 0 }), 'INVALID_REQUEST');
    }
    await refused(data.update(ovens, { id: 'a' }, { note: undefined }), 'INVALID_REQUEST', /sets no column/);
    assert.equal((await data.update(ovens, { celsius: 20 }, { celsius: 20 })).count, 3);
    assert.equal((await data.update(ovens, { id: 'z' }, { celsius: 1 })).count, 0);
    assert.equal((await data.delete(ovens, { id: { in: ['a', 'b', 'z'] } })).count, 2);
    assert.deepEqual(ids(await data.find(ovens)), ['c']);
  });

  test('an upsert sets only what it gives, and only in the row of its key', async (t) => {
    const { data } = await connect(t, await database(), [ovens]);
    await data.upsert(ovens, oven('a', { celsius: 180 }));
    assert.deepEqual(await data.upsert(ovens, oven('a', { note: 'hot' })), { rows: [], count: 1 });
    await refused(data.upsert(ovens, { id: 'b', serial: 'serial a', note: 'other' }), 'CONSTRAINT');
    assert.deepEqual((await data.find(ovens)).rows, [oven('a', { celsius: 180, note: 'hot' })]);
    await data.upsert(ovens, { id: 'b', serial: 'serial a' }, { on: ['serial'] });
    assert.deepEqual(ids(await data.find(ovens)), ['b']);
    await refused(data.upsert(ovens, oven('c'), { on: ['note'] }), 'INVALID_REQUEST');
  });

  test('every constraint fails with CONSTRAINT', async (t) => {
    const trays = defineTable('tb_trays', {
      id: column.integer().autoIncrement(),
      oven: column.text().references(ovens, 'id'),
      spare: column.text().nullable().references(ovens, 'id', { onDelete: 'cascade' }),
    });
    const { db, data } = await connect(t, await database(), [trays]);
    await db.createTables([trays, ovens]);
    await data.bulkInsert(ovens, [oven('a'), oven('b')]);
    await data.insert(trays, { oven: 'a', spare: 'b' });
    const attempts = [
      () => data.insert(ovens, { id: 'a', serial: 'new' }),
      () => data.insert(ovens, { id: 'c', serial: 'serial a' }),
      () => data.update(ovens, { id: 'b' }, { serial: 'serial a' }),
      () => data.insert(trays, { oven: 'z' }),
      () => data.delete(ovens, { id: 'a' }),
      () => db.kysely().insertInto('tb_ovens').values({ id: 'c', serial: null }).execute(),
      () => db.kysely().insertInto('tb_ovens').values({ id: 'c' }).execute(),
    ];
    for (const attempt of attempts) assert.equal((await refused(attempt(), 'CONSTRAINT')).outcome, 'failed');
    await refused(data.insert(ovens, { id: 'c' }), 'CONSTRAINT', /tb_ovens.serial needs a value/);
    await data.delete(ovens, { id: 'b' });
    assert.equal((await data.count(trays)).count, 0);
    await refused(data.find(samples), 'SCHEMA_MISMATCH', /createTables/);
  });

  test('a bulk insert stores all or nothing, and a stream reads it in order', async (t) => {
    const { db, data } = await connect(t, { ...(await database()), poolSize: 2 }, [ovens]);
    const rows = Array.from({ length: 4000 }, (_, n) => oven(String(n).padStart(4, '0')));
    await refused(data.bulkInsert(ovens, [...rows, rows[0]]), 'CONSTRAINT');
    const error = await refused(
      data.bulkInsert(ovens, [...rows, oven('x', { celsius: 'hot' })]),
      'INVALID_REQUEST',
    );
    assert.equal(error.path, '[4000].celsius');
    assert.equal((await data.count(ovens)).count, 0);
    assert.equal((await data.bulkInsert(ovens, [])).count, 0);
    assert.equal((await data.bulkInsert(ovens, rows.values())).count, 4000);

    for (let round = 0; round < 4; round++) for await (const _ of data.stream(ovens)) break;
    const seen = [];
    for await (const { id } of data.stream(ovens)) {
      if (seen.push(id) === 1) await data.insert(ovens, oven('late'));
    }
    assert.deepEqual(seen, ids({ rows }));
    await refused(
      db.transaction((tx) => new DbManipulator(tx).stream(ovens).next()),
      'UNSUPPORTED',
    );
  });

  test('a transaction commits, rolls back, and hides its rows until then', async (t) => {
    const { db, data } = await connect(t, await database(), [ovens]);
    const trouble = new Error('trouble');
    let kept: DbManipulator;
    const failing = db.transaction(async (tx) => {
      kept = new DbManipulator(tx);
      await kept.insert(ovens, oven('a'));
      assert.equal((await kept.count(ovens)).count, 1);
      assert.equal((await data.count(ovens)).count, 0);
      const viaWith = db.kysely([ovens]).with('o', (query) => query.selectFrom('tb_ovens').selectAll());
      assert.deepEqual(await viaWith.selectFrom('o').selectAll().execute(), []);
      throw trouble;
    });
    await assert.rejects(failing, (error) => error === trouble);
    await refused(sql`begin`.execute(db.kysely()), 'UNSUPPORTED');
    await refused(kept.insert(ovens, oven('late')), 'CLOSED');
    assert.equal(
      await db.transaction(async (tx) => (await new DbManipulator(tx).insert(ovens, oven('b'))).count),
      1,
    );
    assert.deepEqual(ids(await data.find(ovens)), ['b']);
  });

  test('a swallowed failure dooms its transaction, but not the one around it', async (t) => {
    const { db, data } = await connect(t, await database(), [ovens]);
    const twice = async (tx) => {
      await new DbManipulator(tx).insert(ovens, oven('a'));
      await new DbManipulator(tx).insert(ovens, oven('a')).catch(() => {});
    };
    await refused(db.transaction(twice), 'CONSTRAINT', /rolled back/);
    await db.transaction(async (tx) => {
      await refused(tx.transaction(twice), 'CONSTRAINT');
      await tx.transaction(async (inner) => {
        await refused(new DbManipulator(tx).count(ovens), 'CONFLICT');
        await new DbManipulator(inner).insert(ovens, oven('b'));
      });
      await new DbManipulator(tx).insert(ovens, oven('c'));
    });
    assert.deepEqual(ids(await data.find(ovens)), ['b', 'c']);
  });

  test('transactions that read for update lose no increment', async (t) => {
    const options = await database();
    const sides = [await connect(t, options, [ovens]), await connect(t, options)];
    await sides[0].data.insert(ovens, oven('a', { celsius: 0 }));
    const increment = async (tx) => {
      const data = new DbManipulator(tx);
      const { row } = await data.get(ovens, { id: 'a' }, { forUpdate: true });
      await data.update(ovens, { id: 'a' }, { celsius: row.celsius + 1 });
    };
    await Promise.all(Array.from({ length: 40 }, (_, n) => sides[n % 2].db.transaction(increment)));
    assert.equal((await sides[1].data.get(ovens, { id: 'a' })).row.celsius, 40);
  });

  test('close waits for work under way, and the database can be opened again', async (t) => {
    const options = await database();
    const { db, data } = await connect(t, options, [ovens]);
    const [begun, resume] = [deferred(), deferred()];
    const work = db.transaction(async (tx) => {
      begun.resolve();
      await resume.promise;
      await new DbManipulator(tx).insert(ovens, oven('a'));
    });
    await begun.promise;
    const single = data.insert(ovens, oven('b'));
    const closing = db.close();
    setImmediate(resume.resolve);
    await Promise.all([work, single, closing]);
    await refused(data.count(ovens), 'CLOSED');
    await db.connect(options);
    assert.deepEqual(ids(await data.find(ovens)), ['a', 'b']);
    await refused(db.connect(options), 'CONFLICT');
  });
}
