export interface Dialect {
    readonly protocol: 'rest' | 'websocket' | 'grpc';
    readonly defaultPort: number;
    readonly schemes: readonly string[];
    readonly ownKeys: readonly string[];
}
