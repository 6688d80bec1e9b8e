import { VyraError } from '../base/errors.js';
import { column } from './column.js';
import { DbManipulator } from './db-manipulator.js';
import type { DbScope, DbTransaction } from './db-scope.js';
import { compareTable } from './sql/compare.js';
import { changeSchema, ensureTables } from './sql/schema.js';
import { defineTable, type Table } from './table.js';

/** One step in the history of some tables. Once released, it must never change. */
export interface Migration {
  /** 1 for the first step, and one more for each that follows. */
  version: number;
  up(tx: DbTransaction): Promise<unknown>;
}

/** The versions before and after {@link DbAccess.migrate}. 0 means that no migration had run. */
export interface MigrationResult {
  from: number;
  to: number;
}

/** @internal A set of the framework's own tables. */
export interface StoredFormat {
  /** Such as `goals`. */
  name: string;
  version: number;
  /** As they are in this version. */
  tables: readonly Table[];
  /** The steps to versions 2 and later, for a database that an earlier release wrote. */
  upgrades?: readonly Migration[];
}

// Every release must be able to read this table, so it can never change.
const versions = defineTable('tb_vyra_versions', {
  name: column.text().primaryKey(),
  version: column.integer(),
});

async function readVersion(tx: DbScope, name: string, newest: number, what: string): Promise<number> {
  if (!(await compareTable(tx, versions))) return 0;
  const version = (await new DbManipulator(tx).get(versions, { name })).row?.version ?? 0;
  if (version <= newest) return version;
  throw new VyraError(
    'SCHEMA_MISMATCH',
    `The database holds version ${version} of ${what}, but this program knows only up to version ${newest}. It was left as it is. Run the newer program, or use another database.`,
  );
}

async function writeVersion(tx: DbScope, name: string, version: number): Promise<void> {
  await ensureTables(tx, [versions]);
  await new DbManipulator(tx).upsert(versions, { name, version });
}

/** @internal Runs each missing step in a transaction of its own. */
export async function migrate(
  db: DbScope,
  migrations: readonly Migration[],
  name: string,
): Promise<MigrationResult> {
  const ordered =
    Array.isArray(migrations) &&
    migrations.every((step, index) => step?.version === index + 1 && typeof step.up === 'function');
  if (!ordered) {
    throw new VyraError(
      'INVALID_CONFIG',
      'Migrations must be a list of { version, up }, numbered 1, 2, 3 and so on.',
    );
  }
  if (typeof name !== 'string' || !/^[\w.-]{1,200}$/.test(name)) {
    throw new VyraError('INVALID_CONFIG', "A migration history's name takes 1 to 200 of A-Z a-z 0-9 _ . -.");
  }
  let from: number | undefined;
  for (let done = false; !done; ) {
    done = await changeSchema(db, async (tx) => {
      const version = await readVersion(tx, name, migrations.length, `the migrations '${name}'`);
      from ??= version;
      const next: Migration | undefined = migrations[version];
      if (!next) return true;
      await next.up(tx);
      await writeVersion(tx, name, next.version);
      return false;
    });
  }
  return { from: from ?? 0, to: migrations.length };
}

/** @internal Creates, upgrades or checks the tables. A newer version is refused before anything is written. */
export function openFormat(
  db: DbScope,
  { name, version, tables, upgrades = [] }: StoredFormat,
): Promise<void> {
  // Users' history names cannot hold a colon.
  const key = `vyra:${name}`;
  return changeSchema(db, async (tx) => {
    const stored = await readVersion(tx, key, version, `vyra-ts's ${name} tables`);
    for (let next = stored + 1; stored > 0 && next <= version; next++) {
      const step = upgrades.find((upgrade) => upgrade.version === next);
      if (!step) {
        throw new VyraError(
          'SCHEMA_MISMATCH',
          `This release cannot upgrade version ${next - 1} of the ${name} tables. Use another database.`,
        );
      }
      await step.up(tx);
      await writeVersion(tx, key, next);
    }
    await ensureTables(tx, tables);
    if (stored === 0) await writeVersion(tx, key, version);
  });
}
