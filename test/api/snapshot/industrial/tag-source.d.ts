export interface LinkStatus {
    up: boolean;
    reason?: string;
}
export interface WriteOptions {
    signal?: AbortSignal | undefined;
}
export interface TagSource extends Closeable {
    readonly tags: ReadonlyArray<Tag & {
        readonly valueSchema: JsonSchema;
    }>;
    readonly status: LinkStatus;
    onStatus(listener: (status: LinkStatus) => void): Unsubscribe;
    watchTags(listener: (name: string, reading: Reading) => void): Unsubscribe;
    readTag(name: string): Promise<Reading>;
    writeTag(name: string, value: unknown, options?: WriteOptions): Promise<unknown>;
}
