import { buildEntity } from 'vyra-ts';
import { offerPress } from './press.js';

// Usage: LOG_FILE [STEP]. It hangs in the middle of STEP.
const [logFile, hangsIn] = process.argv.slice(2);
const entity = await buildEntity({ moduleName: 'press' });
await offerPress(entity, logFile, (name) => name === hangsIn && new Promise(() => {}));
console.log('ready');
