import { copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { messageOf, VyraError } from '../../base/errors.js';
import { readTextFile } from '../../base/text-file.js';
import { outputOf } from '../output.js';
import { packOwnTarball } from '../own-tarball.js';
import { ownPackageJson, type PackageJson, packageRoot, runsFromSources } from '../package-info.js';

const TEMPLATE_DIR = join(packageRoot, 'assets', 'init');
/** npm leaves a .gitignore out of a package, and a tsconfig.json would apply to the template itself. */
const RENAMED: Record<string, string> = {
  gitignore: '.gitignore',
  'tsconfig.template.json': 'tsconfig.json',
};
const VENDOR_DIR = 'vendor';

export function register(program: Command): void {
  program
    .command('init')
    .description('create a project with a working module, its test and a vyra.yaml')
    .argument('<dir>')
    .option(
      '--from <source>',
      `where npm gets vyra-ts, such as a git URL (default: a copy of this one, in ${VENDOR_DIR}/)`,
    )
    .action(init);
}

function init(dir: string, flags: { from?: string }, command: Command): void {
  const templates = readdirSync(TEMPLATE_DIR).map((source) => ({ source, name: RENAMED[source] ?? source }));
  const missing = templates.filter(({ name }) => !existsSync(join(dir, name)));
  // A project may have its own settings already, but its code and its system are not ours to mix with.
  const taken = templates.find((each) => !missing.includes(each) && !(each.source in RENAMED));
  if (taken)
    throw new VyraError(
      'CONFLICT',
      `${join(dir, taken.name)} exists, so nothing was written. Choose another directory.`,
    );
  const manifest = manifestFor(dir, flags.from);
  mkdirSync(dir, { recursive: true });
  for (const { source, name } of missing) copyFileSync(join(TEMPLATE_DIR, source), join(dir, name));
  writeFileSync(join(dir, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);

  const output = outputOf(command);
  const files = [...missing.map(({ name }) => name), 'package.json'];
  output.result({ dir: resolve(dir), files }, () => [
    `Wrote ${files.join(', ')}. Next:`,
    '',
    ...(resolve(dir) === process.cwd() ? [] : [`  cd ${/\s/.test(dir) ? `"${dir}"` : dir}`]),
    '  npm install',
    '  npm test',
    '  npm start',
  ]);
  if (manifest.type !== 'module')
    output.note('First set "type": "module" in package.json: the code uses top-level await.');
}

/** What an existing package.json says stays as it is. */
function manifestFor(dir: string, from: string | undefined): PackageJson {
  const own = ownPackageJson();
  const versionsOf = (...names: string[]): Record<string, string> =>
    Object.fromEntries(
      names.map((name) => [name, own.dependencies[name] ?? own.devDependencies[name] ?? 'latest']),
    );
  const existing = readManifest(join(dir, 'package.json'));
  const scripts = Object.entries(existing.scripts ?? {}).filter(
    ([, script]) => !script.includes('no test specified'),
  );
  return {
    name:
      basename(resolve(dir))
        .toLowerCase()
        .replace(/[^a-z0-9_-]+/g, '-')
        .replace(/^[_-]+/, '') || 'cell',
    private: true,
    type: 'module',
    ...existing,
    scripts: {
      start: 'vyra up',
      test: 'tsx --test *.test.ts',
      typecheck: 'tsc',
      ...Object.fromEntries(scripts),
    },
    dependencies: {
      ...versionsOf('zod'),
      ...existing.dependencies,
      'vyra-ts': from ?? existing.dependencies?.['vyra-ts'] ?? ownSource(dir),
    },
    devDependencies: { ...versionsOf('@types/node', 'tsx', 'typescript'), ...existing.devDependencies },
  };
}

/** Never the bare name, which on a registry could be anybody's package. */
function ownSource(dir: string): string {
  return `file:${runsFromSources ? resolve(packageRoot) : `${VENDOR_DIR}/${packOwnTarball(join(dir, VENDOR_DIR))}`}`;
}

function readManifest(path: string): PackageJson {
  try {
    return existsSync(path) ? Object(JSON.parse(readTextFile(path))) : {};
  } catch (cause) {
    throw new VyraError(
      'INVALID_CONFIG',
      `${path} is not JSON (${messageOf(cause)}), so nothing was written.`,
      { cause },
    );
  }
}
