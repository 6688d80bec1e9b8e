import { createHash } from 'node:crypto';
import { type ColumnDefinitionBuilder, type CreateTableBuilder, type Expression, sql } from 'kysely';
import type { ColumnKind } from '../column.js';
import type { DbScope } from '../db-scope.js';
import type { DBTYPE } from '../options.js';
import type { Field, Index, Table } from '../table.js';
import { encodeField } from '../values.js';
import { quote } from './dialect.js';

// JSON is kept as text: the servers' own types refuse NaN, reorder keys or round numbers.
const TYPES: Record<ColumnKind, Record<DBTYPE, string>> = {
  text: { sqlite: 'text', postgresql: 'text', mysql: 'longtext' },
  integer: { sqlite: 'integer', postgresql: 'bigint', mysql: 'bigint' },
  bigint: { sqlite: 'integer', postgresql: 'bigint', mysql: 'bigint' },
  float: { sqlite: 'real', postgresql: 'double precision', mysql: 'double' },
  boolean: { sqlite: 'boolean', postgresql: 'boolean', mysql: 'tinyint(1)' },
  timestamp: { sqlite: 'timestamp', postgresql: 'timestamp(3) with time zone', mysql: 'datetime(3)' },
  json: { sqlite: 'text', postgresql: 'text', mysql: 'longtext' },
  bytes: { sqlite: 'blob', postgresql: 'bytea', mysql: 'longblob' },
  uuid: { sqlite: 'text', postgresql: 'uuid', mysql: 'char(36)' },
};

/** The column's type, spelled as the database reports it. */
export function sqlType({ kind, maxLength }: Field, dbType: DBTYPE): string {
  if (maxLength !== undefined && dbType === 'mysql')
    return `${kind === 'text' ? 'varchar' : 'varbinary'}(${maxLength})`;
  if (maxLength !== undefined && dbType === 'postgresql' && kind === 'text')
    return `character varying(${maxLength})`;
  return TYPES[kind][dbType];
}

function indexName(table: Table, { columns, unique }: Index): string {
  // Names are shared by all tables and cut at 63 characters, so a digest keeps them apart.
  const digest = createHash('sha256').update(`${table.name} ${columns} ${unique}`).digest('hex').slice(0, 8);
  return `${`${table.name}_${columns.join('_')}`.slice(0, 54)}_${digest}`;
}

/** Statements that define tables take no parameters. */
function literal(value: unknown, dbType: DBTYPE): string {
  if (value instanceof Buffer) {
    return dbType === 'postgresql' ? `'\\x${value.toString('hex')}'` : `x'${value.toString('hex')}'`;
  }
  if (typeof value !== 'string') return String(value);
  // MariaDB stores a default's text without four-byte characters, unless it is written in hex.
  if (dbType === 'mysql' && /[^\w .:-]/.test(value))
    return `convert(x'${Buffer.from(value).toString('hex')}' using utf8mb4)`;
  return `'${value.replaceAll("'", "''")}'`;
}

function columnType(field: Field, dbType: DBTYPE): Expression<unknown> {
  const type = sqlType(field, dbType);
  if (dbType === 'postgresql' && field.kind === 'text') return sql.raw(`${type} collate "C"`);
  return sql.raw(dbType === 'mysql' && field.kind === 'uuid' ? `${type} character set ascii` : type);
}

function constrain(start: ColumnDefinitionBuilder, field: Field, dbType: DBTYPE): ColumnDefinitionBuilder {
  let column = field.nullable ? start : start.notNull();
  if (field.autoIncrement) {
    column = (
      dbType === 'postgresql' ? column.generatedByDefaultAsIdentity() : column.autoIncrement()
    ).primaryKey();
  }
  if (field.default === undefined || typeof field.default === 'function') return column;
  return column.defaultTo(sql.raw(`(${literal(encodeField(field, field.default, dbType), dbType)})`));
}

/** Creates the table with its keys and indexes. Text compares and sorts by code point on every database. */
export async function createTable({ sql: db, dbType }: DbScope, table: Table): Promise<void> {
  const { fields, primaryKey, indexes } = table.layout;
  let create: CreateTableBuilder<string, string> = db.schema.createTable(table.name);
  for (const field of fields.values()) {
    create = create.addColumn(field.name, columnType(field, dbType), (column) =>
      constrain(column, field, dbType),
    );
  }
  const list = (columns: readonly string[]): string => columns.map((name) => quote(name, dbType)).join(', ');
  const clauses: string[] = [];
  if (primaryKey.some((name) => !fields.get(name)?.autoIncrement))
    clauses.push(`primary key (${list(primaryKey)})`);
  for (const { name, references: to } of fields.values()) {
    if (!to) continue;
    clauses.push(
      `foreign key (${list([name])}) references ${list([to.table.name])} (${list([to.column])}) on delete ${to.onDelete}`,
    );
  }
  const later: string[] = [];
  for (const index of indexes) {
    const head = `${index.unique ? 'unique ' : ''}index ${list([indexName(table, index)])}`;
    // MySQL cannot roll a definition back, so there the table and its indexes are one statement.
    if (dbType === 'mysql') clauses.push(`${head} (${list(index.columns)})`);
    else later.push(`create ${head} on ${list([table.name])} (${list(index.columns)})`);
  }
  let ending = '';
  if (dbType === 'mysql') {
    const { rows } = await sql<{ version: string }>`select version() as version`.execute(db);
    const collation = rows[0]?.version.includes('MariaDB') ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
    ending = ` engine = InnoDB character set utf8mb4 collate ${collation}`;
  }
  const columns = create.compile().sql.slice(0, -1);
  for (const statement of [`${[columns, ...clauses].join(', ')})${ending}`, ...later])
    await sql.raw(statement).execute(db);
}
