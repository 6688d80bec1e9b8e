// Bulk inserts against the bare drivers, and the memory that a large read takes.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { DatabaseSync } from '@photostructure/sqlite';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { column, DbAccess, type DbConnectOptions, DbManipulator, defineTable } from 'vyra-ts/storage';
import { startMariadb } from '../test/support/mysql-servers.js';
import { startPostgres } from '../test/support/postgres-server.js';
import { findProgram } from '../test/support/programs.js';
import { tempDir } from '../test/support/scratch.js';
import { interleave, table, target } from './support/report.js';

const ROWS = 100_000;
const BATCH = 1000;
const STREAMED_COPIES = 3;
const INSERT = 'insert into tb_readings (id, sensor, value, ok, at) values';

const readings = defineTable('tb_readings', {
  id: column.integer().primaryKey(),
  sensor: column.text(),
  value: column.float(),
  ok: column.boolean(),
  at: column.timestamp(),
});
const rows = Array.from({ length: ROWS }, (_, id) => ({
  id,
  sensor: `oven_${id % 16}/temperature`,
  value: 20 + (id % 2000) / 7,
  ok: id % 10 > 0,
  at: new Date(1_800_000_000_000 + id * 100),
}));

/** The driver alone, in one transaction, with many rows in each statement. */
interface BareDriver {
  insert(): Promise<void>;
  close(): unknown;
}

function* batches(): Generator<unknown[][]> {
  for (let start = 0; start < ROWS; start += BATCH) {
    yield rows
      .slice(start, start + BATCH)
      .map(({ id, sensor, value, ok, at }) => [id, sensor, value, ok, at]);
  }
}

async function bareSqlite({ dbPath }: DbConnectOptions): Promise<BareDriver> {
  const db = new DatabaseSync(dbPath as string);
  db.exec('pragma synchronous = full');
  const statement = db.prepare(`${INSERT} ${Array(BATCH).fill('(?,?,?,?,?)')}`);
  return {
    async insert() {
      db.exec('begin');
      for (let start = 0; start < ROWS; start += BATCH) {
        const values: unknown[] = [];
        for (const { id, sensor, value, ok, at } of rows.slice(start, start + BATCH)) {
          values.push(id, sensor, value, ok, at.toISOString());
        }
        statement.run(...values);
      }
      db.exec('commit');
    },
    close: () => db.close(),
  };
}

async function barePostgres({ url }: DbConnectOptions): Promise<BareDriver> {
  const client = new pg.Client(url);
  await client.connect();
  const tuple = (row: number): string => `(${[1, 2, 3, 4, 5].map((cell) => `$${row * 5 + cell}`)})`;
  const text = `${INSERT} ${Array.from({ length: BATCH }, (_, row) => tuple(row))}`;
  return {
    async insert() {
      await client.query('begin');
      for (const batch of batches()) await client.query(text, batch.flat());
      await client.query('commit');
    },
    close: () => client.end(),
  };
}

async function bareMysql({ url }: DbConnectOptions): Promise<BareDriver> {
  const connection = await mysql.createConnection({ uri: url, timezone: 'Z' });
  return {
    async insert() {
      await connection.query('begin');
      for (const batch of batches()) await connection.query(`${INSERT} ?`, [batch]);
      await connection.query('commit');
    },
    close: () => connection.end(),
  };
}

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc') as () => void;

function liveMegabytes(): number {
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 1e6;
}

/** Grows the table, streams it, and gives the most memory in use above the start, early and overall. */
async function streamGrowth(db: DbAccess): Promise<[number, number]> {
  for (let copy = 1; copy < STREAMED_COPIES; copy++) {
    await db
      .kysely([readings])
      .insertInto('tb_readings')
      .columns(['id', 'sensor', 'value', 'ok', 'at'])
      .expression((query) =>
        query
          .selectFrom('tb_readings')
          .select((eb) => [eb('id', '+', copy * ROWS).as('id'), 'sensor', 'value', 'ok', 'at'])
          .where('id', '<', ROWS),
      )
      .execute();
  }
  // Buffers of the inserts are freed a moment after they are collected.
  collect();
  await sleep(50);
  const start = liveMegabytes();
  const growth: number[] = [];
  let count = 0;
  for await (const _ of new DbManipulator(db).stream(readings)) {
    if (++count % 50_000 === 0) growth.push(Math.max(0, liveMegabytes() - start));
  }
  if (count !== STREAMED_COPIES * ROWS) throw new Error(`The stream gave ${count} rows.`);
  return [growth[0] ?? Number.NaN, Math.max(...growth)];
}

async function measure(
  name: string,
  options: DbConnectOptions,
  openBare: (options: DbConnectOptions) => Promise<BareDriver>,
): Promise<[string, ...number[]]> {
  await using db = new DbAccess();
  await db.connect(options);
  await db.createTables([readings]);
  const bare = await openBare(options);
  const timed = (insert: () => Promise<unknown>) => async (): Promise<number> => {
    await db.kysely().schema.dropTable(readings.name).execute();
    await db.createTables([readings]);
    const start = performance.now();
    await insert();
    return performance.now() - start;
  };
  const ms = await interleave(
    { bare: timed(bare.insert), ours: timed(() => new DbManipulator(db).bulkInsert(readings, rows)) },
    3,
  );
  await bare.close();
  return [name, ms.bare, ms.ours, ms.ours / ms.bare, ...(await streamGrowth(db))];
}

const results = [await measure('SQLite', { dbPath: join(tempDir(), 'bench.db') }, bareSqlite)];
for (const [name, program, startServer, openBare] of [
  ['PostgreSQL', 'postgres', startPostgres, barePostgres],
  ['MariaDB', 'mariadbd', startMariadb, bareMysql],
] as const) {
  if (!findProgram(program)) {
    console.log(`- skipped: ${name} needs ${program}`);
    continue;
  }
  const server = await startServer(undefined, { durable: true });
  try {
    results.push(await measure(name, { url: server.url }, openBare));
  } finally {
    await server.stop();
  }
}

table(
  'Storage: inserting 100,000 rows, and streaming 300,000',
  ['Database', 'Bare driver, ms', 'bulkInsert, ms', 'Ratio', 'Extra MB at row 50,000', 'Most extra MB'],
  results,
);
for (const [name, , , ratio = Number.NaN, , mostMegabytes = Number.NaN] of results) {
  target(`${name}: bulkInsert's time over the bare driver's`, ratio, 'at most', 2);
  target(`${name}: extra MB while streaming`, mostMegabytes, 'at most', 10);
}
