import { sql } from 'kysely';
import { VyraError } from '../../base/errors.js';
import { ignore } from '../../base/waiting.js';
import { type DbScope, DbTransaction } from '../db-scope.js';
import { layoutOf, type Table } from '../table.js';
import { compareTable } from './compare.js';
import { createTable } from './ddl.js';

/** 'vyra_ddl' as a number. */
const POSTGRES_LOCK = 0x767972615f64646cn;
const MYSQL_LOCK = sql`concat('vyra_ddl_', left(sha2(database(), 256), 32))`;

/** Runs a transaction that no other change of this database's tables overlaps, in any process. */
export function changeSchema<T>(db: DbScope, work: (tx: DbTransaction) => Promise<T>): Promise<T> {
  if (db.dbType !== 'mysql') {
    return db.transaction(async (tx) => {
      if (db.dbType === 'postgresql')
        await sql`select pg_advisory_xact_lock(${POSTGRES_LOCK})`.execute(tx.sql);
      return work(tx);
    });
  }
  return db.sql.connection().execute(async (connection) => {
    // The statement's own deadline ends this wait long before the day is over.
    const { rows } = await sql<{ taken: unknown }>`select get_lock(${MYSQL_LOCK}, 86400) as taken`.execute(
      connection,
    );
    if (Number(rows[0]?.taken) !== 1) {
      throw new VyraError(
        'TIMEOUT',
        'Another program is still changing the tables. Try again when it is done.',
      );
    }
    try {
      return await DbTransaction.run(connection, db.dbType, work);
    } finally {
      // If this fails the connection is gone, and the lock with it.
      await sql`do release_lock(${MYSQL_LOCK})`.execute(connection).catch(ignore);
    }
  });
}

/** Creates the missing tables, but only if all the others match their definitions. */
export async function ensureTables(tx: DbScope, tables: readonly Table[]): Promise<void> {
  const missing = new Map<string, Table>();
  const differences: string[] = [];
  for (const table of withReferenced(tables)) {
    const found = await compareTable(tx, table);
    if (found) differences.push(...found);
    else missing.set(table.name, table);
  }
  if (differences.length > 0) {
    throw new VyraError(
      'SCHEMA_MISMATCH',
      `The database differs from the table definitions, and was left as it is. Add a migration, or correct the definitions.\n  ${differences.join('\n  ')}`,
    );
  }
  for (const table of missing.values()) await createTable(tx, table);
}

/** The tables, each after those that it refers to. */
function withReferenced(tables: readonly Table[]): Table[] {
  if (!Array.isArray(tables))
    throw new VyraError('INVALID_REQUEST', 'Give the tables as a list: [readings].');
  const ordered = new Map<string, Table>();
  const add = (table: Table): void => {
    for (const { references } of layoutOf(table).fields.values()) if (references) add(references.table);
    if ((ordered.get(table.name) ?? table) !== table) {
      throw new VyraError('INVALID_CONFIG', `Two definitions are named ${table.name}. Rename one.`);
    }
    ordered.set(table.name, table);
  };
  tables.forEach(add);
  return [...ordered.values()];
}
