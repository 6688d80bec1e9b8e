export type Columns = Record<string, Column>;
export interface Table<Name extends string = string, Shape extends Columns = Columns> {
    readonly name: Name;
    readonly columns: Shape;
}
export interface TableOptions<ColumnName extends string = string> {
    indexes?: ReadonlyArray<{
        columns: readonly ColumnName[];
        unique?: boolean;
    }>;
}
type Having<T extends Table, Input extends ColumnInput> = {
    [Name in keyof T['columns']]: T['columns'][Name]['$type']['input'] extends Input ? Name : never;
}[keyof T['columns']];
export type Row<T extends Table> = {
    [Name in keyof T['columns']]: T['columns'][Name]['$type']['value'];
};
export type NewRow<T extends Table> = Pick<Row<T>, Having<T, 'required'>> & Partial<Pick<Row<T>, Having<T, 'optional'>>>;
export type RowChanges<T extends Table> = Partial<Omit<Row<T>, Having<T, 'generated'>>>;
export declare function defineTable<Name extends `tb_${string}`, Shape extends Columns>(name: Name, columns: Shape, options?: TableOptions<keyof Shape & string>): Table<Name, Shape>;
