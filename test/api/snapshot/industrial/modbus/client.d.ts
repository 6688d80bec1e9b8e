export interface ModbusTag extends Tag, ModbusPlacement {
    unitId?: number | undefined;
}
export interface ModbusClientOptions extends SerialOptions, ModbusConventions {
    url: string;
    tags: string | readonly ModbusTag[];
    unitId?: number | undefined;
    pollMs?: number | undefined;
    timeoutMs?: number | undefined;
    maxGap?: number | undefined;
    maxRegisters?: number | undefined;
    writeMultiple?: boolean | undefined;
    logger?: Logger | undefined;
}
export declare class ModbusClient extends Closeable implements TagSource {
    readonly tags: TagSource['tags'];
    static open(options: ModbusClientOptions): Promise<ModbusClient>;
    get status(): LinkStatus;
    onStatus(listener: (status: LinkStatus) => void): Unsubscribe;
    watchTags(listener: (name: string, reading: Reading<ModbusValue>) => void): Unsubscribe;
    readTag(name: string): Promise<Reading<ModbusValue>>;
    readTags(): Promise<Record<string, Reading<ModbusValue>>>;
    writeTag(name: string, value: unknown, { signal }?: WriteOptions): Promise<ModbusValue>;
    close(): Promise<void>;
}
