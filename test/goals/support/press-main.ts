import { once } from 'node:events';
import { buildEntity } from 'vyra-ts';
import { offerPress } from './press.js';

// Usage: LOG_FILE [STEP]. It hangs in the middle of STEP, until it gets a line of input.
const [logFile, hangsIn] = process.argv.slice(2);
const entity = await buildEntity({ moduleName: 'press' });
await offerPress(entity, logFile, (name, { signal }) => {
  signal?.addEventListener('abort', () => console.log(`canceled ${name}`));
  return name === hangsIn && once(process.stdin, 'data');
});
console.log('ready');
