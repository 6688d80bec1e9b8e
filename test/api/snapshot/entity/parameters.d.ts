export interface ParameterOptions<Value> {
    schema?: Schema<unknown, Value> | undefined;
    jsonSchema?: JsonSchema | undefined;
    default: Value;
    description?: string | undefined;
    readOnly?: boolean | undefined;
    persistent?: boolean | undefined;
}
export declare class Parameter<Value = unknown> {
    readonly name: string;
    get value(): Value;
    set(value: Value): Promise<void>;
    onChange(listener: (value: Value) => unknown): Unsubscribe;
}
export declare class Parameters {
    declare<Value>(given: string, options: ParameterOptions<Value>): Promise<Parameter<Value>>;
    get<Value = unknown>(name: string): Parameter<Value>;
}
