// `npm start`: runs the bakery, after installing and building what a fresh clone lacks.
import { join } from 'node:path';
import { ensureBuilt } from './build.js';
import { ensureDependencies, root } from './dependencies.js';

ensureDependencies();
ensureBuilt();

// In this process, so that signals reach the command and nothing stands between it and its modules.
process.argv.splice(2, 0, 'up', join(root, 'examples/bakery'));
await import('../dist/cli/main.js');
