export interface DBReturnValue<R = never> {
    rows: R[];
    count: number;
}
export interface FindOptions<T extends Table> {
    orderBy?: {
        [Name in keyof Row<T>]?: 'asc' | 'desc';
    };
    limit?: number;
    offset?: number;
    forUpdate?: boolean;
}
export declare class DbManipulator {
    constructor(scope: DbScope);
    insert<T extends Table>(table: T, row: NewRow<T>): Promise<DBReturnValue<Row<T>> & {
        row: Row<T>;
    }>;
    bulkInsert<T extends Table>(table: T, rows: Iterable<NewRow<T>>): Promise<DBReturnValue>;
    upsert<T extends Table>(table: T, row: NewRow<T>, options?: {
        on?: ReadonlyArray<keyof Row<T> & string>;
    }): Promise<DBReturnValue>;
    get<T extends Table>(table: T, filter: Filter<T>, options?: Pick<FindOptions<T>, 'forUpdate'>): Promise<DBReturnValue<Row<T>> & {
        row: Row<T> | undefined;
    }>;
    find<T extends Table>(table: T, filter?: Filter<T>, options?: FindOptions<T>): Promise<DBReturnValue<Row<T>>>;
    stream<T extends Table>(table: T, filter?: Filter<T>, options?: Omit<FindOptions<T>, 'forUpdate'>): AsyncGenerator<Row<T>, void>;
    update<T extends Table>(table: T, filter: Filter<T>, changes: RowChanges<T>): Promise<DBReturnValue>;
    delete<T extends Table>(table: T, filter: Filter<T>): Promise<DBReturnValue>;
    count<T extends Table>(table: T, filter?: Filter<T>): Promise<DBReturnValue>;
}
