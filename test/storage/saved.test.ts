// The file was written by release 0.1.0 and is never written again: every later release must read it.
import assert from 'node:assert/strict';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { column, defineTable } from 'vyra-ts/storage';
import { ModuleStore } from '../../src/storage/module-store.js';
import { tempDir } from '../support/scratch.js';
import { connect } from './suite/common.js';

const batches = defineTable('tb_batches', { id: column.uuid().primaryKey(), name: column.text().unique() });
const readings = defineTable(
  'tb_readings',
  {
    id: column.integer().autoIncrement(),
    batch: column.uuid().references(batches, 'id', { onDelete: 'cascade' }),
    pulses: column.bigint(),
    celsius: column.float().nullable(),
    heating: column.boolean().default(false),
    at: column.timestamp(),
    detail: column.json(),
    frame: column.bytes(),
  },
  { indexes: [{ columns: ['batch', 'at'] }] },
);
const batch = { id: '0b9f6c1e-3d52-4c7a-9e41-5a2f8d7b6c30', name: 'Croissants 🥐' };
const reading = {
  batch: batch.id,
  pulses: 2n ** 63n - 1n,
  celsius: 180.25,
  heating: true,
  at: new Date('2026-12-01T05:30:00.125Z'),
  detail: { drift: Number.NaN, total: 2n ** 60n },
  frame: new Uint8Array([0, 255]),
};
const errors = [
  { time: 1_796_103_001_000, message: 'The door is open', code: 'REJECTED', data: { door: 2 } },
  { time: 1_796_103_000_000, message: 'The sensor is silent' },
];

test('a database of release 0.1.0 opens whole and takes new rows', async (t) => {
  const dbPath = join(tempDir(), 'storage.db');
  copyFileSync(new URL('fixtures/saved/storage-0.1.0.db', import.meta.url), dbPath);
  const { db, data } = await connect(t, { dbPath }, [readings]);
  const migrations = [{ version: 1, up: () => assert.fail('It has run before.') }];
  assert.deepEqual(await db.migrate(migrations), { from: 1, to: 1 });
  assert.deepEqual((await data.find(batches)).rows, [batch]);
  assert.deepEqual((await data.find(readings)).rows, [
    { id: 1, ...reading },
    { id: 2, ...reading, celsius: null, heating: false },
  ]);
  assert.equal((await data.insert(readings, reading)).row.id, 3);

  const store = await ModuleStore.open(db, 'oven_1');
  assert.deepEqual(await store.readParameter('limits'), { value: { max: 250, rate: Infinity } });
  assert.deepEqual(await store.readErrors(), errors);
  assert.deepEqual(await (await ModuleStore.open(db, 'oven_2')).readParameter('limits'), { value: null });
});
