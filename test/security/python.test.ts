import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { SecurityLevel } from 'vyra-ts';
import { credentialsFor } from '../support/credentials.js';
import { systemFor } from '../support/modules.js';
import { needs, python, repoRoot, run } from '../support/programs.js';

test(
  "Python signs a call over its own spelling of the body, and checks the reply's signature",
  needs('python3'),
  async (t) => {
    const { oven: security, panel } = await credentialsFor(SecurityLevel.HMAC, ['oven', 'panel']);
    const oven = await (await systemFor(t)).module('oven', { security, domain: 'north' });
    const handler = t.mock.fn((request, { caller }) => ({ request, caller }));
    await oven.factory.createServer('dose', handler);
    const [endpoint] = oven.factory.getProvider('zenoh').getSession().locators;
    const script = join(repoRoot, 'examples/python/signed_call.py');
    const dose = (env) =>
      run([python('zenoh'), script, endpoint, 'north/oven/dose', '{"grams": 0.00001, "of": "süß"}'], {
        env: { CALLER_ID: 'panel', CALLER_KEY: panel.key, SERVER_KEY: security.key, ...env },
      });
    const { stdout, stderr } = await dose();
    assert.deepEqual(JSON.parse(stdout || JSON.stringify(stderr)), {
      request: { grams: 1e-5, of: 'süß' },
      caller: 'panel',
    });
    assert.match((await dose({ CALLER_KEY: security.key })).stderr, /DENIED.*does not match/);
    assert.equal(handler.mock.callCount(), 1);
    assert.match((await dose({ SERVER_KEY: panel.key })).stderr, /not signed by the server/);
  },
);
