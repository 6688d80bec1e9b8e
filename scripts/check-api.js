// Compares the built package's public types with test/api/snapshot. `npm run check:api -- --update` rewrites it.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { root } from './dependencies.js';

const snapshot = join(root, 'test/api/snapshot');
const { exports, peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const faults = new Set();
const files = new Map();

/** The top-level statements of a declaration file. The compiler starts each at the left margin. */
function statementsOf(file) {
  if (files.has(file)) return files.get(file);
  const text = readFileSync(join(root, 'dist', file), 'utf8');
  const statements = text.split(/(?<!\*\/\n)^(?=[a-z/])/m).map((whole) => {
    // Comments and private members are no promise.
    const code = whole
      .replace(/^\s*\/\*\*[\s\S]*?\*\/\n/gm, '')
      .replace(/^\s*(?:private (?!constructor).*|#private;)\n/gm, '');
    const [, list, specifier] = /^(?:import|export) (?:type )?(.*) from '(.+)';/.exec(code) ?? [];
    const declared =
      /^(?:export )?(?:declare )?(?:abstract )?(?:class|function|const|interface|type) (\w+)/.exec(code)?.[1];
    const names = specifier ? (list.match(/\w+/g) ?? []).filter((name) => name !== 'type') : [declared];
    return {
      code,
      specifier,
      names,
      isStar: list === '*',
      documented: whole.startsWith('/**'),
      used: new Set(),
    };
  });
  files.set(file, statements);
  for (const statement of statements) if (statement.code.startsWith('declare module')) use(file, statement);
  return statements;
}

/** Marks what a name in a file leads to. Without a name, all that the file exports. */
function reach(file, name, isExported) {
  const statements = statementsOf(file);
  for (const statement of statements) {
    const { code, specifier, names, isStar, used } = statement;
    if (name ? !isStar && !names.includes(name) : !code.startsWith('export')) continue;
    for (const each of name ? [name] : isStar ? [undefined] : names) {
      if (specifier) {
        used.add(each);
        follow(file, specifier, each, isExported);
      } else if (each) {
        const isDocumented = statements.some((other) => other.documented && other.names.includes(each));
        if (isExported && !isDocumented) faults.add(`${each} in ${file} has no doc comment`);
        use(file, statement);
      }
    }
  }
}

function follow(file, specifier, name, isExported) {
  if (specifier in peerDependencies) faults.add(`${file} needs the types of the optional ${specifier}`);
  if (specifier.startsWith('.'))
    reach(posix.join(posix.dirname(file), specifier.replace(/\.js$/, '.d.ts')), name, isExported);
}

function use(file, { code, used, names }) {
  if (used.size > 0) return;
  used.add(names[0]);
  if (/\bany\b(?![?:])/.test(code)) faults.add(`${names[0]} in ${file} uses the type any`);
  for (const [, specifier, name] of code.matchAll(/import\(["'](.+?)["']\)\.?(\w*)/g))
    follow(file, specifier, name, false);
  const known = new Set(statementsOf(file).flatMap((other) => other.names));
  for (const word of new Set(code.match(/\w+/g))) if (known.has(word)) reach(file, word, false);
}

for (const { types } of Object.values(exports))
  if (types) reach(types.replace('./dist/', ''), undefined, true);
const current = new Map(
  [...files].map(([file, statements]) => {
    const promised = statements.filter(({ used, code }) => used.size > 0 && !code.startsWith('import'));
    return [file, promised.map(({ code }) => code).join('')];
  }),
);

if (process.argv.includes('--update')) {
  rmSync(snapshot, { recursive: true, force: true });
  for (const [file, text] of current) {
    mkdirSync(dirname(join(snapshot, file)), { recursive: true });
    writeFileSync(join(snapshot, file), text);
  }
}
const saved = existsSync(snapshot)
  ? readdirSync(snapshot, { recursive: true }).filter((file) => file.endsWith('.d.ts'))
  : [];
const changed = [...new Set([...saved, ...current.keys()])].filter(
  (file) => !saved.includes(file) || readFileSync(join(snapshot, file), 'utf8') !== current.get(file),
);
if (changed.length > 0) {
  faults.add(`The public types changed in: ${changed.join(', ')}.`);
  faults.add(
    'Run `npm run check:api -- --update`, and see in the diff that no program written against a release breaks.',
  );
}
if (faults.size > 0) {
  console.error([...faults].join('\n'));
  process.exit(1);
}
