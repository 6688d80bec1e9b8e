import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { VyraError } from '../../base/errors.js';
import {
  HMAC_FILE_VERSION,
  KeyFile,
  periodOf,
  readHmacFile,
  type StoredKey,
} from '../../security/key-files.js';
import type { Credential } from './credential.js';
import { writePrivateFile } from './private-files.js';

/** The HMAC keys in a keys directory. */
export class HmacStore {
  constructor(private readonly dir: string) {}

  list(): Credential[] {
    return readdirSync(this.dir)
      .filter((name) => name.endsWith(KeyFile.HMAC_SUFFIX) && !name.startsWith('.'))
      .flatMap((name) => this.describe(name.slice(0, -KeyFile.HMAC_SUFFIX.length)));
  }

  issue(moduleId: string): void {
    this.write(moduleId, [{ key: newKey() }]);
  }

  /** Every holder has `overlapMs` to learn the new key before it is used, and as long again to give up the old. */
  rotate(moduleId: string, overlapMs: number): void {
    const now = Date.now();
    const switchAt = now + overlapMs;
    const retireAt = switchAt + overlapMs;
    const earlier = this.read(moduleId)
      .filter((stored) => periodOf(stored).expiresAt > now)
      .map((stored) => ({ ...stored, expires_at: stored.expires_at ?? new Date(retireAt).toISOString() }));
    this.write(moduleId, [...earlier, { key: newKey(), signs_from: new Date(switchAt).toISOString() }]);
  }

  /** The file stays, empty, so that copying the directory also takes the key from other hosts. */
  revoke(moduleId: string): void {
    if (existsSync(this.pathOf(moduleId))) this.write(moduleId, []);
  }

  revokeSuperseded(moduleId: string): void {
    const keys = this.read(moduleId);
    if (keys.length > 0) this.write(moduleId, keys.slice(signingIndex(keys)));
  }

  /** A second rotation would cut the first one's overlap short. */
  assertNotRotating(moduleId: string): void {
    const pending = this.describe(moduleId).find(({ status }) => status === 'pending');
    if (pending)
      throw new VyraError(
        'CONFLICT',
        `The key of '${moduleId}' is rotating until ${pending.signsFrom}. Try again then.`,
      );
  }

  private describe(moduleId: string): Credential[] {
    const keys = this.read(moduleId);
    if (keys.length === 0) return [{ moduleId, kind: 'hmac', status: 'revoked' }];
    const signing = signingIndex(keys);
    return keys.map((stored, index) => {
      const turn = index === signing ? 'active' : index < signing ? 'superseded' : 'pending';
      return {
        moduleId,
        kind: 'hmac',
        status: periodOf(stored).expiresAt <= Date.now() ? 'expired' : turn,
        serial: createHash('sha256').update(stored.key).digest('hex').slice(0, 8),
        signsFrom: stored.signs_from,
        expiresAt: stored.expires_at,
      };
    });
  }

  private read(moduleId: string): StoredKey[] {
    return existsSync(this.pathOf(moduleId)) ? readHmacFile(this.pathOf(moduleId)) : [];
  }

  private write(moduleId: string, keys: StoredKey[]): void {
    writePrivateFile(
      this.pathOf(moduleId),
      `${JSON.stringify({ version: HMAC_FILE_VERSION, keys }, null, 2)}\n`,
    );
  }

  private pathOf(moduleId: string): string {
    return join(this.dir, moduleId + KeyFile.HMAC_SUFFIX);
  }
}

function newKey(): string {
  return randomBytes(32).toString('hex');
}

function signingIndex(keys: readonly StoredKey[]): number {
  return Math.max(
    0,
    keys.findLastIndex((stored) => periodOf(stored).signsFrom <= Date.now()),
  );
}
