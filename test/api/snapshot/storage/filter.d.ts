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
export type Filter<T extends Table> = {
    [Name in keyof Row<T>]?: Row<T>[Name] | Comparison<Row<T>[Name]>;
};
