// npm test [-- unit|slow] [FILTER...]: installs what is missing, checks the code, and runs the tests.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ensureBuilt } from './build.js';
import { ensureDependencies, root, run } from './dependencies.js';
import { ensureOutsidePrograms, findProgram } from './outside-programs.js';
import { ensureVenv } from './python-venv.js';

const args = process.argv.slice(2);
const mode = ['unit', 'slow'].includes(args[0]) ? args.shift() : 'default';
const SELECTIONS = {
  unit: (file) => file.endsWith('.unit.test.ts'),
  slow: (file) => file.endsWith('.slow.test.ts'),
  default: (file) => file.endsWith('.test.ts') && !file.endsWith('.slow.test.ts'),
};

ensureDependencies();
if (mode !== 'unit') {
  ensureOutsidePrograms();
  // Tests would make these themselves, but two at once must not make the same one.
  for (const file of findProgram('python3') ? readdirSync(join(root, 'test/python')) : []) {
    if (file.endsWith('.txt') && (mode === 'slow' || file !== 'ros2.txt')) ensureVenv(file.slice(0, -4));
  }
  ensureBuilt();
}
if (mode === 'default' && args.length === 0) {
  for (const script of ['lint', 'typecheck', 'check:imports', 'check:api', 'check:docs'])
    run('npm', 'run', '--silent', script);
}

const files = readdirSync(join(root, 'test'), { recursive: true })
  .filter((file) => SELECTIONS[mode](file) && (args.length === 0 || args.some((part) => file.includes(part))))
  .map((file) => join('test', file))
  .sort();
if (files.length === 0) throw new Error(`No test file fits ${args.join(' ')}.`);
const { status } = spawnSync(
  process.execPath,
  [
    ...[
      '--import',
      'tsx',
      '--test',
      '--test-concurrency=2',
      `--test-timeout=${mode === 'slow' ? 1_800_000 : 420_000}`,
    ],
    ...['--test-reporter=spec', '--test-reporter-destination=stdout'],
    ...['--test-reporter=./scripts/skip-reporter.js', '--test-reporter-destination=stderr'],
    ...files,
  ],
  { cwd: root, stdio: ['ignore', 'inherit', 'inherit'] },
);
process.exit(status ?? 1);
