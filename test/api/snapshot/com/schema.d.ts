export type Schema<Input = unknown, Output = Input> = StandardSchemaV1<Input, Output>;
