import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import fc from 'fast-check';
import { sql } from 'kysely';
import { column, defineTable } from 'vyra-ts/storage';
import { connect, ids, refused, samples } from './common.js';

const SQL_LIKE = [
  "'; drop table tb_samples; --",
  "\\'; delete from tb_samples; #",
  '? $1 :name %_ `a` "b" \\',
  '/*',
];
const VALUES = {
  text: [
    '',
    ' a ',
    '🥐👩‍🍳 °C 烤箱',
    'null',
    '007',
    '1e3',
    '\r\n\t\x1a',
    '\uFEFFmark',
    'x'.repeat(100_000),
    ...SQL_LIKE,
  ],
  integer: [0, -1, 2 ** 31, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
  bigint: [0n, 1n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)],
  float: [0, 3, 0.1 + 0.2, -1.5, 1e-20, -1e-20, 2 ** 60, 1e21, Number.MAX_VALUE, Number.MIN_VALUE],
  boolean: [true, false],
  timestamp: [
    '1970-01-01T00:00:00.000Z',
    '2026-03-08T02:30:00.123Z',
    '1000-01-01T00:00:00.000Z',
    '1969-12-31T23:59:59.999Z',
    '9999-12-31T23:59:59.999Z',
  ].map((text) => new Date(text)),
  json: [
    {},
    [],
    '',
    '1',
    'null',
    0,
    false,
    { z: 1, a: [null, '🥐\0\ud800'] },
    { big: 2n ** 64n + 1n, nan: Number.NaN, low: -Infinity, e: 1e21 },
  ],
  bytes: [
    new Uint8Array(),
    Uint8Array.from({ length: 256 }, (_, i) => i),
    new Uint8Array([9, 1, 2, 9]).subarray(1, 3),
  ],
  uuid: [randomUUID(), '00000000-0000-0000-0000-000000000000'],
};
const EMPTY = Object.fromEntries(Object.keys(VALUES).map((name) => [name, null]));

/** One row for each awkward value, and one of nulls. */
export const awkwardRows = [
  {},
  ...Object.entries(VALUES).flatMap(([name, values]) => values.map((value) => ({ [name]: value }))),
].map((cells, id) => ({ id, ...EMPTY, ...cells }));

