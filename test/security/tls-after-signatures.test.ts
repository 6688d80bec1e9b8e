import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { ensureBuilt } from '../../scripts/build.js';
import { credentialsFor } from '../support/credentials.js';
import { systemFor } from '../support/modules.js';
import { repoRoot, run } from '../support/programs.js';

// Plain Node and the built package, since the test runner has loaded node:tls already.
const PROGRAM = `
  const { buildEntity } = await import('vyra-ts');
  await (await buildEntity({ moduleName: 'press', security: JSON.parse(process.env.SECURITY) })).close();
  (await import('node:tls')).createSecureContext();`;

test('a module that signs with a certificate can still use TLS', async (t) => {
  ensureBuilt();
  const { press } = await credentialsFor(SecurityLevel.DIGITAL_SIGNATURE, ['press']);
  const env = { ...(await systemFor(t)).env, SECURITY: JSON.stringify(press) };
  const { code, stderr } = await run([process.execPath, '--input-type=module', '-e', PROGRAM], {
    cwd: repoRoot,
    env,
  });
  assert.equal(code, 0, stderr);
});
