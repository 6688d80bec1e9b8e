import { buildEntity } from '../../dist/index.js';

const { factory } = await buildEntity({ moduleName: 'idle' });
await factory.createServer('ping', (_request, { protocol }) => protocol);
await factory.createPublisher('level', { keepLast: true });
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send((user + system) / 1000);
});
process.on('disconnect', () => process.exit());
process.send('ready');
