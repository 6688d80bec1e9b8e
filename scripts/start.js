// `npm start`: runs the bakery from the sources, after installing and building what a fresh clone lacks.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ensureDependencies, root, run } from './dependencies.js';

ensureDependencies();
if (!existsSync(join(root, 'dist/console/page/index.html'))) run('npm', 'run', 'build');

// In this process, so that signals reach the command and nothing stands between it and its modules.
const { register } = await import('tsx/esm/api');
register({ tsconfig: join(root, 'tsconfig.json') });
process.argv.splice(2, 0, 'up', join(root, 'examples/bakery'));
await import('../src/cli/main.ts');
