import assert from 'node:assert/strict';
import { column, DbAccess, DbManipulator, defineTable } from 'vyra-ts/storage';

export const samples = defineTable('tb_samples', {
  id: column.integer().primaryKey(),
  text: column.text().nullable(),
  integer: column.integer().nullable(),
  bigint: column.bigint().nullable(),
  float: column.float().nullable(),
  boolean: column.boolean().nullable(),
  timestamp: column.timestamp().nullable(),
  json: column.json().nullable(),
  bytes: column.bytes().nullable(),
  uuid: column.uuid().nullable(),
});

export const ovens = defineTable('tb_ovens', {
  id: column.text().primaryKey(),
  serial: column.text().unique(),
  celsius: column.float().default(20),
  note: column.text().nullable(),
});

export const oven = (id, more = {}) => ({ id, serial: `serial ${id}`, ...more });

/** Connects until the test ends. */
export async function connect(t, options, tables = []) {
  const db = new DbAccess();
  t.after(() => db.close());
  await db.connect(options);
  if (tables.length > 0) await db.createTables(tables);
  return { db, data: new DbManipulator(db) };
}

/** Asserts a VyraError, and gives it. */
export async function refused(promise, code, message = /./) {
  const error = await promise.then(
    () => assert.fail(`Expected ${code}`),
    (error) => error,
  );
  assert.equal(error.code, code, error.stack);
  assert.equal(error.name, 'VyraError');
  assert.match(error.message, message);
  return error;
}

export const ids = ({ rows }) => rows.map(({ id }) => id);
