import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import grpc from '@grpc/grpc-js';
import { SecurityLevel } from 'vyra-ts';
import { ovenFor, TOKEN } from '../gateway/rig.js';

const keys = { oven: `oven-${TOKEN}`, panel: `panel-${TOKEN}` };

for (const level of ['NONE', 'HMAC']) {
  describe(`the gRPC library ends a call at security level ${level}`, () => {
    const security = (id) =>
      level === 'HMAC' && { security: { level: SecurityLevel.HMAC, key: keys[id], trusted: keys } };

    async function clientOf(t, handler) {
      const { system, url, factory: oven } = await ovenFor(t, 'grpc', {}, { ...security('oven') });
      await oven.createServer('work', handler, { expose: ['grpc'] });
      const settings = { protocols: ['grpc'], grpc: { url }, maxMessageBytes: 100_000, ...security('panel') };
      const { factory } = await system.module('panel', settings);
      const client = await factory.createClient('work', { moduleId: 'oven', timeoutMs: 60_000 });
      await client.call({});
      return client;
    }

    test("its timer, which can beat the caller's, gives TIMEOUT", async (t) => {
      let release = () => {};
      const held = new Promise((resolve) => {
        release = () => resolve({});
      });
      const client = await clientOf(t, ({ hold }) => (hold ? held : {}));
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
        .finally(release);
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
