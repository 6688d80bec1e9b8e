import { describe } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { needs } from '../support/programs.js';
import { startRedis } from '../support/redis-server.js';

describe('Redis', needs('redis-server'), () => {
  for (const level of ['NONE', 'HMAC', 'DIGITAL_SIGNATURE']) {
    providerConformance({
      name: `Redis at ${level}`,
      protocol: 'redis',
      securityLevel: SecurityLevel[level],
      async setUp() {
        const redis = await startRedis();
        return { redis, settings: () => ({ redis: { url: redis.url } }), close: () => redis.kill() };
      },
      restartBroker: ({ redis }) => redis.restart(),
    });
  }
});
