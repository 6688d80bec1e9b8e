export interface RedisOptions extends RedisConnectionOptions {
}
export declare class RedisProvider extends BrokeredProvider {
    constructor(options?: RedisOptions);
}
