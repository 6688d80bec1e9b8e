export declare const REDIS_TYPE: {
    readonly STRING: 'string';
    readonly HASH: 'hash';
    readonly LIST: 'list';
    readonly SET: 'set';
    readonly SORTED_SET: 'zset';
    readonly STREAM: 'stream';
};
export type REDIS_TYPE = (typeof REDIS_TYPE)[keyof typeof REDIS_TYPE];
export interface RedisClientOptions extends RedisConnectionOptions, RedisSslOptions {
    logger?: Logger;
}
export interface RedisSetOptions {
    ttlMs?: number;
    onlyIfAbsent?: boolean;
}
export interface RedisSubscription extends AsyncDisposable {
    close(): Promise<void>;
}
export declare class RedisClient extends Closeable {
    constructor({ logger, ...options }?: RedisClientOptions);
    get connected(): boolean;
    connect(): Promise<void>;
    get(key: string): Promise<string | null>;
    getBytes(key: string): Promise<Uint8Array | null>;
    getJson<T = unknown>(key: string): Promise<T | undefined>;
    set(key: string, value: string | Uint8Array, options?: RedisSetOptions): Promise<boolean>;
    setJson(key: string, value: unknown, options?: RedisSetOptions): Promise<boolean>;
    delete(...keys: string[]): Promise<number>;
    exists(key: string): Promise<boolean>;
    expire(key: string, ttlMs: number): Promise<boolean>;
    ttlMs(key: string): Promise<number | undefined>;
    type(key: string): Promise<REDIS_TYPE | undefined>;
    publish(channel: string, message: string | Uint8Array): Promise<number>;
    subscribe(channel: string, listener: (message: string, details: {
        channel: string;
        bytes: Uint8Array;
    }) => unknown, { pattern }?: {
        pattern?: boolean;
    }): Promise<RedisSubscription>;
    command(name: string, ...args: Array<string | number | Uint8Array>): Promise<unknown>;
    close(): Promise<void>;
}
