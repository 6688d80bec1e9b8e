import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf } from '../base/errors.js';
import { invalidConfig } from '../base/invalid-config.js';
import type { Logger } from '../base/logger.js';
import { readTextFile } from '../base/text-file.js';
import { Authorities, type Identity, readIdentity } from './certificates.js';
import { KeyFile, periodOf, readHmacFile } from './key-files.js';
import { hmacSecret, type Keyring, type TimedKey } from './keyring.js';

/**
 * Credentials from a directory that `vyra keys` wrote. It looks for changes when it is used, which needs
 * no timer and, unlike a watcher, works on network and container mounts.
 */
export class DirectoryKeyring implements Keyring {
  readonly hmacKeys = new Map<string, readonly TimedKey[]>();
  ownKeys: readonly TimedKey[] = [];
  identity: Identity | undefined;
  authorities: Authorities | undefined;
  readonly #dir: string;
  readonly #moduleId: string;
  readonly #logger: Logger;
  #versions = new Map<string, string>();
  #checkedAt = Date.now();
  #lastProblem = '';

  constructor(dir: string, moduleId: string, logger: Logger) {
    this.#dir = resolve(dir);
    this.#moduleId = moduleId;
    this.#logger = logger;
    this.#readChanges((error) => {
      throw error;
    });
  }

  refresh(now: number, maxAgeMs: number): boolean {
    if (Math.abs(now - this.#checkedAt) < maxAgeMs) return false;
    this.#checkedAt = now;
    // A file that is half copied must not stop a running module.
    const problems: string[] = [];
    const changed = this.#readChanges((error) => problems.push(messageOf(error)));
    const problem = problems.join(' ');
    if (problem && problem !== this.#lastProblem) {
      this.#logger.warn(`${problem} What was read before stays in use.`);
    }
    this.#lastProblem = problem;
    return changed;
  }

  #readChanges(onProblem: (error: unknown) => void): boolean {
    let versions: Map<string, string>;
    try {
      versions = this.#currentVersions();
    } catch (error) {
      const remedy = 'Create it with `vyra keys issue`.';
      onProblem(
        invalidConfig(`Cannot read the keys directory ${this.#dir} (${messageOf(error)}). ${remedy}`),
      );
      return false;
    }
    let changed = false;
    for (const name of new Set([...this.#versions.keys(), ...versions.keys()])) {
      if (versions.get(name) === this.#versions.get(name)) continue;
      try {
        this.#read(name, versions.has(name));
        changed = true;
      } catch (error) {
        // Tried again at the next look, since the fault may pass while the file stays the same.
        versions.set(name, 'unread');
        onProblem(error);
      }
    }
    this.#versions = versions;
    return changed;
  }

  #currentVersions(): Map<string, string> {
    const own = [KeyFile.CA, KeyFile.CRL, this.#moduleId + KeyFile.IDENTITY_SUFFIX];
    const versions = new Map<string, string>();
    for (const name of readdirSync(this.#dir)) {
      if (name.startsWith('.') || !(name.endsWith(KeyFile.HMAC_SUFFIX) || own.includes(name))) continue;
      const stats = statSync(join(this.#dir, name), { throwIfNoEntry: false });
      if (stats) versions.set(name, `${stats.ino} ${stats.size} ${stats.ctimeMs}`);
    }
    return versions;
  }

  #read(name: string, exists: boolean): void {
    const path = join(this.#dir, name);
    if (name === KeyFile.CA || name === KeyFile.CRL) {
      this.#readAuthorities();
    } else if (name.endsWith(KeyFile.HMAC_SUFFIX)) {
      const moduleId = name.slice(0, -KeyFile.HMAC_SUFFIX.length);
      const stored = exists ? readHmacFile(path) : [];
      const keys = stored.map((each) => ({ secret: hmacSecret(each.key, path), ...periodOf(each) }));
      this.hmacKeys.set(moduleId, keys);
      if (keys.length === 0) return;
      if (moduleId === this.#moduleId) this.ownKeys = keys;
      this.#warnIfExposed(path);
    } else if (exists) {
      const pem = readTextFile(path);
      this.identity = readIdentity(pem, pem, path);
      this.#warnIfExposed(path);
    }
  }

  /** Both files are needed: without the list, a revoked certificate would pass. */
  #readAuthorities(): void {
    const caPath = join(this.#dir, KeyFile.CA);
    const crlPath = join(this.#dir, KeyFile.CRL);
    const authorities = new Authorities(readTextFile(caPath), caPath, this.authorities);
    authorities.addRevocations(readTextFile(crlPath), crlPath);
    this.authorities = authorities;
  }

  #warnIfExposed(path: string): void {
    if (process.platform !== 'win32' && statSync(path).mode & 0o006) {
      this.#logger.warn(`${path} holds a secret and is open to every user. Run chmod 600 on it.`);
    }
  }
}
