import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { SecurityLevel } from '../../src/security/levels.js';
import { until } from '../support/wait.js';
import { liveWorkspace } from './command.js';
import { offerTank } from './fixtures/tank.js';

/** Calls without pause, and keeps how each call ended. */
async function keepCalling(t, entity) {
  const client = await entity.factory.createClient('add', { moduleId: 'tank_1' });
  const endings = [];
  const stopped = new AbortController();
  const calling = (async () => {
    while (!stopped.signal.aborted) {
      endings.push(
        await client.call({ a: 1, b: 1 }, { timeoutMs: 30_000, signal: stopped.signal }).then(
          () => 'ok',
          (error) => `${error.code}: ${error.message}`,
        ),
      );
      await sleep(10);
    }
  })();
  const stop = () => {
    stopped.abort();
    return calling;
  };
  t.after(stop);
  const more = async (count) => {
    const before = endings.length;
    await until(() => endings.length >= before + count);
  };
  return { endings, more, stop };
}

describe('signing', { concurrency: 2 }, () => {
  for (const level of ['HMAC', 'DIGITAL_SIGNATURE']) {
    test(`at ${level} the command signs, rotation fails no call, and revocation stops them`, async (t) => {
      const { system, workspace: vyra } = await liveWorkspace(t, {
        'vyra.yaml': `security: { level: ${level}, keys_dir: keys }`,
        'open.yaml': '',
      });
      if (level === 'DIGITAL_SIGNATURE') await vyra.text('keys ca');
      await vyra.text('keys issue tank_1 panel_1 cli');
      cpSync(vyra.path('keys'), vyra.path('old-keys'), { recursive: true });
      const security = { level: SecurityLevel[level], keysDir: vyra.path('keys') };
      const { seen } = await offerTank(await system.module('tank_1', { security }));

      assert.deepEqual(await vyra.json('call tank_1/add a=1 b=2'), { sum: 3 });
      await vyra.fails('call tank_1/add a=1 b=2 -c open.yaml', /^DENIED/);
      await vyra.fails('call tank_1/add a=1 b=2 --identity nobody', /vyra keys issue nobody/);
      assert.deepEqual(seen.callers, ['cli']);
      assert.equal((await vyra.json('echo tank_1/level -n 1 -c open.yaml --keys keys')).sender, 'tank_1');
      assert.equal((await vyra.json('send tank_1/fill steps=1')).status, 'succeeded');

      const calls = await keepCalling(t, await system.module('panel_1', { security }));
      await calls.more(5);
      const rotated = await vyra.json('keys rotate tank_1 panel_1 --overlap 2s');
      // An old HMAC key expires by itself. An old certificate is revoked once the modules have looked again.
      const oldKeys = rotated.filter(({ kind, expiresAt }) => kind === 'hmac' && expiresAt);
      const settledAt = Math.max(Date.now() + 1000, ...oldKeys.map(({ expiresAt }) => Date.parse(expiresAt)));
      await until(() => Date.now() > settledAt);
      await vyra.text('keys revoke --superseded tank_1 panel_1');
      await calls.more(100);
      assert.deepEqual([...new Set(calls.endings)], ['ok']);
      await vyra.fails('call tank_1/add a=5 b=5 --identity panel_1 --keys old-keys', /^DENIED/);

      await vyra.text('keys revoke panel_1');
      await until(() => calls.endings.at(-1) !== 'ok');
      const handled = seen.requests.length;
      await calls.more(5);
      for (const ending of calls.endings.slice(-5)) assert.match(ending, /^DENIED/);
      assert.equal(seen.requests.length, handled);
      assert.ok(!seen.requests.some(({ a }) => a === 5));

      await vyra.text('keys issue panel_1');
      await until(() => calls.endings.at(-1) === 'ok');
      await calls.stop();
    });
  }
});
