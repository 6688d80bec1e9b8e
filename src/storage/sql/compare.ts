// Reads what a table looks like in the database, and lists how it differs from its definition.
import { type RawBuilder, sql } from 'kysely';
import type { DbScope } from '../db-scope.js';
import type { DBTYPE } from '../options.js';
import type { Field, Table } from '../table.js';
import { sqlType } from './ddl.js';

type Flag = boolean | number | bigint;
interface StoredColumn {
  name: string;
  type: string;
  nullable: Flag;
  numbered: Flag;
}
interface KeyPart {
  index_name: string;
  name: string;
  kind: 'primary' | 'unique' | 'plain';
}
interface Reference {
  name: string;
  target: string;
  on_delete: string;
}
interface Catalog {
  columns(table: string): RawBuilder<StoredColumn>;
  keys(table: string): RawBuilder<KeyPart>;
  references(table: string): RawBuilder<Reference>;
}

const CATALOGS: Record<DBTYPE, Catalog> = {
  sqlite: {
    columns: (table) => sql`select name, type, not "notnull" and pk = 0 as nullable,
      pk = 1 and (select sql like '%autoincrement%' from sqlite_schema where name = ${table}) as numbered
      from pragma_table_info(${table})`,
    keys: (table) => sql`select '' as index_name, name, 'primary' as kind, pk as position
      from pragma_table_info(${table}) where pk > 0
      union all select l.name, i.name, iif(l."unique", 'unique', 'plain'), i.seqno
      from pragma_index_list(${table}) l, pragma_index_info(l.name) i where l.origin != 'pk' and not l.partial
      order by position`,
    references: (table) => sql`select "from" as name, "table" || '.' || "to" as target, on_delete
      from pragma_foreign_key_list(${table})`,
  },
  postgresql: {
    columns: (table) => sql`select attname as name, format_type(atttypid, atttypmod) as type,
      not attnotnull as nullable, pg_get_serial_sequence(${table}, attname) is not null as numbered
      from pg_attribute where attrelid = to_regclass(${table}) and attnum > 0 and not attisdropped`,
    keys: (table) => sql`select indexrelid::text as index_name, attname as name,
      case when indisprimary then 'primary' when indisunique then 'unique' else 'plain' end as kind
      from pg_index cross join unnest(indkey) with ordinality as part(number, position)
      left join pg_attribute on attrelid = indrelid and attnum = part.number
      where indrelid = to_regclass(${table}) and indpred is null order by part.position`,
    references: (
      table,
    ) => sql`select a.attname as name, confrelid::regclass::text || '.' || b.attname as target,
      case confdeltype when 'c' then 'cascade' when 'n' then 'set null' else 'restrict' end as on_delete
      from pg_constraint join pg_attribute a on a.attrelid = conrelid and a.attnum = conkey[1]
      join pg_attribute b on b.attrelid = confrelid and b.attnum = confkey[1]
      where conrelid = to_regclass(${table}) and contype = 'f'`,
  },
  mysql: {
    columns: (table) => sql`select column_name as name, column_type as type, is_nullable = 'YES' as nullable,
      extra like '%auto_increment%' as numbered
      from information_schema.columns where table_schema = database() and table_name = ${table}`,
    keys: (table) => sql`select index_name as index_name, column_name as name,
      case when index_name = 'PRIMARY' then 'primary' when non_unique then 'plain' else 'unique' end as kind
      from information_schema.statistics where table_schema = database() and table_name = ${table}
      order by seq_in_index`,
    references: (table) => sql`select k.column_name as name, r.delete_rule as on_delete,
      concat(k.referenced_table_name, '.', k.referenced_column_name) as target
      from information_schema.key_column_usage k join information_schema.referential_constraints r
      on r.constraint_name = k.constraint_name and r.constraint_schema = database() and r.table_name = ${table}
      where k.table_schema = database() and k.table_name = ${table}`,
  },
};

