import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Expression, type SelectQueryBuilder, type SqlBool, sql } from 'kysely';
import { VyraError } from '../base/errors.js';
import { refuseUnknownKeys } from '../base/settings.js';
import type { DbScope } from './db-scope.js';
import { conditionsOf, type Filter, isPlainObject } from './filter.js';
import type { StoredRow } from './sql/backend.js';
import { quote } from './sql/dialect.js';
import { Inserter } from './sql/insert.js';
import {
  fieldOf,
  isUniqueKey,
  layoutOf,
  type NewRow,
  type Row,
  type RowChanges,
  type Table,
} from './table.js';
import { decodeRow, encodeField, refuseGenerated } from './values.js';

/** What every operation of a {@link DbManipulator} gives. A failure is thrown instead. */
export interface DBReturnValue<R = never> {
  /** The rows that `insert` stored or that `get` and `find` read; otherwise empty. */
  rows: R[];
  /** How many rows were read, written or counted. An update counts all that its filter fits. */
  count: number;
}

/** The order and the page of a {@link DbManipulator.find}. */
export interface FindOptions<T extends Table> {
  /** Such as `{ at: 'desc' }`. Nulls are lowest, and the primary key settles ties. */
  orderBy?: { [Name in keyof Row<T>]?: 'asc' | 'desc' };
  limit?: number;
  offset?: number;
  /** In a transaction, keeps others from changing the rows until it ends. */
  forUpdate?: boolean;
}

const STREAM_CHUNK = 500;

const invalid = (message: string): VyraError => new VyraError('INVALID_REQUEST', message);
const allOf = (conditions: Array<Expression<SqlBool>>): Expression<SqlBool> =>
  sql`${sql.join(conditions, sql` and `)}`;

/** Reads and writes rows, in a database or in one of its transactions. */
export class DbManipulator {
  constructor(private readonly scope: DbScope) {
    if (typeof scope?.transaction !== 'function')
      throw invalid('A DbManipulator needs a DbAccess or a transaction.');
  }

  /** Stores a row, and gives it back with its defaults and its generated key. */
  async insert<T extends Table>(table: T, row: NewRow<T>): Promise<DBReturnValue<Row<T>> & { row: Row<T> }> {
    const { sql: db, dbType } = this.scope;
    const inserter = new Inserter(table, dbType);
    const { generated, fields } = inserter;
    const values: unknown[] = [];
    inserter.encode(row, values);
    const ending = generated && dbType === 'postgresql' ? ` returning ${quote(generated.name, dbType)}` : '';
    const { rows, insertId } = await db.executeQuery(inserter.query(values, 1, ending));
    const stored = decodeRow<Row<T>>(table.layout.fields, {
      ...(generated && ((rows[0] as StoredRow | undefined) ?? { [generated.name]: insertId })),
      ...Object.fromEntries(fields.map(({ name }, position) => [name, values[position]])),
    });
    return { rows: [stored], count: 1, row: stored };
  }

  /** Stores all the rows or none. They are read batch by batch, so a generator needs little memory. */
  async bulkInsert<T extends Table>(table: T, rows: Iterable<NewRow<T>>): Promise<DBReturnValue> {
    if (typeof rows?.[Symbol.iterator] !== 'function') throw invalid('bulkInsert takes a list of rows.');
    const batches = new Inserter(table, this.scope.dbType).batches(rows);
    const first = batches.next().value;
    const write = async ({ sql: db }: DbScope): Promise<DBReturnValue> => {
      let count = 0;
      for (let batch = first; batch; batch = batches.next().value) {
        await db.executeQuery(batch.query);
        count = batch.total;
        // SQLite works on this thread, so the rest of the module gets its turn between batches.
        if (!batch.last) await nextTurn();
      }
      return { rows: [], count };
    };
    try {
      return await (first?.last === false ? this.scope.transaction(write) : write(this.scope));
    } finally {
      batches.return();
    }
  }

  /**
   * Inserts the row, or sets the columns that it gives in the row with the same primary key.
   * `on` names another unique key to go by.
   */
  async upsert<T extends Table>(
    table: T,
    row: NewRow<T>,
    options: { on?: ReadonlyArray<keyof Row<T> & string> } = {},
  ): Promise<DBReturnValue> {
    refuseUnknownKeys('upsert()', options, ['on']);
    const inserter = new Inserter(table, this.scope.dbType);
    const values: unknown[] = [];
    inserter.encode(row, values);
    const cells = row as StoredRow;
    const key = options.on ?? table.layout.primaryKey;
    if (
      !Array.isArray(key) ||
      !isUniqueKey(table.layout, key) ||
      key.some((name) => (cells[name] ?? null) === null)
    ) {
      throw invalid(
        `An upsert into ${table.name} needs a value for each column of the primary key, or of the unique key that { on: [...] } names.`,
      );
    }
    const changed = inserter.fields
      .map(({ name }) => name)
      .filter((name) => cells[name] !== undefined && !key.includes(name));
    await this.scope.sql.executeQuery(inserter.query(values, 1, inserter.onConflict(key, changed)));
    return { rows: [], count: 1 };
  }

