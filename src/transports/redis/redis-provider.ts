import { BrokeredProvider } from '../../com/brokered/brokered-provider.js';
import { ProtocolType } from '../../com/protocol-type.js';
import type { RedisConnectionOptions } from '../../storage/redis/settings.js';
import { RedisBroker } from './redis-broker.js';

/** Settings of the Redis transport. `timeoutMs` defaults to three quarters of the module's `leaseMs`. */
export interface RedisOptions extends RedisConnectionOptions {}

/** Services, topics, actions and discovery over the channels of a Redis server. */
export class RedisProvider extends BrokeredProvider {
  constructor(options: RedisOptions = {}) {
    super(ProtocolType.REDIS, (host) => new RedisBroker(options, host));
  }
}
