import { VyraError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import { refuseUnknownKeys } from '../base/settings.js';
import { Column, type ColumnInput, type ColumnTraits } from './column.js';
import { encodeField } from './values.js';

/** A table's columns, by name. */
export type Columns = Record<string, Column>;

/** @internal A column in its table. */
export interface Field extends ColumnTraits {
  readonly table: string;
  readonly name: string;
}

/** @internal */
export interface Index {
  readonly columns: readonly string[];
  readonly unique: boolean;
}

/** @internal */
export interface Layout {
  readonly fields: ReadonlyMap<string, Field>;
  readonly primaryKey: readonly string[];
  readonly indexes: readonly Index[];
}

/** What {@link defineTable} returns. */
export interface Table<Name extends string = string, Shape extends Columns = Columns> {
  readonly name: Name;
  readonly columns: Shape;
  /** @internal */
  readonly layout: Layout;
}

/** Indexes over several columns. */
export interface TableOptions<ColumnName extends string = string> {
  indexes?: ReadonlyArray<{ columns: readonly ColumnName[]; unique?: boolean }>;
}

type Having<T extends Table, Input extends ColumnInput> = {
  [Name in keyof T['columns']]: T['columns'][Name]['$type']['input'] extends Input ? Name : never;
}[keyof T['columns']];

/** A row as it is read: `Row<typeof readings>`. */
export type Row<T extends Table> = { [Name in keyof T['columns']]: T['columns'][Name]['$type']['value'] };

/** A row to insert: columns that are nullable or have a default may be left out. */
export type NewRow<T extends Table> = Pick<Row<T>, Having<T, 'required'>> &
  Partial<Pick<Row<T>, Having<T, 'optional'>>>;

/** The columns that an update sets. */
export type RowChanges<T extends Table> = Partial<Omit<Row<T>, Having<T, 'generated'>>>;

/** Keys and indexes must fit MySQL's 3072 bytes, at four for each character. */
const KEY_LENGTH = 255;
const KEY_BYTES = 3072;

/**
 * Declares a table once for SQLite, PostgreSQL and MySQL. Its name must start with `tb_`.
 *
 * ```ts
 * const readings = defineTable('tb_readings', {
 *   id: column.bigint().autoIncrement(),
 *   celsius: column.float(),
 *   at: column.timestamp().index().default(() => new Date()),
 * });
 * ```
 */
export function defineTable<Name extends `tb_${string}`, Shape extends Columns>(
  name: Name,
  columns: Shape,
  options: TableOptions<keyof Shape & string> = {},
): Table<Name, Shape> {
  if (typeof name !== 'string' || !/^tb_[a-z0-9_]{1,60}$/.test(name)) {
    throw invalid(name, "its name must be 'tb_' and then 1 to 60 lower-case letters, digits or underscores");
  }
  refuseUnknownKeys(`The table ${name}`, options, ['indexes']);
  const declared = Object.entries(columns ?? {});
  checkColumns(name, declared);

  const having = (trait: keyof ColumnTraits): string[] =>
    declared.filter(([, { traits }]) => traits[trait]).map(([key]) => key);
  const primaryKey = having('primaryKey');
  const indexes = distinct([
    ...having('unique').map((key) => ({ columns: [key], unique: true })),
    ...having('index').map((key) => ({ columns: [key], unique: false })),
    ...(options.indexes ?? []).map((index) => checkIndex(name, index, Object.keys(columns))),
  ]);
  const keys = [
    primaryKey,
    ...indexes.map((index) => index.columns),
    ...having('references').map((key) => [key]),
  ];
  const keyed = new Set(keys.flat());
  const fields = new Map<string, Field>();
  for (const [key, { traits }] of declared) {
    const sized = keyed.has(key) && (traits.kind === 'text' || traits.kind === 'bytes');
    const field = {
      ...traits,
      table: name,
      name: key,
      maxLength: traits.maxLength ?? (sized ? KEY_LENGTH : undefined),
    };
    checkField(field, primaryKey, keyed.has(key));
    fields.set(key, field);
  }
  for (const key of keys) {
    if (key.reduce((sum, part) => sum + keyBytes(fields.get(part) as Field), 0) > KEY_BYTES) {
      throw invalid(
        name,
        `the key on ${key.join(', ')} is too long. Give its text columns a smaller maxLength (760 in all)`,
      );
    }
  }
  return Object.freeze({ name, columns, layout: { fields, primaryKey, indexes } });
}

/** @internal The layout of something that a caller passed as a table. */
export function layoutOf(table: Table): Layout {
  if (!table?.layout) throw new VyraError('INVALID_REQUEST', 'Expected a table from defineTable().');
  return table.layout;
}

/** @internal */
export function fieldOf(table: Table, name: string): Field {
  const { fields } = layoutOf(table);
  const field = fields.get(name);
  if (field) return field;
  throw new VyraError(
    'INVALID_REQUEST',
    `${table.name} has no column ${JSON.stringify(name)}.${didYouMean(String(name), fields.keys())}`,
    { path: name },
  );
}

/** @internal Whether no two rows can agree in exactly these columns. */
export function isUniqueKey({ primaryKey, indexes }: Layout, columns: readonly string[]): boolean {
  const keys = [primaryKey, ...indexes.filter((index) => index.unique).map((index) => index.columns)];
  return keys.some(
    (key) => key.length > 0 && key.length === columns.length && key.every((part) => columns.includes(part)),
  );
}

function invalid(table: string, problem: string): VyraError {
  return new VyraError('INVALID_CONFIG', `Cannot define the table ${JSON.stringify(table)}: ${problem}.`);
}

function checkColumns(table: string, declared: Array<[string, Column]>): void {
  if (declared.length === 0 || declared.length > 1000) throw invalid(table, 'it needs 1 to 1000 columns');
  const seen = new Set<string>();
  for (const [name, declaration] of declared) {
    if (!/^[A-Za-z]\w{0,62}$/.test(name) || name in Object.prototype) {
      throw invalid(
        table,
        `${JSON.stringify(name)} cannot name a column. Use a letter and then up to 62 letters, digits or underscores, and no member of Object`,
      );
    }
    if (!(declaration instanceof Column))
      throw invalid(table, `declare ${name} with a call such as column.text()`);
    if (seen.has(name.toLowerCase()))
      throw invalid(table, `${name} differs from another column only in case`);
    seen.add(name.toLowerCase());
  }
}

function checkIndex(
  table: string,
  index: { columns: readonly string[]; unique?: boolean },
  known: string[],
): Index {
  const { columns, unique = false } = index;
  if (!Array.isArray(columns) || columns.length === 0 || new Set(columns).size < columns.length) {
    throw invalid(table, "an index is written { columns: ['a', 'b'] }, with each column once");
  }
  refuseUnknownKeys(`An index of ${table}`, index, ['columns', 'unique']);
  const unknown = columns.find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(table, `an index names the unknown column '${unknown}'`);
  return { columns: [...columns], unique };
}

function distinct(indexes: Index[]): Index[] {
  return [...new Map(indexes.map((index) => [`${index.unique} ${index.columns}`, index])).values()];
}

function checkField(field: Field, primaryKey: string[], keyed: boolean): void {
  const { table, name, kind, references } = field;
  if (keyed && kind === 'json')
    throw invalid(table, `the JSON column ${name} cannot be in a key or an index`);
  if (field.primaryKey && field.nullable) throw invalid(table, `the primary key ${name} cannot be nullable`);
  if (field.autoIncrement) {
    if ((kind !== 'integer' && kind !== 'bigint') || primaryKey.length > 1 || field.default !== undefined) {
      throw invalid(
        table,
        `to auto-increment, ${name} must be an integer or bigint, the only primary key, and have no default`,
      );
    }
  }
  if (field.default !== undefined && typeof field.default !== 'function') {
    try {
      encodeField(field, field.default, 'sqlite');
    } catch (error) {
      throw invalid(table, `a default does not fit. ${(error as Error).message.replace(/\.$/, '')}`);
    }
  }
  if (!references) return;
  const target = fieldOf(references.table, references.column);
  if (target.kind !== kind || !isUniqueKey(references.table.layout, [target.name])) {
    throw invalid(
      table,
      `${name} must refer to a unique ${kind} column, which ${target.table}.${target.name} is not`,
    );
  }
  if (references.onDelete === 'set null' && !field.nullable) {
    throw invalid(table, `${name} must be nullable for onDelete: 'set null'`);
  }
}

function keyBytes({ kind, maxLength = 0 }: Field): number {
  if (kind === 'text') return maxLength * 4;
  if (kind === 'bytes') return maxLength;
  return kind === 'uuid' ? 36 : 8;
}
