import { type Expression, type SqlBool, sql } from 'kysely';
import { VyraError } from '../base/errors.js';
import { didYouMean } from '../base/near-match.js';
import type { DBTYPE } from './options.js';
import { type Field, fieldOf, type Row, type Table } from './table.js';
import { encodeOperand } from './values.js';

/** Conditions on one column; all must hold. `null` counts as a value, so `ne: 1` also finds nulls. */
export interface Comparison<Value> {
  eq?: Value;
  ne?: Value;
  gt?: NonNullable<Value>;
  gte?: NonNullable<Value>;
  lt?: NonNullable<Value>;
  lte?: NonNullable<Value>;
  in?: readonly Value[];
  notIn?: readonly Value[];
}

/** The rows in which each named column equals the value or meets the comparison. */
export type Filter<T extends Table> = { [Name in keyof Row<T>]?: Row<T>[Name] | Comparison<Row<T>[Name]> };

const ORDERINGS = new Map([
  ['gt', '>'],
  ['gte', '>='],
  ['lt', '<'],
  ['lte', '<='],
]);
const OPERATORS = ['eq', 'ne', ...ORDERINGS.keys(), 'in', 'notIn'];
const MOST_LISTED = 10_000;

/** @internal */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

function refuse(field: Field, problem: string): VyraError {
  return new VyraError('INVALID_REQUEST', `The filter on ${field.table}.${field.name} ${problem}`, {
    path: field.name,
  });
}

/** @internal The filter as conditions that must all hold. There are none if it fits every row. */
export function conditionsOf(table: Table, filter: unknown, dbType: DBTYPE): Array<Expression<SqlBool>> {
  if (filter === undefined) return [];
  if (!isPlainObject(filter)) {
    throw new VyraError('INVALID_REQUEST', `A filter on ${table.name} must be an object, such as { id: 1 }.`);
  }
  return Object.entries(filter).flatMap(([name, wanted]) => {
    const field = fieldOf(table, name);
    const comparisons = isPlainObject(wanted) ? Object.entries(wanted) : [['eq', wanted] as const];
    if (comparisons.length === 0) throw refuse(field, 'is empty. Give a value or a comparison.');
    return comparisons.flatMap(([operator, operand]) => compare(field, operator, operand, dbType) ?? []);
  });
}

function compare(
  field: Field,
  operator: string,
  operand: unknown,
  dbType: DBTYPE,
): Expression<SqlBool> | undefined {
  // Skipping it would widen the filter, which is how whole tables get deleted.
  if (operand === undefined) throw refuse(field, 'is undefined. Give a value, or null to find empty cells.');
  if (field.kind === 'json' && (operand !== null || !field.nullable)) {
    throw refuse(field, 'cannot look into JSON. Keep what you search for in a column of its own.');
  }
  const column = sql.id(field.name);
  const sign = ORDERINGS.get(operator);
  if (sign) return sql`${column} ${sql.raw(sign)} ${encodeOperand(field, operand, dbType)}`;
  if (!OPERATORS.includes(operator)) {
    throw refuse(
      field,
      `has the unknown operator ${JSON.stringify(operator)}.${didYouMean(operator, OPERATORS)}`,
    );
  }
  const values = operator === 'eq' || operator === 'ne' ? [operand] : operand;
  if (!Array.isArray(values) || values.length > MOST_LISTED) {
    throw refuse(field, `needs a list of at most ${MOST_LISTED} values for '${operator}'.`);
  }
  const withNull = values.includes(null);
  const listed = values.filter((value) => value !== null).map((value) => encodeOperand(field, value, dbType));
  if (operator === 'eq' || operator === 'in') {
    if (listed.length === 0) return withNull ? sql`${column} is null` : sql`1 = 0`;
    const among = sql<SqlBool>`${column} in (${sql.join(listed)})`;
    return withNull ? sql`(${among} or ${column} is null)` : among;
  }
  if (listed.length === 0) return withNull && field.nullable ? sql`${column} is not null` : undefined;
  const outside = sql<SqlBool>`${column} not in (${sql.join(listed)})`;
  return withNull || !field.nullable ? outside : sql`(${outside} or ${column} is null)`;
}
