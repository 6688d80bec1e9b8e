import { describe } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { providerConformance } from 'vyra-ts/testing';
import { ZenohSession } from 'vyra-ts/zenoh';
import { needs } from '../support/programs.js';
import { zenohRouter } from '../support/zenoh-router.js';

for (const securityLevel of [SecurityLevel.HMAC, SecurityLevel.DIGITAL_SIGNATURE]) {
  providerConformance({ name: 'Zenoh peers', protocol: 'zenoh', securityLevel });
}

providerConformance({
  name: 'Zenoh clients of one of our peers',
  protocol: 'zenoh',
  async setUp() {
    const relay = await ZenohSession.open({ hostDiscovery: false });
    return { settings: () => ({ zenoh: { connect: relay.locators } }), close: () => relay.close() };
  },
});

describe('through reference routers', needs('python3'), () => {
  providerConformance({
    name: 'Zenoh clients of the early reference',
    protocol: 'zenoh',
    async setUp() {
      const router = await (await zenohRouter({ version: 'zenoh-early' })).start();
      return {
        router,
        settings: () => ({ zenoh: { connect: [router.endpoint] } }),
        close: () => router.kill(),
      };
    },
    restartBroker: ({ router }) => router.restart(),
  });

  providerConformance({
    name: 'Zenoh clients of two linked routers',
    protocol: 'zenoh',
    async setUp() {
      const server = await (await zenohRouter()).start();
      const client = await (await zenohRouter({ connect: [server.endpoint] })).start();
      const routers = { server, client };
      return {
        settings: ({ role }) => ({ zenoh: { connect: [routers[role].endpoint] } }),
        close: () => Promise.all([server.kill(), client.kill()]),
      };
    },
  });
});
