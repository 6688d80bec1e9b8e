import { join } from 'node:path';
import { tempDir } from '../test/support/scratch.js';
import { contest, ratio, vyraOver } from './support/broker-contest.js';
import { target } from './support/report.js';

/** There is no broker: the address is the directory in which the modules meet. */
const host = async () => ({ url: tempDir(), kill: async () => {} });

const over = (protocol: string) => vyraOver(protocol, (dir) => ({ runtimeDir: join(dir, protocol) }));

const { roundTripUs, calls, messages } = await contest('On one host', import.meta.url, host, {
  UDS: over('uds'),
  'Zenoh over TCP': over('zenoh'),
});
target("UDS: round trip against Zenoh's", ratio(roundTripUs, 'UDS', 'Zenoh over TCP'), 'at most', 1);
target("UDS: calls against Zenoh's", ratio(calls, 'UDS', 'Zenoh over TCP'), 'at least', 1);
target("UDS: messages against Zenoh's", ratio(messages, 'UDS', 'Zenoh over TCP'), 'at least', 1);
