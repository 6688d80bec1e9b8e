import { execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, VyraError } from '../base/errors.js';
import { ownPackageJson, packageRoot } from './package-info.js';

/** Packs this copy of the package into `dir`, and gives the file's name. */
export function packOwnTarball(dir: string): string {
  // Without its scripts, since they would build it again, with tools that an installed copy lacks.
  const { scripts: _scripts, ...manifest } = ownPackageJson();
  const name = `${manifest.name}-${manifest.version}.tgz`;
  const staging = mkdtempSync(join(tmpdir(), 'vyra-pack-'));
  try {
    for (const part of [...manifest.files, 'LICENSE', 'README.md']) {
      if (existsSync(join(packageRoot, part)))
        cpSync(join(packageRoot, part), join(staging, part), { recursive: true });
    }
    writeFileSync(join(staging, 'package.json'), JSON.stringify(manifest, null, 2));
    execSync('npm pack --silent --no-dry-run --pack-destination .', { cwd: staging, stdio: 'pipe' });
    mkdirSync(dir, { recursive: true });
    cpSync(join(staging, name), join(dir, name));
    return name;
  } catch (cause) {
    const remedy = 'Give --from with the git URL or the path of vyra-ts.';
    throw new VyraError(
      'UNAVAILABLE',
      `Cannot pack vyra-ts with npm (${messageOf(cause).trim()}). ${remedy}`,
      { cause },
    );
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
