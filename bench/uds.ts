import { join } from 'node:path';
import { buildEntity } from 'vyra-ts';
import { tempDir } from '../test/support/scratch.js';
import { type Contestant, contest, ratio } from './support/broker-contest.js';
import { target } from './support/report.js';

/** There is no broker: the address is the directory in which the modules meet. */
const host = async () => ({ url: tempDir(), kill: async () => {} });

function over(protocol: string): Contestant {
  const build = (moduleName: string, dir: string) =>
    buildEntity({
      moduleName,
      protocols: [protocol],
      runtimeDir: join(dir, protocol),
      dataDir: join(dir, protocol, moduleName),
      logLevel: 'error',
      env: {},
    });
  return {
    async serve(dir) {
      const { factory } = await build('server', dir);
      let n = 0;
      await factory.createSubscriber('sample', () => void n++, { moduleId: 'client' });
      await factory.createServer('echo', (request: object) => ({ ...request, n }));
    },
    async connect(dir) {
      const entity = await build('client', dir);
      const echo = await entity.factory.createClient('echo', { moduleId: 'server' });
      const sample = await entity.factory.createPublisher('sample');
      await sample.waitForSubscriber();
      return {
        call: (request) => echo.call(request) as Promise<{ n: number }>,
        publish: (message) => sample.publish(message),
        close: () => entity.close(),
      };
    },
  };
}

const { roundTripUs, calls, messages } = await contest('On one host', import.meta.url, host, {
  UDS: over('uds'),
  'Zenoh over TCP': over('zenoh'),
});
target("UDS: round trip against Zenoh's", ratio(roundTripUs, 'UDS', 'Zenoh over TCP'), 'at most', 1);
target("UDS: calls against Zenoh's", ratio(calls, 'UDS', 'Zenoh over TCP'), 'at least', 1);
target("UDS: messages against Zenoh's", ratio(messages, 'UDS', 'Zenoh over TCP'), 'at least', 1);
