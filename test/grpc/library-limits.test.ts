import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import grpc from '@grpc/grpc-js';
import { SecurityLevel } from 'vyra-ts';
import { ovenFor } from '../gateway/rig.js';
import { credentialsFor } from '../support/credentials.js';
import { deferred } from '../support/wait.js';

for (const level of ['NONE', 'HMAC']) {
  describe(`the gRPC library ends a call at security level ${level}`, () => {
    async function clientOf(t, handler) {
      const security = await credentialsFor(SecurityLevel[level], ['oven', 'panel']);
      const { system, url, factory: oven } = await ovenFor(t, 'grpc', {}, { security: security.oven });
      await oven.createServer('work', handler, { expose: ['grpc'] });
      const settings = {
        protocols: ['grpc'],
        grpc: { url },
        maxMessageBytes: 100_000,
        security: security.panel,
      };
      const { factory } = await system.module('panel', settings);
      const client = await factory.createClient('work', { moduleId: 'oven', timeoutMs: 60_000 });
      await client.call({});
      return client;
    }

    test("its timer, which can beat the caller's, gives TIMEOUT", async (t) => {
      const held = deferred();
      const client = await clientOf(t, ({ hold }) => (hold ? held.promise : {}));
      const { makeUnaryRequest } = grpc.Client.prototype;
      t.mock.method(grpc.Client.prototype, 'makeUnaryRequest', function (...args) {
        return makeUnaryRequest.apply(this, args.with(5, { deadline: Date.now() + 50 }));
      });
      await assert
        .rejects(client.call({ hold: true }), {
          code: 'TIMEOUT',
          outcome: 'unknown',
          message: /Deadline exceeded/i,
        })
        .finally(() => held.resolve({}));
    });

    test('a response over the limit gives TOO_LARGE', async (t) => {
      const client = await clientOf(t, ({ length = 0 }) => ({ text: 'x'.repeat(length) }));
      await assert.rejects(client.call({ length: 200_000 }), {
        code: 'TOO_LARGE',
        outcome: 'unknown',
        message: /maxMessageBytes/,
      });
      assert.deepEqual(await client.call({ length: 1 }), { text: 'x' });
    });
  });
}