  /** The one row that fits, if there is one. Several are a `CONFLICT`. */
  async get<T extends Table>(
    table: T,
    filter: Filter<T>,
    options: Pick<FindOptions<T>, 'forUpdate'> = {},
  ): Promise<DBReturnValue<Row<T>> & { row: Row<T> | undefined }> {
    refuseUnknownKeys('get()', options, ['forUpdate']);
    this.narrow('get', table, filter);
    const found = await this.find(table, filter, { ...options, limit: 2 });
    if (found.count > 1)
      throw new VyraError('CONFLICT', `Several rows of ${table.name} fit. Filter by a key, or use find.`);
    return { ...found, row: found.rows[0] };
  }

  /** The rows that fit; all of them without a filter. */
  async find<T extends Table>(
    table: T,
    filter?: Filter<T>,
    options: FindOptions<T> = {},
  ): Promise<DBReturnValue<Row<T>>> {
    const stored = await this.select(table, filter, options).execute();
    return { rows: stored.map((row) => decodeRow<Row<T>>(table.layout.fields, row)), count: stored.length };
  }

  /** As `find`, one row at a time in constant memory. Not inside a transaction. */
  async *stream<T extends Table>(
    table: T,
    filter?: Filter<T>,
    options: Omit<FindOptions<T>, 'forUpdate'> = {},
  ): AsyncGenerator<Row<T>, void> {
    for await (const row of this.select(table, filter, options).stream(STREAM_CHUNK)) {
      yield decodeRow<Row<T>>(table.layout.fields, row);
    }
  }

  /** Sets columns in the rows that fit. An empty filter is refused. */
  async update<T extends Table>(table: T, filter: Filter<T>, changes: RowChanges<T>): Promise<DBReturnValue> {
    const where = this.narrow('update', table, filter);
    const values: StoredRow = {};
    for (const [name, value] of Object.entries(isPlainObject(changes) ? changes : {})) {
      const field = fieldOf(table, name);
      if (value === undefined) continue;
      if (field.autoIncrement) throw refuseGenerated(field);
      values[name] = encodeField(field, value, this.scope.dbType);
    }
    if (Object.keys(values).length === 0) throw invalid(`The update of ${table.name} sets no column.`);
    const name: string = table.name;
    const { numUpdatedRows } = await this.scope.sql
      .updateTable(name)
      .set(values)
      .where(where)
      .executeTakeFirstOrThrow();
    return { rows: [], count: Number(numUpdatedRows) };
  }

  /** Deletes the rows that fit. An empty filter is refused. */
  async delete<T extends Table>(table: T, filter: Filter<T>): Promise<DBReturnValue> {
    const where = this.narrow('delete', table, filter);
    const name: string = table.name;
    const { numDeletedRows } = await this.scope.sql.deleteFrom(name).where(where).executeTakeFirstOrThrow();
    return { rows: [], count: Number(numDeletedRows) };
  }

  /** Counts the rows that fit; all of them without a filter. */
  async count<T extends Table>(table: T, filter?: Filter<T>): Promise<DBReturnValue> {
    const { total } = await this.from(table, filter)
      .select(sql`count(*)`.as('total'))
      .executeTakeFirstOrThrow();
    return { rows: [], count: Number(total) };
  }

  private narrow(operation: string, table: Table, filter: unknown): Expression<SqlBool> {
    layoutOf(table);
    const conditions = conditionsOf(table, filter, this.scope.dbType);
    if (conditions.length > 0) return allOf(conditions);
    throw invalid(
      `Refused to ${operation} with a filter that fits every row of ${table.name}. Name a column, or use kysely() if you mean all rows.`,
    );
  }

  private from(table: Table, filter: unknown): Select {
    layoutOf(table);
    const conditions = conditionsOf(table, filter, this.scope.dbType);
    const query = this.scope.sql.selectFrom(table.name) as unknown as Select;
    return conditions.length > 0 ? query.where(allOf(conditions)) : query;
  }

  private select<T extends Table>(table: T, filter: unknown, options: FindOptions<T>): Select {
    refuseUnknownKeys('find()', options, ['orderBy', 'limit', 'offset', 'forUpdate']);
    const { orderBy = {}, limit, offset, forUpdate } = options;
    const { dbType } = this.scope;
    let query: Select = this.from(table, filter).select([...table.layout.fields.keys()]);

    if (!isPlainObject(orderBy)) throw invalid("orderBy must be an object, such as { at: 'desc' }.");
    const order = new Map(Object.entries(orderBy));
    const last = [...order.values()].at(-1) ?? 'asc';
    for (const name of table.layout.primaryKey) if (!order.has(name)) order.set(name, last);
    for (const [name, direction] of order) {
      const { nullable } = fieldOf(table, name);
      if (direction !== 'asc' && direction !== 'desc')
        throw invalid(`orderBy.${name} must be 'asc' or 'desc'.`);
      const nulls =
        nullable && dbType === 'postgresql' ? ` nulls ${direction === 'asc' ? 'first' : 'last'}` : '';
      query = query.orderBy(sql`${sql.id(name)} ${sql.raw(direction + nulls)}`);
    }

    if (![limit, offset].every((value = 0) => Number.isSafeInteger(value) && value >= 0)) {
      throw invalid('limit and offset must be whole numbers, 0 or more.');
    }
    // SQLite and MySQL take no offset without a limit.
    if (limit !== undefined || offset) query = query.limit(BigInt(limit ?? Number.MAX_SAFE_INTEGER));
    if (offset) query = query.offset(BigInt(offset));
    // An SQLite transaction has the whole database to itself.
    return forUpdate && dbType !== 'sqlite' ? query.forUpdate() : query;
  }
}

type Select = SelectQueryBuilder<Record<string, StoredRow>, string, StoredRow>;