export function valueTests(database) {
  test('each value comes back equal and of its type, by every way in and out, under another TZ', async (t) => {
    const { db, data } = await connect(t, await database(), [samples]);
    const kysely = db.kysely([samples]);
    const zone = process.env.TZ;
    t.after(() => (zone === undefined ? delete process.env.TZ : Object.assign(process.env, { TZ: zone })));
    const each = (write) => async () => {
      for (const row of awkwardRows) await write(row);
    };
    const writers = [
      each(async (row) => assert.deepEqual((await data.insert(samples, row)).row, row)),
      () => data.bulkInsert(samples, awkwardRows),
      each((row) => data.upsert(samples, row)),
      () => kysely.insertInto('tb_samples').values(awkwardRows).execute(),
      each(async (row) => {
        await data.insert(samples, { id: row.id });
        await data.update(samples, { id: row.id }, row);
      }),
      each(async (row) => {
        await data.insert(samples, { id: row.id });
        await kysely.updateTable('tb_samples').set(row).where('id', '=', row.id).execute();
      }),
    ];
    for (const write of writers) {
      await kysely.deleteFrom('tb_samples').execute();
      process.env.TZ = 'America/New_York';
      await write();
      process.env.TZ = 'Pacific/Chatham';
      assert.deepEqual((await data.find(samples)).rows, awkwardRows);
    }
    const streamed = [];
    for await (const row of data.stream(samples)) streamed.push(row);
    assert.deepEqual(streamed, awkwardRows);
    assert.deepEqual(await kysely.selectFrom('tb_samples').selectAll().orderBy('id').execute(), awkwardRows);

    for (const row of awkwardRows) {
      const [name] = Object.keys(VALUES).filter((key) => row[key] !== null && key !== 'json');
      if (name) assert.deepEqual(ids(await data.find(samples, { [name]: row[name] })), [row.id], name);
    }
  });

  test('random values come back equal', async (t) => {
    const { data } = await connect(t, await database(), [samples]);
    const row = fc.record({
      text: fc.string({ unit: 'binary' }).filter((text) => !text.includes('\0')),
      integer: fc.maxSafeInteger(),
      bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      float: fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
      boolean: fc.boolean(),
      timestamp: fc.date({ min: new Date('1000-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true }),
      json: fc.array(fc.string({ unit: 'binary' })),
      bytes: fc.uint8Array(),
      uuid: fc.uuid(),
    });
    const rows = fc.sample(row, 1500).map((cells, id) => ({ id, ...cells }));
    await data.bulkInsert(samples, rows);
    const found = await data.find(samples);
    assert.equal(found.count, rows.length);
    for (const [index, stored] of found.rows.entries()) assert.deepEqual(stored, rows[index]);
  });

  test('a value that some database would change is refused on all, with its column', async (t) => {
    const { db, data } = await connect(t, await database(), [samples]);
    const bad = {
      text: [1, 'a\0b', '\ud800', { toSqlString: () => '1' }],
      integer: [1.5, '1', 2 ** 53, 1n],
      bigint: [1, 2n ** 63n],
      float: [Number.NaN, Infinity, '1'],
      boolean: [0, 'true'],
      timestamp: [new Date(Number.NaN), '2026-01-01', 0, new Date('+010000-01-01Z')],
      json: [new Map(), () => {}],
      bytes: ['a', [1]],
      uuid: ['1', 'ABCDEF00-0000-0000-0000-000000000000'],
    };
    for (const [name, values] of Object.entries(bad)) {
      for (const value of values) {
        const error = await refused(data.insert(samples, { id: 1, [name]: value }), 'INVALID_REQUEST');
        assert.deepEqual([error.path, error.outcome], [name, 'not-run']);
      }
    }
    await refused(data.insert(samples, { id: 1, flaot: 1 }), 'INVALID_REQUEST', /Did you mean 'float'/);
    await refused(sql`select ${{ id: 1 }}`.execute(db.kysely()), 'INVALID_REQUEST');
    assert.equal((await data.count(samples)).count, 0);
  });

  test('text keys differ by case, accent and trailing space, and sort by code point', async (t) => {
    const names = defineTable('tb_names', { id: column.text().primaryKey() });
    const { data } = await connect(t, await database(), [names]);
    const sorted = ['', 'A', 'B', 'a', 'a ', 'ä', '🥐', '🥐'.repeat(255), '🥖'];
    await data.bulkInsert(
      names,
      sorted.toReversed().map((id) => ({ id })),
    );
    assert.deepEqual(ids(await data.find(names)), sorted);
    assert.deepEqual(ids(await data.find(names, { id: 'a' })), ['a']);
    await refused(data.insert(names, { id: 'x'.repeat(256) }), 'TOO_LARGE', /at most 255 characters/);
    assert.equal((await data.find(names, { id: 'x'.repeat(256) })).count, 0);
  });

  test('defaults fill a row, and constant ones also reach other programs', async (t) => {
    const constants = {
      text: "it's \\ 🥐 ?",
      plain: 'idle',
      integer: -3,
      bigint: 2n ** 62n + 1n,
      float: 0.1,
      boolean: false,
      timestamp: new Date('2026-01-02T03:04:05.678Z'),
      json: { a: ['"'] },
      bytes: new Uint8Array([0, 39]),
      uuid: randomUUID(),
    };
    let serial = 0;
    const table = defineTable('tb_defaults', {
      id: column.bigint().autoIncrement(),
      serial: column.integer().default(() => ++serial),
      ...Object.fromEntries(
        Object.entries(constants).map(([name, value]) => [
          name,
          (column[name] ?? column.text)().default(value),
        ]),
      ),
    });
    const { db, data } = await connect(t, await database(), [table]);
    assert.deepEqual((await data.insert(table, {})).row, { id: 1n, serial: 1, ...constants });
    await db.kysely([table]).insertInto('tb_defaults').values({ plain: 'idle' }).execute();
    await sql`insert into tb_defaults (serial) values (3)`.execute(db.kysely());
    assert.deepEqual(
      (await data.find(table)).rows,
      [1, 2, 3].map((n) => ({ id: BigInt(n), serial: n, ...constants })),
    );
    await refused(data.insert(table, { id: 9n }), 'INVALID_REQUEST', /numbered by the database/);
    await data.delete(table, { id: 3n });
    assert.equal((await data.insert(table, {})).row.id, 4n);
  });

  test('Kysely converts values through aliases, joins, subqueries and min and max', async (t) => {
    const { db, data } = await connect(t, await database(), [samples]);
    const timestamp = new Date('2026-05-01T10:00:00.001Z');
    await data.insert(samples, { id: 1, timestamp, boolean: true, json: { a: 1 }, text: '{"a":1}' });
    const kysely = db.kysely([samples]);
    const joined = await kysely
      .with('recent', (query) =>
        query.selectFrom('tb_samples').selectAll().where('timestamp', '>=', timestamp),
      )
      .selectFrom('recent as r')
      .innerJoin(
        (eb) => eb.selectFrom('tb_samples').select(['id', 'json as payload']).as('s'),
        (join) => join.onRef('s.id', '=', 'r.id'),
      )
      .select(['r.boolean as on', 's.payload', 'r.text as json'])
      .execute();
    assert.deepEqual(joined, [{ on: true, payload: { a: 1 }, json: '{"a":1}' }]);
    const totals = await kysely
      .selectFrom('tb_samples')
      .select(({ fn }) => [fn.max('timestamp').as('last'), fn.countAll().as('count')])
      .execute();
    assert.deepEqual(totals, [{ last: timestamp, count: 1n }]);
  });
}
