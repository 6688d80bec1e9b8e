// Compiles each ```ts block of the docs against the built package, and checks the links between the pages.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from './dependencies.js';

const out = join(root, '.cache', 'doc-samples');
const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)].filter((page) =>
  page.endsWith('.md'),
);
const anchorsOf = (text) =>
  [...text.matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
let failed = false;

rmSync(out, { recursive: true, force: true });
for (const page of pages) {
  const text = readFileSync(join(root, page), 'utf8');
  mkdirSync(join(out, page), { recursive: true });
  for (const { 1: code, index } of text.matchAll(/^```ts\n([\s\S]*?)^```$/gm)) {
    const line = text.slice(0, index).split('\n').length;
    // A block that starts with a file's name can be imported by the page's other blocks.
    const name = /^\/\/ ([\w.-]+\.ts)\b/.exec(code)?.[1];
    const file = name && !existsSync(join(out, page, name)) ? name : `line-${line}.ts`;
    writeFileSync(join(out, page, file), `${'\n'.repeat(line)}${code}\nexport {};\n`);
  }
  for (const [, link] of text.replace(/^```[\s\S]*?^```$/gm, '').matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)) {
    const [path, anchor] = link.split('#');
    const target = path ? join(root, dirname(page), path) : join(root, page);
    if (existsSync(target) && (!anchor || anchorsOf(readFileSync(target, 'utf8')).includes(anchor))) continue;
    console.error(`${page}: the link ${link} leads nowhere`);
    failed = true;
  }
}
// Without `paths`, the package's name leads to its own exports, as it does for a user.
const config = {
  extends: join(root, 'tsconfig.json'),
  compilerOptions: { paths: {}, skipLibCheck: true },
  include: ['.'],
  exclude: [],
};
writeFileSync(join(out, 'tsconfig.json'), JSON.stringify(config));
const { status } = spawnSync('npx', ['tsc', '-p', out], { cwd: root, stdio: 'inherit' });
process.exit(failed ? 1 : (status ?? 1));
