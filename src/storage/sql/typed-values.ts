// Gives Kysely queries the same values as the manipulator, by tracing their columns to the definitions.
import {
  AggregateFunctionNode,
  AliasNode,
  ColumnNode,
  type ColumnUpdateNode,
  DefaultInsertValueNode,
  IdentifierNode,
  InsertQueryNode,
  type KyselyPlugin,
  type OperationNode,
  PrimitiveValueListNode,
  ReferenceNode,
  type RootOperationNode,
  SelectAllNode,
  type SelectionNode,
  SelectQueryNode,
  TableNode,
  UpdateQueryNode,
  ValueListNode,
  ValueNode,
  ValuesNode,
  type WithNode,
} from 'kysely';
import type { DBTYPE } from '../options.js';
import { type Field, layoutOf, type Table } from '../table.js';
import { decodeRow, encodeField, encodeNewField } from '../values.js';

type Fields = ReadonlyMap<string, Field>;
/** Tables, subqueries and common table expressions, by the name that the query gives them. */
type Sources = ReadonlyMap<string, Fields>;

/** The members that select, insert, update and delete nodes have between them. */
interface QueryParts {
  with?: WithNode;
  into?: OperationNode;
  table?: OperationNode;
  from?: { froms: readonly OperationNode[] };
  joins?: ReadonlyArray<{ table: OperationNode }>;
  selections?: readonly SelectionNode[];
  returning?: { selections: readonly SelectionNode[] };
}

const NONE: Fields = new Map();

const aliasOf = ({ alias }: AliasNode): string => (IdentifierNode.is(alias) ? alias.name : '');

function sourceOf(node: OperationNode, known: Sources): [string, Fields] {
  if (AliasNode.is(node)) return [aliasOf(node), sourceOf(node.node, known)[1]];
  if (TableNode.is(node)) return [node.table.identifier.name, known.get(node.table.identifier.name) ?? NONE];
  return ['', SelectQueryNode.is(node) ? outputsOf(node, known) : NONE];
}

/** The defined columns behind a query's results, by result name. */
function outputsOf(node: OperationNode, outer: Sources): Fields {
  const query = node as QueryParts;
  const known = new Map(outer);
  for (const { name, expression } of query.with?.expressions ?? []) {
    known.set(name.table.table.identifier.name, outputsOf(expression, known));
  }
  const read = [
    query.into,
    query.table,
    ...(query.from?.froms ?? []),
    ...(query.joins ?? []).map(({ table }) => table),
  ];
  const sources = new Map(read.flatMap((source) => (source ? [sourceOf(source, known)] : [])));
  const visible = (table?: TableNode): Fields[] =>
    table ? [sources.get(table.table.identifier.name) ?? NONE] : [...sources.values()];

  const trace = (value: OperationNode | undefined): Field | undefined => {
    if (!value) return undefined;
    if (SelectQueryNode.is(value)) return [...outputsOf(value, known).values()][0];
    if (AggregateFunctionNode.is(value))
      return /^(min|max)$/i.test(value.func) ? trace(value.aggregated[0]) : undefined;
    if (!ReferenceNode.is(value) || !ColumnNode.is(value.column)) return undefined;
    const { name } = value.column.column;
    return visible(value.table)
      .find((fields) => fields.has(name))
      ?.get(name);
  };
  const outputs = new Map<string, Field>();
  for (const { selection } of query.returning?.selections ?? query.selections ?? []) {
    const reference = ReferenceNode.is(selection) ? selection : undefined;
    if (SelectAllNode.is(reference?.column ?? selection)) {
      for (const fields of visible(reference?.table))
        for (const [name, field] of fields) outputs.set(name, field);
      continue;
    }
    const field = trace(AliasNode.is(selection) ? selection.node : selection);
    const name = AliasNode.is(selection)
      ? aliasOf(selection)
      : (reference?.column as ColumnNode | undefined)?.column.name;
    if (name === undefined) continue;
    if (field) outputs.set(name, field);
    else outputs.delete(name);
  }
  return outputs;
}

function encodeUpdates<T extends { updates?: readonly ColumnUpdateNode[] }>(
  node: T,
  fields: Fields,
  dbType: DBTYPE,
): T {
  const updates = node.updates?.map((update) => {
    const target = ReferenceNode.is(update.column) ? update.column.column : update.column;
    const field = ColumnNode.is(target) ? fields.get(target.column.name) : undefined;
    if (!field || !ValueNode.is(update.value)) return update;
    return { ...update, value: ValueNode.create(encodeField(field, update.value.value, dbType)) };
  });
  return { ...node, updates };
}

function encodeInsert(node: InsertQueryNode, fields: Fields, dbType: DBTYPE): InsertQueryNode {
  const insert = {
    ...node,
    onConflict: node.onConflict && encodeUpdates(node.onConflict, fields, dbType),
    onDuplicateKey: node.onDuplicateKey && encodeUpdates(node.onDuplicateKey, fields, dbType),
  };
  if (!node.values || !ValuesNode.is(node.values)) return insert;
  const given = (node.columns ?? []).map(({ column }) => column.name);
  const defaulted = [...fields.values()]
    .filter((field) => field.default !== undefined)
    .map(({ name }) => name);
  const names = [...new Set([...given, ...defaulted])];
  const rows = node.values.values.map((row) => {
    const cells = PrimitiveValueListNode.is(row)
      ? row.values.map((value) => ValueNode.create(value))
      : row.values;
    return ValueListNode.create(
      names.map((name, position) => {
        const field = fields.get(name);
        const cell = cells[position] ?? DefaultInsertValueNode.create();
        if (!field || field.autoIncrement) return cell;
        if (ValueNode.is(cell)) return ValueNode.create(encodeNewField(field, cell.value, dbType));
        return DefaultInsertValueNode.is(cell)
          ? ValueNode.create(encodeNewField(field, undefined, dbType))
          : cell;
      }),
    );
  });
  return {
    ...insert,
    columns: names.map((name) => ColumnNode.create(name)),
    values: ValuesNode.create(rows),
  };
}

export function typedValues(tables: readonly Table[], dbType: DBTYPE): KyselyPlugin {
  const known: Sources = new Map(tables.map((table) => [table.name, layoutOf(table).fields]));
  const outputs = new WeakMap<object, Fields>();
  return {
    transformQuery({ node, queryId }): RootOperationNode {
      outputs.set(queryId, outputsOf(node, known));
      if (InsertQueryNode.is(node) && node.into)
        return encodeInsert(node, sourceOf(node.into, known)[1], dbType);
      if (UpdateQueryNode.is(node) && node.table)
        return encodeUpdates(node, sourceOf(node.table, known)[1], dbType);
      return node;
    },
    async transformResult({ result, queryId }) {
      const fields = outputs.get(queryId) ?? NONE;
      return { ...result, rows: result.rows.map((row) => decodeRow(fields, row)) };
    },
  };
}
