type KyselyColumn<C extends Column, Value = C['$type']['value']> = {
    required: ColumnType<Value, Value, Value>;
    optional: ColumnType<Value, Value | undefined, Value>;
    generated: ColumnType<Value, never, never>;
}[C['$type']['input']];
export type DatabaseOf<Tables extends Table> = {
    [T in Tables as T['name']]: {
        [Name in keyof T['columns']]: KyselyColumn<T['columns'][Name]>;
    };
};
export interface DbScope {
    readonly dbType: DBTYPE;
    kysely<Tables extends Table = never>(tables?: readonly Tables[]): Kysely<DatabaseOf<Tables>>;
    transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T>;
    createTables(tables: readonly Table[]): Promise<void>;
}
export declare class DbTransaction implements DbScope {
    readonly dbType: DBTYPE;
    private constructor();
    kysely<Tables extends Table = never>(tables?: readonly Tables[]): Kysely<DatabaseOf<Tables>>;
    transaction<T>(work: (tx: DbTransaction) => Promise<T>): Promise<T>;
    createTables(tables: readonly Table[]): Promise<void>;
}
