export interface TagHost {
    readonly logger: Logger;
    readonly factory: {
        createPublisher(name: string, options: {
            keepLast: true;
            description?: string;
            jsonSchema: {
                message: JsonSchema;
            };
        }): Promise<Closeable & {
            publish(message: Reading): Promise<unknown>;
        }>;
        createServer(name: string, handler: (request: unknown, context: {
            signal: AbortSignal;
        }) => Promise<unknown>, options: {
            description: string;
            readOnly?: boolean;
            jsonSchema: {
                request: JsonSchema;
                response: JsonSchema;
            };
        }): Promise<Closeable>;
    };
    setDegraded(cause: string, reason: string | undefined): void;
}
export declare function publishTags(entity: TagHost, source: TagSource): Promise<Closeable>;
