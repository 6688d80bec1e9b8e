import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf, VyraError } from '../base/errors.js';
import type { Logger } from '../base/logger.js';

const SAVED_TOKEN = /^v1_[\w-]{32}$/;
const GIVEN_TOKEN = /^[\x21-\x7e]{1,256}$/;

export function checkToken(token: unknown): void {
  if (typeof token === 'string' && GIVEN_TOKEN.test(token)) return;
  throw new VyraError(
    'INVALID_CONFIG',
    "The console's token must be 1 to 256 ASCII characters, with no spaces.",
  );
}

/** A random token that is kept in `file`, so that pages which are left open get back in after a restart. */
export function lastingToken(file: string, logger: Logger): string {
  try {
    const saved = readFileSync(file, 'utf8').trim();
    if (SAVED_TOKEN.test(saved)) return saved;
  } catch {
    // The first start.
  }
  const token = `v1_${randomBytes(24).toString('base64url')}`;
  try {
    mkdirSync(dirname(file), { recursive: true });
    rmSync(file, { force: true });
    writeFileSync(file, `${token}\n`, { mode: 0o600, flag: 'wx' });
  } catch (error) {
    logger.warn(
      `The console's token was not saved, so its address changes with each start: ${messageOf(error)}`,
    );
  }
  return token;
}

export function isSameToken(presented: string, token: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(presented), digest(token));
}
