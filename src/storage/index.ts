export type { TlsFiles } from '../base/tls-files.js';
export { type Column, type ColumnInput, column, type OnDelete } from './column.js';
export { DbAccess } from './db-access.js';
export type { DbLock, DbLockOptions } from './db-lock.js';
export { type DBReturnValue, DbManipulator, type FindOptions } from './db-manipulator.js';
export type { DatabaseOf, DbScope, DbTransaction } from './db-scope.js';
export type { Comparison, Filter } from './filter.js';
export { DBTYPE, type DbConnectOptions } from './options.js';
export * from './redis/index.js';
export {
  type Columns,
  defineTable,
  type NewRow,
  type Row,
  type RowChanges,
  type Table,
  type TableOptions,
} from './table.js';
export type { Migration, MigrationResult } from './versions.js';
