import { describe } from 'node:test';
import { providerConformance } from 'vyra-ts/testing';
import { needs } from '../support/programs.js';
import { zenohRouter } from '../support/zenoh-router.js';

providerConformance({ name: 'Zenoh peers', protocol: 'zenoh' });

describe('through a reference router', needs('python3'), () => {
  providerConformance({
    name: 'Zenoh clients',
    protocol: 'zenoh',
    async setUp() {
      const router = await (await zenohRouter()).start();
      return {
        router,
        settings: () => ({ zenoh: { connect: [router.endpoint] } }),
        close: () => router.kill(),
      };
    },
    restartBroker: ({ router }) => router.restart(),
  });
});
