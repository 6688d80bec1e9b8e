export type OnDelete = 'restrict' | 'cascade' | 'set null';
export type ColumnInput = 'required' | 'optional' | 'generated';
export declare class Column<Value = unknown, Input extends ColumnInput = ColumnInput> {
    readonly $type: {
        value: Value;
        input: Input;
    };
    nullable(): Column<Value | null, 'optional'>;
    primaryKey(): Column<Value, Input>;
    autoIncrement(): Column<Value, 'generated'>;
    unique(): Column<Value, Input>;
    index(): Column<Value, Input>;
    default(value: Value | (() => Value)): Column<Value, 'optional'>;
    references<Other extends Table>(table: Other, column: keyof Other['columns'] & string, options?: {
        onDelete?: OnDelete;
    }): Column<Value, Input>;
}
export declare const column: {
    text<Value extends string = string>(options?: {
        maxLength?: number;
    }): Column<NoInfer<Value>, 'required'>;
    integer: () => Column<number, 'required'>;
    bigint: () => Column<bigint, 'required'>;
    float: () => Column<number, 'required'>;
    boolean: () => Column<boolean, 'required'>;
    timestamp: () => Column<Date, 'required'>;
    json: <Value = unknown>() => Column<NoInfer<Value>, 'required'>;
    bytes: () => Column<Uint8Array, 'required'>;
    uuid: () => Column<string, 'required'>;
};
