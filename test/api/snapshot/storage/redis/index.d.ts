export { REDIS_TYPE, RedisClient, type RedisClientOptions, type RedisSetOptions, type RedisSubscription, } from './redis-client.js';
export type { RedisConnectionOptions, RedisSentinelOptions } from './settings.js';
