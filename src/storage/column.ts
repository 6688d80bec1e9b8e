import { VyraError } from '../base/errors.js';
import { refuseUnknownKeys } from '../base/settings.js';
import type { Table } from './table.js';

/** What a column holds. */
export type ColumnKind =
  'text' | 'integer' | 'bigint' | 'float' | 'boolean' | 'timestamp' | 'json' | 'bytes' | 'uuid';

/** What happens to a row when the row that it refers to is deleted. */
export type OnDelete = 'restrict' | 'cascade' | 'set null';

/** @internal */
export interface ColumnTraits {
  readonly kind: ColumnKind;
  readonly maxLength?: number;
  readonly nullable?: boolean;
  readonly primaryKey?: boolean;
  readonly autoIncrement?: boolean;
  readonly unique?: boolean;
  readonly index?: boolean;
  /** A value, or a function that makes one for each row. */
  readonly default?: unknown;
  readonly references?: { table: Table; column: string; onDelete: OnDelete };
}

/** Whether an insert must, may or cannot give a column's value. */
export type ColumnInput = 'required' | 'optional' | 'generated';

/** A column's declaration. Each method returns a new one. */
export class Column<Value = unknown, Input extends ColumnInput = ColumnInput> {
  /** For type inference only: it has no value at run time. */
  declare readonly $type: { value: Value; input: Input };
  /** @internal */
  readonly traits: ColumnTraits;

  /** @internal */
  constructor(traits: ColumnTraits) {
    this.traits = traits;
  }

  /** Allows `null`, which is also what an insert without this column stores. */
  nullable(): Column<Value | null, 'optional'> {
    return new Column({ ...this.traits, nullable: true });
  }

  /** Makes it the primary key. Several such columns form one key, in their order. */
  primaryKey(): Column<Value, Input> {
    return new Column({ ...this.traits, primaryKey: true });
  }

  /** Makes an integer or bigint column the primary key, numbered upwards by the database. */
  autoIncrement(): Column<Value, 'generated'> {
    return new Column({ ...this.traits, primaryKey: true, autoIncrement: true });
  }

  /** Refuses a value that another row has. */
  unique(): Column<Value, Input> {
    return new Column({ ...this.traits, unique: true });
  }

  /** Adds an index on this column. */
  index(): Column<Value, Input> {
    return new Column({ ...this.traits, index: true });
  }

  /** What an insert without this column stores. A function is called for each row. */
  default(value: Value | (() => Value)): Column<Value, 'optional'> {
    return new Column({ ...this.traits, default: value });
  }

  /** Makes it a foreign key to a unique column of another table. */
  references<Other extends Table>(
    table: Other,
    column: keyof Other['columns'] & string,
    options: { onDelete?: OnDelete } = {},
  ): Column<Value, Input> {
    refuseUnknownKeys('references()', options, ['onDelete']);
    const { onDelete = 'restrict' } = options;
    if (!['restrict', 'cascade', 'set null'].includes(onDelete)) {
      throw new VyraError('INVALID_CONFIG', "onDelete must be 'restrict', 'cascade' or 'set null'.");
    }
    return new Column({ ...this.traits, references: { table, column, onDelete } });
  }
}

/** The longest `varchar` of four-byte characters that MySQL takes. */
const LONGEST_LIMIT = 16_383;

/** The column types for {@link defineTable}. A column refuses `null` unless it is `nullable()`. */
export const column = {
  /** A `string`. `maxLength` counts code points; in a key or an index it defaults to 255. */
  text<Value extends string = string>(
    options: { maxLength?: number } = {},
  ): Column<NoInfer<Value>, 'required'> {
    refuseUnknownKeys('column.text()', options, ['maxLength']);
    const { maxLength } = options;
    if (
      maxLength !== undefined &&
      !(Number.isInteger(maxLength) && maxLength > 0 && maxLength <= LONGEST_LIMIT)
    ) {
      throw new VyraError(
        'INVALID_CONFIG',
        `maxLength must be a whole number from 1 to ${LONGEST_LIMIT}. Leave it out for longer text.`,
      );
    }
    return new Column({ kind: 'text', maxLength });
  },
  /** A whole `number`, up to `Number.MAX_SAFE_INTEGER`. */
  integer: (): Column<number, 'required'> => new Column({ kind: 'integer' }),
  /** A signed 64-bit `bigint`. */
  bigint: (): Column<bigint, 'required'> => new Column({ kind: 'bigint' }),
  /** A finite `number`, in double precision. */
  float: (): Column<number, 'required'> => new Column({ kind: 'float' }),
  /** `true` or `false`. */
  boolean: (): Column<boolean, 'required'> => new Column({ kind: 'boolean' }),
  /** A `Date` of the years 1000 to 9999, kept in UTC to the millisecond. */
  timestamp: (): Column<Date, 'required'> => new Column({ kind: 'timestamp' }),
  /** Any value that a JSON message can carry. */
  json: <Value = unknown>(): Column<NoInfer<Value>, 'required'> => new Column({ kind: 'json' }),
  /** A `Uint8Array`; at most 255 bytes in a key or an index. */
  bytes: (): Column<Uint8Array, 'required'> => new Column({ kind: 'bytes' }),
  /** A UUID as lower-case text. */
  uuid: (): Column<string, 'required'> => new Column({ kind: 'uuid' }),
};
