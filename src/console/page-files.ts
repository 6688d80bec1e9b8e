import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { VyraError } from '../base/errors.js';

// The same place from src/console and from dist/console.
const BUILT_PAGE = new URL('../../dist/console/page/', import.meta.url);

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain; charset=utf-8',
};

/** The built page, by the paths of its files. No request ever names a file on the disk. */
export type PageFiles = ReadonlyMap<string, { type: string; body: Buffer }>;

export async function readPageFiles(): Promise<PageFiles> {
  const files = new Map<string, { type: string; body: Buffer }>();
  for (const name of await readdir(BUILT_PAGE).catch(() => [])) {
    const type = TYPES[extname(name)];
    if (type)
      files.set(name === 'index.html' ? '/' : `/${name}`, {
        type,
        body: await readFile(new URL(name, BUILT_PAGE)),
      });
  }
  if (files.has('/')) return files;
  throw new VyraError(
    'NOT_FOUND',
    "The console's page is not built. Run `npm run build` in the vyra-ts checkout.",
  );
}

/** The name of the page's script, which changes with its content. */
export function buildOf(files: PageFiles): string {
  return [...files.keys()].find((path) => path.endsWith('.js')) ?? '';
}
