import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { describe, test } from 'node:test';
import { needs, run } from '../support/programs.js';
import { Workspace } from './command.js';

const statuses = (credentials) => credentials.map(({ moduleId, status }) => `${moduleId} ${status}`).sort();

function assertPrivate(dir) {
  for (const name of ['.', ...readdirSync(dir, { recursive: true })]) {
    const stats = statSync(`${dir}/${name}`);
    assert.equal(stats.mode & 0o777, stats.isDirectory() ? 0o700 : 0o600, name);
  }
}

describe('vyra keys', { concurrency: 2 }, () => {
  test('issues HMAC keys for a whole system, and prints no secret', async () => {
    const workspace = new Workspace({
      'vyra.yaml':
        'security: { level: hmac, keys_dir: secrets }\nmodules: { oven_1: { run: a.ts } }\ncharacters: { baker: }\nconsole:',
    });
    const printed = await workspace.text('keys issue');
    const { key } = JSON.parse(workspace.read('secrets/oven_1.hmac.json')).keys[0];
    assert.match(key, /^[0-9a-f]{64}$/);
    assert.ok(!printed.includes(key.slice(0, 8)));
    assert.deepEqual(statuses(await workspace.json('keys issue')), [
      'baker active',
      'cli active',
      'console active',
      'oven_1 active',
    ]);
    assert.ok(workspace.read('secrets/oven_1.hmac.json').includes(key), 'a second issue keeps the key');
    assert.deepEqual(statuses(await workspace.json('keys rotate oven_1')), [
      'oven_1 active',
      'oven_1 pending',
    ]);
    assertPrivate(workspace.path('secrets'));

    await workspace.fails('keys rotate oven_1', /is rotating until/);
    await workspace.fails('keys revoke baker oven1', /nothing for 'oven1'. Did you mean 'oven_1'/);
    await workspace.fails('keys issue ../outside', /is not a module id/);
    await workspace.fails('keys issue a --certificate', /Create one with `vyra keys ca`/);
    assert.ok(statuses(await workspace.json('keys list')).includes('baker active'));
    workspace.write('secrets/baker.hmac.json', `{"version": 2, "keys": "${key}"}`);
    await workspace.fails('keys list', /baker.hmac.json was written by a newer release. Update vyra-ts.$/);
  });

  test(
    'openssl accepts the certificates, and the list revokes what was asked',
    needs('openssl'),
    async () => {
      const workspace = new Workspace();
      const openssl = async (words) => {
        const { stdout, stderr } = await run(['openssl', ...words.split(' ')], {
          cwd: workspace.path('keys'),
        });
        return stdout + stderr;
      };
      const verify = (name) =>
        openssl(`verify -x509_strict -crl_check -CAfile ca.crt -CRLfile ca.crl ${name}`);
      await workspace.text('keys ca --days 30');
      const [first] = await workspace.json('keys issue a b c d');
      assert.equal(await verify('a.pem'), 'a.pem: OK');
      assert.match(
        await openssl('x509 -noout -subject -serial -in a.pem'),
        new RegExp(`CN ?= ?a\nserial=${first.serial}`, 'i'),
      );
      assert.match(await openssl(`x509 -noout -checkend ${31 * 86_400} -in a.pem`), /will expire/);
      assert.match(await openssl('pkey -check -noout -in a.pem'), /Key is valid/);

      await workspace.text('keys rotate a');
      assert.match(await verify(`issued/${first.serial}.crt`), /: OK/);
      await Promise.all(['--superseded a', 'b', 'c'].map((words) => workspace.text(`keys revoke ${words}`)));
      assert.match(await openssl('crl -noout -CAfile ca.crt -in ca.crl'), /verify OK/);
      for (const name of [`issued/${first.serial}.crt`, 'b.pem', 'c.pem'])
        assert.match(await verify(name), /certificate revoked/);
      for (const name of ['a.pem', 'd.pem']) assert.equal(await verify(name), `${name}: OK`);
      assert.deepEqual(statuses(await workspace.json('keys list')), [
        ' active',
        'a active',
        'a revoked',
        'b revoked',
        'c revoked',
        'd active',
      ]);
      assertPrivate(workspace.path('keys'));
      await workspace.fails('keys ca', /has an authority already/);
      await workspace.fails('keys rotate b', /'b' is revoked/);
    },
  );
});