/** Other spellings, as a migration may write them, that hold the same values. */
const ALSO_FITS: Record<DBTYPE, Partial<Record<Field['kind'], RegExp>>> = {
  sqlite: {
    text: /^varchar/,
    integer: /^(big)?int$/,
    bigint: /^bigint$/,
    float: /^(double( precision)?|float8?)$/,
    timestamp: /^(datetime|timestamptz)/,
  },
  postgresql: { text: /^text$/, integer: /^integer$/, timestamp: /^timestamp(\([3-6]\))? with time zone$/ },
  mysql: {
    text: /^(medium|long)?text$/,
    integer: /^(big)?int(\(\d+\))?$/,
    bigint: /^bigint\(\d+\)$/,
    timestamp: /^datetime\([3-6]\)$/,
  },
};

/** One line for each difference, or `undefined` if the database has no such table. */
export async function compareTable(
  { sql: db, dbType }: DbScope,
  table: Table,
): Promise<string[] | undefined> {
  const catalog = CATALOGS[dbType];
  const { rows: columns } = await catalog.columns(table.name).execute(db);
  if (columns.length === 0) return undefined;
  const { rows: keyParts } = await catalog.keys(table.name).execute(db);
  const { rows: references } = await catalog.references(table.name).execute(db);
  const { fields } = table.layout;

  const lines: string[] = [];
  for (const field of fields.values()) {
    const stored = columns.find(({ name }) => name === field.name);
    const reference = references.find(({ name }) => name === field.name);
    const problems = stored
      ? compareColumn(field, stored, reference, dbType)
      : ['defined, but not in the database'];
    lines.push(...problems.map((problem) => `${table.name}.${field.name}: ${problem}`));
  }
  for (const { name } of columns) {
    if (!fields.has(name)) lines.push(`${table.name}.${name}: in the database, but not defined`);
  }
  return [...lines, ...compareKeys(table, keyParts).map((problem) => `${table.name}: ${problem}`)];
}

function compareColumn(
  field: Field,
  stored: StoredColumn,
  reference: Reference | undefined,
  dbType: DBTYPE,
): string[] {
  const problems: string[] = [];
  const differ = (defined: string, found: string): void => {
    if (defined !== found) problems.push(`defined as ${defined}, but ${found} in the database`);
  };
  const type = stored.type.toLowerCase();
  const wanted = sqlType(field, dbType);
  if (type !== wanted && !ALSO_FITS[dbType][field.kind]?.test(type))
    differ(`${field.kind} (${wanted})`, type);
  differ(field.nullable ? 'nullable' : 'not null', stored.nullable ? 'nullable' : 'not null');
  const numbering = (flag: Flag | undefined): string => (flag ? 'auto-increment' : 'not auto-increment');
  differ(numbering(field.autoIncrement), numbering(stored.numbered));
  const to = field.references;
  const rule = reference?.on_delete.toLowerCase().replace('no action', 'restrict');
  differ(
    to ? `a reference to ${to.table.name}.${to.column} (${to.onDelete})` : 'no reference',
    reference ? `a reference to ${reference.target} (${rule})` : 'no reference',
  );
  return problems;
}

/** An extra index that is not unique changes no result, so it is no difference. */
function compareKeys({ layout }: Table, parts: KeyPart[]): string[] {
  const byName = new Map<string, KeyPart[]>();
  for (const part of parts) byName.set(part.index_name, [...(byName.get(part.index_name) ?? []), part]);
  const stored = [...byName.values()].map((key) => ({
    kind: key[0]?.kind,
    columns: key.map(({ name }) => name).join(', '),
  }));
  const defined = layout.indexes.map(({ columns, unique }) => ({ unique, columns: columns.join(', ') }));

  const problems: string[] = [];
  const primary = stored.find(({ kind }) => kind === 'primary')?.columns ?? '';
  if (primary !== layout.primaryKey.join(', ')) {
    problems.push(
      `the primary key is defined as (${layout.primaryKey.join(', ')}), but is (${primary}) in the database`,
    );
  }
  for (const { columns, unique } of defined) {
    if (stored.some((key) => key.columns === columns && !(unique && key.kind === 'plain'))) continue;
    problems.push(`the ${unique ? 'unique ' : ''}index on (${columns}) is not in the database`);
  }
  for (const { kind, columns } of stored) {
    if (kind !== 'unique' || defined.some((key) => key.unique && key.columns === columns)) continue;
    problems.push(`the database has a unique index on (${columns}) that is not defined`);
  }
  return problems;
}
