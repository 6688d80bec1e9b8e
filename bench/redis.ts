import { ServiceBroker } from 'moleculer';
import { startRedis } from '../test/support/redis-server.js';
import { type Contestant, contest, ratio, vyraOver } from './support/broker-contest.js';
import { target } from './support/report.js';

const moleculer: Contestant = {
  async serve(url) {
    const broker = new ServiceBroker({ nodeID: 'server', transporter: url, logger: false });
    let n = 0;
    broker.createService({
      name: 'server',
      actions: { echo: ({ params }) => ({ ...params, n }) },
      events: { sample: () => void n++ },
    });
    await broker.start();
  },
  async connect(url) {
    const broker = new ServiceBroker({ nodeID: 'client', transporter: url, logger: false });
    await broker.start();
    await broker.waitForServices('server', 30_000, 50);
    return {
      call: (request) => broker.call('server.echo', request),
      publish: (message) => broker.emit('sample', message),
      close: () => broker.stop(),
    };
  },
};

const { roundTripUs, calls, messages } = await contest('Over one Redis', import.meta.url, startRedis, {
  'vyra-ts': vyraOver('redis'),
  Moleculer: moleculer,
});
target("Redis: round trip against Moleculer's", ratio(roundTripUs, 'vyra-ts', 'Moleculer'), 'at most', 1);
target("Redis: calls against Moleculer's", ratio(calls, 'vyra-ts', 'Moleculer'), 'at least', 1);
target("Redis: messages against Moleculer's", ratio(messages, 'vyra-ts', 'Moleculer'), 'at least', 1);
