// Moleculer over its TCP transporter, with fixed addresses and everything optional turned off.
import { Server } from 'node:net';
import moleculer from 'moleculer';

// It has no setting that keeps it on loopback.
const { listen } = Server.prototype;
Server.prototype.listen = function (options, ready) {
  return listen.call(this, { port: options.port ?? options, host: '127.0.0.1' }, ready);
};
moleculer.Transporters.TCP.prototype.getNodeAddress = () => '127.0.0.1';

function broker(nodeID, { ports }) {
  const urls = [`127.0.0.1:${ports[0]}/server`, `127.0.0.1:${ports[1]}/client`];
  return new moleculer.ServiceBroker({
    nodeID,
    logger: false,
    validator: false,
    metrics: false,
    tracing: false,
    transporter: { type: 'TCP', options: { udpDiscovery: false, urls, gossipPeriod: 1 } },
  });
}

export async function serve(settings) {
  const server = broker('server', settings);
  let heard = 0;
  server.createService({
    name: 'bench',
    actions: { echo: (context) => context.params, heard: () => heard },
    events: { sample: () => void heard++ },
  });
  await server.start();
}

export async function connect(settings) {
  const client = broker('client', settings);
  await client.start();
  await client.waitForServices('bench', 60_000, 100);
  return {
    call: (request) => client.call('bench.echo', request),
    heard: () => client.call('bench.heard'),
    publish: (message) => void client.emit('sample', message),
  };
}
