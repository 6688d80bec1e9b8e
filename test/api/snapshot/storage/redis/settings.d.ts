export interface RedisConnectionOptions {
    url?: string;
    host?: string;
    port?: number;
    username?: string;
    password?: string;
    db?: number;
    tls?: boolean | TlsFiles;
    sentinel?: RedisSentinelOptions;
    timeoutMs?: number;
}
export interface RedisSslOptions {
    ssl?: boolean;
    sslCaCerts?: string;
}
export interface RedisSentinelOptions {
    name: string;
    addresses: readonly string[];
    username?: string;
    password?: string;
}
