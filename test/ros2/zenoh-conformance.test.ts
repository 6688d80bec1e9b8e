import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { needs } from '../support/programs.js';
import { zenohRouter } from '../support/zenoh-router.js';
import { through } from './router.js';

const name = 'ROS 2 over rmw_zenoh';
const options = needs('python3');

if (options.skip) test(name, options, () => {});
for (const securityLevel of options.skip ? [] : [SecurityLevel.NONE, SecurityLevel.HMAC]) {
  providerConformance({
    name,
    protocol: 'ros2',
    securityLevel,
    async setUp() {
      const router = await (await zenohRouter()).start();
      return { router, settings: () => ({ ros2: through(router) }), close: () => router.kill() };
    },
    restartBroker: ({ router }) => router.restart(),
  });
}
