import { type ColumnType, type Kysely, sql } from 'kysely';
import { VyraError } from '../base/errors.js';
import { ignore } from '../base/waiting.js';
import type { Column } from './column.js';
import type { DBTYPE } from './options.js';
import { ensureTables } from './sql/schema.js';
import { typedValues } from './sql/typed-values.js';
import type { Table } from './table.js';

type KyselyColumn<C extends Column, Value = C['$type']['value']> = {
  required: ColumnType<Value, Value, Value>;
  optional: ColumnType<Value, Value | undefined, Value>;
  generated: ColumnType<Value, never, never>;
}[C['$type']['input']];

/** Kysely's database type for some tables: `Kysely<DatabaseOf<typeof readings | typeof ovens>>`. */
export type DatabaseOf<Tables extends Table> = {
  [T in Tables as T['name']]: { [Name in keyof T['columns']]: KyselyColumn<T['columns'][Name]> };
};

/** @internal */
export type UntypedKysely = Kysely<Record<string, Record<string, unknown>>>;

/** Where statements run: a {@link DbAccess} or one of its transactions. */
export interface DbScope {
  readonly dbType: DBTYPE;
  /** @internal Kysely without the conversion of values. */
  readonly sql: UntypedKysely;
  /** The Kysely instance, typed by these tables and converting their columns' values. */
  kysely<Tables extends Table = never>(tables?: readonly Tables[]): Kysely<DatabaseOf<Tables>>;
  /** Commits when `work` resolves and rolls back when it throws. Inside a transaction it is a savepoint. */
  transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T>;
  /** Creates the tables that are missing. One that differs from its definition is reported, never altered. */
  createTables(tables: readonly Table[]): Promise<void>;
}

/** @internal */
export function typedKysely<Tables extends Table>(
  scope: DbScope,
  tables: readonly Tables[],
): Kysely<DatabaseOf<Tables>> {
  if (!Array.isArray(tables))
    throw new VyraError('INVALID_REQUEST', 'Give the tables as a list: [readings].');
  return scope.sql.withPlugin(typedValues(tables, scope.dbType)) as unknown as Kysely<DatabaseOf<Tables>>;
}

/** An open transaction. Give it to `new DbManipulator(tx)`; it ends with the function that received it. */
export class DbTransaction implements DbScope {
  private state: 'open' | 'nested' | 'ended' = 'open';

  private constructor(
    private readonly connection: UntypedKysely,
    readonly dbType: DBTYPE,
    private readonly depth: number,
  ) {}

  /** @internal */
  static run<T>(db: UntypedKysely, dbType: DBTYPE, work: (tx: DbTransaction) => Promise<T>): Promise<T> {
    return db.transaction().execute((connection) => new DbTransaction(connection, dbType, 0).perform(work));
  }

  /** @internal */
  get sql(): UntypedKysely {
    if (this.state === 'open') return this.connection;
    if (this.state === 'ended') {
      throw new VyraError('CLOSED', 'The transaction has ended. Await every statement inside its function.');
    }
    // The statement would be undone with the nested transaction, unknown to its caller.
    throw new VyraError(
      'CONFLICT',
      'A nested transaction is open. Use the one that its function received, or await its end.',
    );
  }

  kysely<Tables extends Table = never>(tables: readonly Tables[] = []): Kysely<DatabaseOf<Tables>> {
    return typedKysely(this, tables);
  }

  async transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T> {
    const connection = this.sql;
    const onSavepoint = (command: string): Promise<unknown> =>
      sql.raw(`${command} vyra_${this.depth}`).execute(connection);
    this.state = 'nested';
    try {
      await onSavepoint('savepoint');
      try {
        const result = await new DbTransaction(connection, this.dbType, this.depth + 1).perform(work);
        await onSavepoint('release savepoint');
        return result;
      } catch (error) {
        // If this fails too, the outer transaction can only roll back.
        await onSavepoint('rollback to')
          .then(() => onSavepoint('release savepoint'))
          .catch(ignore);
        throw error;
      }
    } finally {
      if (this.state === 'nested') this.state = 'open';
    }
  }

  /** As {@link DbAccess.createTables}, for migrations. On MySQL it commits what the transaction did so far. */
  createTables(tables: readonly Table[]): Promise<void> {
    return ensureTables(this, tables);
  }

  private async perform<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } finally {
      this.state = 'ended';
    }
  }
}
