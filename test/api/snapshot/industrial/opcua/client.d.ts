export declare class OpcUaClient extends Closeable implements TagSource {
    readonly tags: TagSource['tags'];
    readonly certificateFile: string;
    static open(options: OpcUaClientOptions): Promise<OpcUaClient>;
    get status(): LinkStatus;
    onStatus(listener: (status: LinkStatus) => void): Unsubscribe;
    browse(node?: string): Promise<OpcUaNode[]>;
    read(node: string): Promise<Reading>;
    write(node: string, value: unknown, options?: WriteOptions): Promise<unknown>;
    call(object: string, method: string, inputs?: readonly unknown[], options?: WriteOptions & {
        timeoutMs?: number | undefined;
    }): Promise<unknown[]>;
    subscribe(node: string, listener: (reading: Reading) => void, { deadband }?: {
        deadband?: number | undefined;
    }): Unsubscribe;
    watchTags(listener: (name: string, reading: Reading) => void): Unsubscribe;
    readTag(name: string): Promise<Reading>;
    writeTag(name: string, value: unknown, options?: WriteOptions): Promise<unknown>;
    close(): Promise<void>;
}
