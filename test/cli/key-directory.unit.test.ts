import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KeyDirectory } from '../../src/cli/keys/key-directory.js';
import { DirectoryKeyring } from '../../src/security/directory-keyring.js';
import { tempDir } from '../support/scratch.js';

async function issued({ authority }) {
  const keys = new KeyDirectory(join(tempDir(), 'keys'));
  if (authority) await keys.createAuthority(10);
  await keys.issue(['oven_1', 'panel_1'], { days: 1 });
  const warnings = [];
  const open = (moduleId) =>
    new DirectoryKeyring(keys.dir, moduleId, { warn: (text) => warnings.push(text) });
  const keyring = open('oven_1');
  return {
    keys,
    keyring,
    open,
    warnings,
    path: (name) => join(keys.dir, name),
    look: () => keyring.refresh(Date.now(), 0),
  };
}

test('a half-copied key file changes nothing, is reported once, and is not quoted', async () => {
  const { keyring, warnings, path, look } = await issued({ authority: false });
  const whole = readFileSync(path('panel_1.hmac.json'), 'utf8');
  const { key } = JSON.parse(whole).keys[0];
  const held = () => keyring.hmacKeys.get('panel_1').map(({ secret }) => secret.sign('probe', ''));
  const signature = createHmac('sha256', key).update('probe').digest('base64url');
  writeFileSync(path('panel_1.hmac.json'), whole.slice(0, -12));
  look();
  look();
  assert.deepEqual(held(), [signature]);
  assert.equal(warnings.length, 1);
  assert.ok(!warnings[0].includes(key.slice(0, 8)));

  writeFileSync(path('panel_1.hmac.json'), `\ufeff${whole.replaceAll('\n', '\r\n')}`, 'utf16le');
  chmodSync(path('panel_1.hmac.json'), 0o644);
  assert.equal(look(), true);
  assert.deepEqual(held(), [signature]);
  assert.match(warnings[1], /open to every user/);
});

test('neither an old revocation list nor a foreign one undoes a revocation', async () => {
  const { keys, keyring, open, warnings, path, look } = await issued({ authority: true });
  const { certificate } = open('panel_1').identity;
  const verdict = (now = Date.now()) => keyring.authorities.check(certificate, 'panel_1', now);
  const emptyList = readFileSync(path('ca.crl'));
  assert.equal(verdict().type, 'public');
  assert.match(verdict(Date.now() + 2 * 86_400_000), /^expired at/);

  await keys.revoke(['panel_1'], {});
  const foreignList = readFileSync((await issued({ authority: true })).path('ca.crl'));
  for (const list of [readFileSync(path('ca.crl')), emptyList, foreignList, 'cut short']) {
    writeFileSync(path('ca.crl'), list);
    look();
    assert.equal(verdict(), 'is revoked');
  }
  assert.match(warnings[0], /ca.crl was not signed by a trusted authority/);
  assert.throws(() => open('oven_1'), { code: 'INVALID_CONFIG' });
});
