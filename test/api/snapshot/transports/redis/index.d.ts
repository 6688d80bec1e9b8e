export type { RedisSentinelOptions } from '../../storage/redis/settings.js';
export { type RedisOptions, RedisProvider } from './redis-provider.js';
