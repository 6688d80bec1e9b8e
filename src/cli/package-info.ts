import { readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The directory of this copy of the package. */
export const packageRoot = fileURLToPath(new URL('../..', import.meta.url));

/** `.ts` when the command runs from a checkout's sources, `.js` when it runs from dist. */
export const ownExtension = extname(fileURLToPath(import.meta.url));
export const runsFromSources = ownExtension === '.ts';

/** The parts of a package.json that the command reads. */
export interface PackageJson {
  name?: string;
  version?: string;
  type?: string;
  private?: boolean;
  files?: string[];
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

export function ownPackageJson(): Required<PackageJson> {
  return JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
}
