// Builds dist/: declarations, the console's page, and the code in a few chunks, which halves a module's start.
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { root, run } from './dependencies.js';

/** Started as programs or hooks, by their path. */
const PROGRAMS = [
  'main',
  'processes/loader',
  'processes/loader-hooks',
  'processes/reaper-main',
  'system/built-in-main',
];

/** What a module loads by default. Each takes along what it imports and no earlier one has. */
const CHUNKS = [
  { name: 'base', test: /compiled[\\/]base[\\/]/, priority: 3 },
  { name: 'entity', test: /entity[\\/]build-entity\.js$/, priority: 2 },
  { name: 'zenoh', test: /transports[\\/]zenoh[\\/]provider\.js$/, priority: 1 },
  { name: 'uds', test: /transports[\\/]uds[\\/]uds-provider\.js$/, priority: 1 },
];

export async function build(dist = join(root, 'dist')) {
  const vite = await import('vite');
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = [
    ...Object.values(exports).flatMap((entry) => entry.default?.slice('./dist/'.length, -'.js'.length) ?? []),
    ...PROGRAMS.map((name) => `cli/${name}`),
  ];
  const scratch = mkdtempSync(join(tmpdir(), 'vyra-build-'));
  const compiled = join(scratch, 'compiled');
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
  rmSync(dist, { recursive: true, force: true });
  run('npx', 'tsc', '-p', 'tsconfig.build.json', '--outDir', compiled, '--declarationDir', dist);
  await vite.build({
    configFile: false,
    logLevel: 'warn',
    root: compiled,
    publicDir: false,
    build: {
      ssr: true,
      target: 'node20',
      outDir: dist,
      emptyOutDir: false,
      rolldownOptions: {
        cwd: compiled,
        input: Object.fromEntries(entries.map((name) => [name, join(compiled, `${name}.js`)])),
        external: (id) => /^(?:[@a-z][\w/.@-]*|node:.*)$/.test(id),
        // Two levels below the package, like the files that find its root by their own path.
        output: {
          entryFileNames: '[name].js',
          chunkFileNames: 'chunks/[name].js',
          codeSplitting: { groups: CHUNKS },
        },
      },
    },
  });
  await vite.build({
    configFile: join(root, 'src/console/page/vite.config.ts'),
    build: { outDir: join(dist, 'console/page') },
  });
  chmodSync(join(dist, 'cli/main.js'), 0o755);
}

/** Whether dist/ is complete, and newer than every source. */
export function isBuilt() {
  const changedAt = (...path) => statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const builtAt = Math.min(changedAt('dist/index.js'), changedAt('dist/console/page/index.html'));
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((file) => join('src', file));
  return ['package.json', ...sources].every((file) => changedAt(file) <= builtAt);
}

export function ensureBuilt() {
  if (!isBuilt()) run('npm', 'run', '--silent', 'build');
}

if (process.argv[1] && resolve(process.argv[1]) === import.meta.filename)
  await build(process.argv[2] && resolve(process.argv[2]));
