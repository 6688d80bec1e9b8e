// Imports point down the layers and never up. docs/architecture.md explains them.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { root } from './dependencies.js';

const LAYERS = [
  ['cli', 'console', 'testing'],
  ['goals'],
  ['index'],
  ['entity'],
  ['transports', 'external'],
  ['industrial'],
  ['com'],
  ['state', 'storage', 'security'],
  ['zenoh'],
  ['base'],
];
const IMPORT = /(?:\bfrom|\bimport\(?|\bdeclare module)\s*'(\.[^']*)'/g;

const source = join(root, 'src');
const partOf = (path) =>
  relative(source, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, '');
const rankOf = (part) => LAYERS.findIndex((layer) => layer.includes(part));

const faults = [];
for (const file of readdirSync(source, { recursive: true }).filter((name) => /\.tsx?$/.test(name))) {
  const path = join(source, file);
  const from = partOf(path);
  if (rankOf(from) < 0) faults.push(`src/${file} is in no layer`);
  for (const [, specifier] of readFileSync(path, 'utf8').matchAll(IMPORT)) {
    const to = partOf(resolve(dirname(path), specifier));
    if (rankOf(to) < rankOf(from))
      faults.push(`src/${file} imports ${specifier}, but ${to} is not below ${from}`);
  }
}
if (faults.length > 0) {
  console.error(faults.join('\n'));
  process.exit(1);
}
