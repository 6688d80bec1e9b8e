// Inserts are written by hand: building Kysely's tree for each value would take longer than storing it.
import { type CompiledQuery, createQueryId, RawNode } from 'kysely';
import { VyraError } from '../../base/errors.js';
import type { DBTYPE } from '../options.js';
import { type Field, fieldOf, layoutOf, type Table } from '../table.js';
import { encodeNewField, refuseGenerated } from '../values.js';
import type { StoredRow } from './backend.js';
import { encodedParameters, quote } from './dialect.js';

const BATCH_VALUES = 5000;
const BATCH_LENGTH = 1_000_000;

export interface Batch {
  query: CompiledQuery;
  /** The rows in this batch and all before it. */
  total: number;
  last: boolean;
}

/** Turns new rows of one table into statements. */
export class Inserter {
  /** The columns that we send. */
  readonly fields: Field[];
  readonly generated: Field | undefined;
  private readonly texts = new Map<number, string>();

  constructor(
    private readonly table: Table,
    private readonly dbType: DBTYPE,
  ) {
    const all = [...layoutOf(table).fields.values()];
    this.fields = all.filter((field) => !field.autoIncrement);
    this.generated = all.find((field) => field.autoIncrement);
  }

  /** Checks a row and appends its values. It gives their rough length. */
  encode(row: unknown, values: unknown[]): number {
    if (typeof row !== 'object' || row === null || Array.isArray(row)) {
      throw new VyraError(
        'INVALID_REQUEST',
        `A row of ${this.table.name} must be an object. For a list use bulkInsert.`,
      );
    }
    const cells = row as StoredRow;
    for (const name in cells) {
      const field = fieldOf(this.table, name);
      if (field.autoIncrement && cells[name] !== undefined) throw refuseGenerated(field);
    }
    let length = 0;
    for (const field of this.fields) {
      const value = encodeNewField(field, cells[field.name], this.dbType);
      if (typeof value === 'string' || field.kind === 'bytes')
        length += (value as string | null)?.length ?? 0;
      values.push(value);
    }
    return length;
  }

  /** The statements for many rows, each made when it is asked for. */
  *batches(rows: Iterable<unknown>): Generator<Batch, void> {
    let values: unknown[] = [];
    let length = 0;
    let count = 0;
    let sent = 0;
    for (const row of rows) {
      // A row of no values is `default values`, which cannot be listed.
      if (count > sent && (values.length >= BATCH_VALUES || length >= BATCH_LENGTH || values.length === 0)) {
        yield { query: this.query(values, count - sent), total: count, last: false };
        values = [];
        length = 0;
        sent = count;
      }
      try {
        length += this.encode(row, values);
      } catch (error) {
        if (!(error instanceof VyraError)) throw error;
        const path = `[${count}]${error.path ? `.${error.path}` : ''}`;
        throw new VyraError(error.code, `Row ${count}: ${error.message}`, { path });
      }
      count++;
    }
    if (count > sent) yield { query: this.query(values, count - sent), total: count, last: true };
  }

  query(values: unknown[], rowCount = 1, ending = ''): CompiledQuery {
    encodedParameters.add(values);
    const sql = this.text(rowCount) + ending;
    return { sql, parameters: values, query: RawNode.createWithSql(sql), queryId: createQueryId() };
  }

  /** The ending that updates `changed` in the row that has the same `key`. */
  onConflict(key: readonly string[], changed: readonly string[]): string {
    const id = (name: string): string => quote(name, this.dbType);
    if (this.dbType !== 'mysql') {
      const updates = changed.map((name) => `${id(name)} = excluded.${id(name)}`).join(', ');
      return ` on conflict (${key.map(id).join(', ')}) do ${updates ? `update set ${updates}` : 'nothing'}`;
    }
    // MySQL would update a row that collides in any unique key. Setting a null there fails the statement
    // with a constraint error, as on the others.
    const same = key.map((name) => `${id(name)} = values(${id(name)})`).join(' and ');
    const guard = this.fields.find((field) => !field.nullable);
    const updates = changed.map((name) => `${id(name)} = values(${id(name)})`);
    const first = id(guard?.name ?? (key[0] as string));
    const otherwise = guard ? 'null' : '(select 1 union select 2)';
    return ` on duplicate key update ${[`${first} = if(${same}, ${first}, ${otherwise})`, ...updates].join(', ')}`;
  }

  private text(rowCount: number): string {
    const { dbType, fields } = this;
    let text = this.texts.get(rowCount);
    if (text) return text;
    let position = 0;
    const row = (): string =>
      `(${fields.map(() => (dbType === 'postgresql' ? `$${++position}` : '?')).join(',')})`;
    const names = fields.map(({ name }) => quote(name, dbType)).join(', ');
    const rows =
      fields.length === 0 && dbType !== 'mysql'
        ? 'default values'
        : `(${names}) values ${Array.from({ length: rowCount }, row).join(',')}`;
    text = `insert into ${quote(this.table.name, dbType)} ${rows}`;
    this.texts.set(rowCount, text);
    return text;
  }
}
