// A module in a process of its own. It prints each stroke that it runs.
import { buildEntity } from 'vyra-ts';

const { factory } = await buildEntity({ moduleName: 'press', protocols: ['zenoh'], leaseMs: 600_000 });
await factory.createServer('stroke', ({ name, hang }) => {
  console.log(`stroke ${name}`);
  return hang ? new Promise(() => {}) : {};
});
await factory.createSubscriber('frames', () => {}, { moduleId: 'panel' });
console.log('ready');
