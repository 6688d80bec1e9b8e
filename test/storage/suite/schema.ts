import assert from 'node:assert/strict';
import { test } from 'node:test';
import { column, DbManipulator, defineTable } from 'vyra-ts/storage';
import { ModuleStore } from '../../../src/storage/module-store.js';
import { openFormat } from '../../../src/storage/versions.js';
import { connect, ids, oven, ovens, refused, samples } from './common.js';

const tableNames = async (db) => (await db.kysely().introspection.getTables()).map(({ name }) => name).sort();

export function schemaTests(database) {
  test('a table that differs is reported column by column, and nothing is changed', async (t) => {
    const { db, data } = await connect(t, await database(), [ovens, samples]);
    await data.insert(ovens, oven('a'));
    await db.createTables([ovens, samples]);
    const changed = defineTable('tb_ovens', {
      id: column.text().index(),
      serial: column.text().nullable(),
      celsius: column.integer().unique(),
      zone: column.text(),
    });
    const extra = defineTable('tb_extra', { id: column.integer() });
    const { message } = await refused(db.createTables([extra, changed]), 'SCHEMA_MISMATCH');
    for (const line of [
      /tb_ovens.serial: defined as nullable, but not null/,
      /tb_ovens.celsius: defined as integer .* but (real|double)/,
      /tb_ovens.zone: defined, but not in the database/,
      /tb_ovens.note: in the database, but not defined/,
      /primary key is defined as \(\), but is \(id\)/,
      /unique index on \(celsius\) is not in the database/,
      /unique index on \(serial\) that is not defined/,
    ]) {
      assert.match(message, line);
    }
    assert.deepEqual(await tableNames(db), ['tb_ovens', 'tb_samples']);
    assert.deepEqual((await data.find(ovens)).rows, [oven('a', { celsius: 20, note: null })]);
  });

  test('reserved words, mixed case, compound keys and the longest names work', async (t) => {
    const long = 'c'.repeat(62);
    const table = defineTable(
      `tb_${'x'.repeat(60)}`,
      {
        order: column.uuid().primaryKey(),
        groupBy: column.bytes().primaryKey(),
        [`${long}1`]: column.timestamp().index(),
        [`${long}2`]: column.text({ maxLength: 8 }).index(),
      },
      { indexes: [{ columns: [`${long}2`, 'order'], unique: true }] },
    );
    const { db, data } = await connect(t, await database(), [table]);
    await db.createTables([table]);
    const row = {
      order: crypto.randomUUID(),
      groupBy: new Uint8Array([1]),
      [`${long}1`]: new Date(),
      [`${long}2`]: 'a',
    };
    await data.upsert(table, row);
    await data.upsert(table, row);
    assert.deepEqual((await data.find(table, row)).rows, [row]);
  });

  test('each migration runs once, also when programs start together', async (t) => {
    const options = await database();
    const ran = [];
    const first = defineTable('tb_ovens', {
      id: ovens.columns.id,
      serial: ovens.columns.serial,
      celsius: ovens.columns.celsius,
    });
    const migrations = [
      (tx) => tx.createTables([first]),
      (tx) => tx.kysely().schema.alterTable('tb_ovens').addColumn('note', 'text').execute(),
      (tx) => new DbManipulator(tx).insert(ovens, oven('a')),
    ].map((step, index) => ({ version: index + 1, up: (tx) => ran.push(index + 1) && step(tx) }));
    const programs = await Promise.all([1, 2, 3, 4].map(() => connect(t, options)));
    await Promise.all(programs.map(({ db }) => db.migrate(migrations)));
    assert.deepEqual(ran, [1, 2, 3]);
    const [{ db, data }] = programs;
    await db.createTables([ovens]);

    const up = async (tx) => {
      await new DbManipulator(tx).insert(ovens, oven('b'));
      throw new Error('trouble');
    };
    await assert.rejects(db.migrate([...migrations, { version: 4, up }]), /trouble/);
    assert.deepEqual(ids(await data.find(ovens)), ['a']);
    assert.deepEqual(await db.migrate(migrations), { from: 3, to: 3 });
    await refused(db.migrate(migrations.slice(0, 2)), 'SCHEMA_MISMATCH', /version 3 .* up to version 2/);
    await refused(db.migrate(migrations.slice(1)), 'INVALID_CONFIG');
    assert.deepEqual(await db.migrate([{ version: 1, up: async () => {} }], { name: 'other' }), {
      from: 0,
      to: 1,
    });
  });

  test('a query that ran before a migration sees the new columns after it', async (t) => {
    const { db, data } = await connect(t, await database(), [ovens]);
    await data.insert(ovens, oven('a'));
    const everything = db.kysely([ovens]).selectFrom('tb_ovens').selectAll();
    await everything.execute();
    const alter = db.kysely().schema.alterTable('tb_ovens');
    await alter.dropColumn('celsius').execute();
    for (const name of ['zone', 'hall']) await alter.addColumn(name, 'text').execute();
    assert.deepEqual(await everything.execute(), [oven('a', { note: null, zone: null, hall: null })]);
  });

  test('our own format is upgraded, and a newer one is refused untouched', async (t) => {
    const { db, data } = await connect(t, await database());
    await openFormat(db, { name: 'module', version: 1, tables: [ovens] });
    const upgrades = [{ version: 2, up: (tx) => new DbManipulator(tx).insert(ovens, oven('a')) }];
    for (const _ of [1, 2]) await openFormat(db, { name: 'module', version: 2, tables: [ovens], upgrades });
    await refused(ModuleStore.open(db, 'oven_1'), 'SCHEMA_MISMATCH', /version 2 .* left as it is/);
    assert.deepEqual(await tableNames(db), ['tb_ovens', 'tb_vyra_versions']);
    assert.deepEqual(ids(await data.find(ovens)), ['a']);
  });

  test('modules that start together keep their parameters and errors apart', async (t) => {
    const options = await database();
    const stores = await Promise.all(
      Array.from({ length: 8 }, async (_, n) => {
        const store = await ModuleStore.open((await connect(t, options)).db, `oven_${n}`);
        await store.writeParameter('max', 0);
        await store.writeParameter('max', { n, limit: Infinity, big: 2n ** 60n });
        await Promise.all([1, 2, 3].map((time) => store.appendError({ time, message: `oven ${n}` })));
        return store;
      }),
    );
    for (const [n, store] of stores.entries()) {
      assert.deepEqual(await store.readParameter('max'), { value: { n, limit: Infinity, big: 2n ** 60n } });
      assert.deepEqual(
        await store.readErrors(),
        [3, 2, 1].map((time) => ({ time, message: `oven ${n}` })),
      );
    }
    const [store] = stores;
    assert.equal(await store.readParameter('MAX'), undefined);
    await store.writeParameter('none', null);
    assert.deepEqual(await store.readParameter('none'), { value: null });

    await store.appendError({ time: 4, message: `a\0${'b'.repeat(20_000)}`, code: 'LOST', data: new Map() });
    const [odd] = await store.readErrors(1);
    assert.deepEqual([odd.message.slice(0, 3), odd.message.length, odd.code], ['a\uFFFDb', 16_384, 'LOST']);
    assert.match(odd.data.omitted, /Map/);
  });

  test('the error log keeps the newest 1000 of each module', async (t) => {
    const { db } = await connect(t, await database());
    const [quiet, noisy] = [await ModuleStore.open(db, 'quiet'), await ModuleStore.open(db, 'noisy')];
    await quiet.appendError({ time: 0, message: 'once', data: { celsius: Number.NaN } });
    const earlier = Array.from({ length: 998 }, (_, n) => ({
      module_id: 'noisy',
      time: new Date(n),
      message: 'early',
    }));
    await db.kysely().insertInto('tb_vyra_errors').values(earlier).execute();
    for (let time = 998; time < 1005; time++) await noisy.appendError({ time, message: 'late' });
    const times = (await noisy.readErrors(5000)).map(({ time }) => time);
    assert.deepEqual(
      times,
      Array.from({ length: 1000 }, (_, n) => 1004 - n),
    );
    assert.deepEqual(await quiet.readErrors(), [{ time: 0, message: 'once', data: { celsius: Number.NaN } }]);
  });
}
