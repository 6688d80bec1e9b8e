// Writes rows to PostgreSQL and to its own SQLite file, and keeps a parameter that the operator sets.
import { buildEntity } from 'vyra-ts';
import { column, DbAccess, DbManipulator, defineTable } from 'vyra-ts/storage';
import {
  entityOptions,
  failure,
  lane,
  newId,
  obeyInput,
  planted,
  record,
  settings,
  whenDatabaseAnswers,
} from './setup.js';

const writes = defineTable('tb_writes', { id: column.text().primaryKey() });

function keepWriting(store, open) {
  let db;
  const opened = whenDatabaseAnswers(async () => {
    db ??= await open();
    await db.createTables([writes]);
  });
  const insert = (row) =>
    Math.random() < 0.5
      ? new DbManipulator(db).insert(writes, row)
      : db.transaction((tx) => new DbManipulator(tx).insert(writes, row));
  lane(80, async () => {
    await opened;
    const id = newId();
    await (planted?.forgetful(insert) ?? insert)({ id }).then(
      () => record('wrote', { id, store, outcome: 'ok' }),
      (error) => record('wrote', { id, store, ...failure(error) }),
    );
  });
}

const entity = await buildEntity({ ...entityOptions('clerk', true), moduleName: 'clerk' });
const stamp = await entity.parameters.declare('stamp', { default: 0 });
record('parameter-loaded', { value: stamp.value });
keepWriting('sqlite', () => entity.storage());
keepWriting('postgres', async () => {
  const db = new DbAccess();
  await db.connect(settings.storage);
  return db;
});
obeyInput();
