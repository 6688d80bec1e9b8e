// `npm start`: runs the bakery from the sources, after installing and building what a fresh clone lacks.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ensureDependencies, root, run } from './dependencies.js';

const installed = ensureDependencies();
// The console's page is the one part that cannot run from its sources.
if (installed || !existsSync(join(root, 'dist/console/page/index.html'))) {
  run(
    'node',
    'node_modules/vite/bin/vite.js',
    'build',
    '--logLevel',
    'warn',
    '--config',
    'src/console/page/vite.config.ts',
  );
}

// In this process, so that signals reach the command and nothing stands between it and its modules.
const { register } = await import('tsx/esm/api');
register({ tsconfig: join(root, 'tsconfig.json') });
process.argv.splice(2, 0, 'up', join(root, 'examples/bakery'));
await import('../src/cli/main.ts');
