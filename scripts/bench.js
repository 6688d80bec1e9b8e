// npm run bench [-- NAME...]: runs each bench/NAME.ts, one at a time, against the built package.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { ensureBuilt } from './build.js';
import { ensureDependencies, root } from './dependencies.js';
import { ensureOutsidePrograms } from './outside-programs.js';

const all = readdirSync(join(root, 'bench')).flatMap((file) =>
  file.endsWith('.ts') ? file.slice(0, -3) : [],
);
const asked = process.argv.slice(2);
const unknown = asked.filter((name) => !all.includes(name));
if (unknown.length > 0)
  throw new Error(`There is no benchmark ${unknown.join(', ')}. There are: ${all.join(', ')}.`);

ensureDependencies();
ensureOutsidePrograms();
ensureBuilt();
console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB`,
);
for (const name of asked.length > 0 ? asked : all) {
  console.log(`\n## ${name}`);
  const { status } = spawnSync(process.execPath, ['--import', 'tsx', `bench/${name}.ts`], {
    cwd: root,
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}
