import { keyMatches } from 'vyra-ts';
import { createTestSystem } from 'vyra-ts/testing';
import { UdsProvider } from 'vyra-ts/uds';

/** Keeps the module's callbacks, which a provider may rely on never to throw. */
class OpenProvider extends UdsProvider {
  servers = new Map();
  subscribers = [];

  serve(key, handle, info) {
    this.servers.set(key, handle);
    return super.serve(key, handle, info);
  }

  subscribe(pattern, receive, info) {
    this.subscribers.push({ pattern, receive });
    return super.subscribe(pattern, receive, info);
  }
}

/** Headers and bodies for a whole module, its built-in interfaces among them. An input is key, header and body. */
export async function open() {
  const system = await createTestSystem();
  const provider = new OpenProvider();
  const entity = await system.module('m', { protocols: ['uds'], providers: [provider] });
  const { factory } = entity;
  const jsonSchema = { request: { type: 'object', properties: { n: { type: 'number' } } } };
  await factory.createServer('echo', (request) => request, { jsonSchema });
  await factory.createActionServer('run', { execute: ({ goal }) => goal }, { concurrency: 100 });
  await factory.createSubscriber('level', () => {}, { moduleId: 'tank' });
  await entity.parameters.declare('limit', { default: 1, persistent: false });
  await entity.watchFeeds(() => {});
  const header = `vyra1;i=a.1;n=COUNT;to=${entity.instanceId};d=999999999;p=x;tp=00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`;
  let count = 0;
  return {
    samples: [
      `m/echo\n${header}\n{"n":1}`,
      `m/run/goal\n${header}\n{"goal":{"a":[1]},"goal_id":"g"}`,
      'm/run/status\n\n{"goal_id":"g"}',
      'm/run/cancel\n\n{"goal_id":"g"}',
      'm/_vyra/parameters/set\n\n{"name":"limit","value":2}',
      'm/_vyra/parameters/get\n\n{"name":"limit"}',
      'tank/level\nvyra1;i=b.1;n=COUNT;m=1;r=5;a=1\n{"value":1}',
      'tank/_vyra/news\nvyra1;i=b.2;n=COUNT\n{"seq":1,"time":1,"moduleId":"tank","level":"info","message":"a"}',
    ],
    words: [
      'null',
      '[',
      '{}',
      '9',
      ';n=',
      ';i=',
      ';d=0',
      '"__proto__"',
      '{"toString":1}',
      '12345678901234567890',
    ],
    feed(bytes) {
      const [key, text, body = ''] = bytes.toString().replace('COUNT', ++count).split('\n');
      const packet = { body, encoding: 'json', header: text || undefined };
      const hearing = provider.subscribers.filter(({ pattern }) => keyMatches(pattern, key));
      for (const { receive } of hearing) receive(key, packet);
      const handle = provider.servers.get(key);
      if (!handle) return hearing.length > 0;
      // A request that is never answered is a hang.
      return new Promise((resolve) =>
        handle({ packet, reply: () => resolve(true), fail: () => resolve(false) }),
      );
    },
    close: () => system.close(),
  };
}
