import assert from 'node:assert/strict';
import {
  copyFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { sql } from 'kysely';
import { DbManipulator } from 'vyra-ts/storage';
import { ModuleStore } from '../../src/storage/module-store.js';
import { needs, run } from '../support/programs.js';
import { tempDir } from '../support/scratch.js';
import { deferred, until } from '../support/wait.js';
import { connect, ids, oven, ovens, refused, samples } from './suite/common.js';
import { storageSuite } from './suite/index.js';

const database = () => ({ dbPath: join(tempDir(), 'new', 'module.db') });
storageSuite(database);

test('a commit waits for the disk', async (t) => {
  const { db } = await connect(t, database());
  assert.deepEqual({ ...(await sql`pragma synchronous`.execute(db.kysely())).rows[0] }, { synchronous: 2n });
});

test('after close the main file alone holds every row', async (t) => {
  const options = database();
  const { db, data } = await connect(t, options, [ovens]);
  await data.insert(ovens, oven('a'));
  await db.close();
  const dbPath = join(tempDir(), 'copy.db');
  copyFileSync(options.dbPath, dbPath);
  assert.deepEqual(ids(await (await connect(t, { url: `sqlite:${dbPath}` })).data.find(ovens)), ['a']);
});

test("Python's sqlite3 reads our rows, and its wrong value is reported", needs('python3'), async (t) => {
  const options = database();
  const { data } = await connect(t, options, [samples]);
  await data.insert(samples, { id: 1, text: '🥐', float: 1e-20, timestamp: new Date(0), json: [Infinity] });
  const script = `import json, sqlite3, sys
with sqlite3.connect(sys.argv[1]) as db:
    text, number, time, data = db.execute('select text, float, timestamp, json from tb_samples').fetchone()
    print(ascii(text), number, time, json.loads(data))
    db.execute("insert into tb_samples (id, timestamp, float) values (2, datetime(60, 'unixepoch'), 1), (3, null, 'hot')")`;
  const { stdout, stderr } = await run(['python3', '-c', script, options.dbPath]);
  assert.equal(stdout, "'\\U0001f950' 1e-20 1970-01-01T00:00:00.000Z [inf]", stderr);
  assert.deepEqual((await data.get(samples, { id: 2 })).row.timestamp, new Date(60_000));
  await refused(data.get(samples, { id: 3 }), 'SCHEMA_MISMATCH', /tb_samples.float/);
});

test('waiting for the write lock blocks neither the event loop nor reads, and ends', async (t) => {
  const options = database();
  const { db } = await connect(t, options, [ovens]);
  const { db: other, data } = await connect(t, { ...options, timeoutMs: 200 });
  const [begun, resume] = [deferred(), deferred()];
  const holding = db.transaction(() => begun.resolve() ?? resume.promise);
  await begun.promise;
  let timedOut = false;
  const waiting = refused(data.insert(ovens, oven('a')), 'TIMEOUT', /another connection/).then(() => {
    timedOut = true;
  });
  assert.deepEqual([(await data.count(ovens)).count, timedOut], [0, false]);
  await waiting;
  resume.resolve();
  await holding;
  await refused(
    other.transaction(() => data.insert(ovens, oven('a'))),
    'TIMEOUT',
    /new DbManipulator\(tx\)/,
  );
  assert.equal((await data.insert(ovens, oven('a'))).count, 1);
});

test('the queue of waiting writes is bounded', async (t) => {
  const { data } = await connect(t, { dbPath: ':memory:', timeoutMs: 600_000 }, [ovens]);
  const results = await Promise.allSettled(
    Array.from({ length: 10_003 }, (_, n) => data.insert(ovens, oven(`${n}`))),
  );
  assert.deepEqual(
    results.flatMap(({ reason }) => reason?.code ?? []),
    ['OVERLOADED', 'OVERLOADED'],
  );
  assert.equal((await data.count(ovens)).count, 10_001);
});

test('a full database fails the whole transaction and keeps what it had', async (t) => {
  const { db, data } = await connect(t, database(), [ovens]);
  await data.insert(ovens, oven('a'));
  await sql`pragma max_page_count = 20`.execute(db.kysely());
  const filling = db.transaction(async (tx) => {
    const inside = new DbManipulator(tx);
    await inside.insert(ovens, oven('b'));
    await inside.insert(ovens, oven('c', { note: 'x'.repeat(1e6) })).catch(() => {});
    await inside.insert(ovens, oven('d'));
  });
  await refused(filling, 'STORAGE_ERROR', /full/);
  await data.insert(ovens, oven('e'));
  assert.deepEqual(ids(await data.find(ovens)), ['a', 'e']);
});

test('a file that is no database, or of a newer format, is refused and keeps its bytes', async (t) => {
  const dbPath = join(tempDir(), 'notes.txt');
  writeFileSync(dbPath, 'Not a database.\n'.repeat(100));
  await refused(
    connect(t, { dbPath }),
    'STORAGE_ERROR',
    /notes.txt cannot be opened: file is not a database/,
  );
  assert.equal(readFileSync(dbPath, 'utf8'), 'Not a database.\n'.repeat(100));
  await refused(connect(t, { dbPath: dirname(dbPath) }), 'STORAGE_ERROR', /cannot be opened/);

  const options = database();
  const { db } = await connect(t, options);
  await ModuleStore.open(db, 'oven_1');
  await sql`update tb_vyra_versions set version = 99`.execute(db.kysely());
  await db.close();
  const before = readFileSync(options.dbPath);
  await db.connect(options);
  await refused(ModuleStore.open(db, 'oven_1'), 'SCHEMA_MISMATCH', /version 99/);
  await db.close();
  assert.ok(before.equals(readFileSync(options.dbPath)));
});

test('a lock holds through a symbolic link, and reports the removal of its file', async (t) => {
  const { dbPath } = database();
  const lock = await (await connect(t, { dbPath })).db.lock('scheduler', { leaseMs: 1000 });
  const link = join(tempDir(), 'link.db');
  symlinkSync(dbPath, link);
  assert.equal(await (await connect(t, { dbPath: link })).db.tryLock('scheduler'), undefined);
  rmSync(
    join(
      dirname(dbPath),
      readdirSync(dirname(dbPath)).find((name) => name.includes('-lock-')),
    ),
  );
  await until(() => !lock.held);
  assert.equal(lock.signal.reason.code, 'LOST');
});

test("':memory:' is private and leaves nothing behind", async (t) => {
  const { db } = await connect(t, { dbPath: ':memory:' }, [ovens]);
  await refused((await connect(t, { dbPath: ':memory:' })).data.count(ovens), 'SCHEMA_MISMATCH');
  const [{ file }] = (await sql`pragma database_list`.execute(db.kysely())).rows;
  await db.close();
  assert.equal(existsSync(dirname(file)), false);
});
