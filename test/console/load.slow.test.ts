import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchBrowser, openPage } from '../support/browser.js';
import { startModule, systemFor } from '../support/modules.js';
import { needs, start, typescript } from '../support/programs.js';
import { until } from '../support/wait.js';
import { startZenohRouter } from '../support/zenoh-router.js';
import { PageSocket } from './support/console.js';
import { button, card, go, node, shows } from './support/page.js';

const MODULES = 200;
const fixture = (name) => new URL(`fixtures/${name}.ts`, import.meta.url);

/** The share of the time that the page's main thread is busy. In processor time, so other programs do not count. */
async function busyShare(devtools, work) {
  const read = async () => {
    const { metrics } = await devtools.send('Performance.getMetrics');
    return Object.fromEntries(metrics.map(({ name, value }) => [name, value]));
  };
  const [before, startedAt] = [await read(), performance.now()];
  await work();
  const seconds = (await read()).ThreadTime - before.ThreadTime;
  return { seconds, share: seconds / ((performance.now() - startedAt) / 1000) };
}

test(
  '200 modules and 10,000 messages a second, through a reference router',
  needs('chromium', 'python3'),
  async (t) => {
    const router = await startZenohRouter(t);
    const system = await systemFor(t, {
      protocols: ['zenoh'],
      zenoh: { connect: [router.endpoint] },
      leaseMs: 30_000,
    });
    const env = { ...system.env, VYRA_LOG_LEVEL: 'error' };
    const crowd = start(t, typescript(fixture('crowd'), String(MODULES)), { env });
    const server = start(t, typescript(fixture('measured-console')).toSpliced(1, 0, '--expose-gc'), { env });
    const url = await server.waitForLine(/^http:/, 120_000);
    await crowd.waitForLine('ready', 300_000);
    await startModule(t, system, fixture('torrent'), { env });
    const browser = await launchBrowser();
    t.after(() => browser.close());
    const page = await openPage(browser, url);
    const devtools = await page.context().newCDPSession(page);
    await devtools.send('Performance.enable');
    const count = (selector) => page.locator(selector).count();
    const sent = async () =>
      Number(/"sent": (\d+)/.exec(await card(page, 'vibration').locator('.value').textContent())[1]);

    await t.test('the graph shows them all, and follows when all change at once', async () => {
      await until(async () => (await count('.node.good')) === MODULES + 2 && (await count('.link')) > 300, {
        timeoutMs: 120_000,
      });
      const resting = await busyShare(devtools, () => sleep(5000));
      const changing = await busyShare(devtools, async () => {
        crowd.send('pause');
        await until(async () => (await sleep(250).then(() => count('.node.warn'))) === MODULES, {
          timeoutMs: 120_000,
        });
      });
      t.diagnostic(
        `Main thread: ${resting.share.toFixed(2)} busy; ${changing.seconds.toFixed(2)} s for ${MODULES} changes`,
      );
      assert.ok(resting.share < 0.5);
      const filtering = await busyShare(devtools, async () => {
        await page.getByLabel('Filter the graph').fill('station_199');
        await until(async () => (await count('.node')) === 3);
      });
      t.diagnostic(`Filtering took ${filtering.seconds.toFixed(2)} s`);
      assert.ok(filtering.seconds < 0.5);
      await node(page, 'station_199').click();
      await button(page, 'Call').click();
      await shows(page, '{ "index": 199 }');
    });

    await t.test('the fast topic is plotted, and the page still takes commands', async () => {
      await go(page, 'modules/torrent');
      await shows(card(page, 'vibration'), /^(9,[5-9]|10,[0-5])\d0\/s$/);
      const plotting = await busyShare(devtools, () => sleep(10_000));
      t.diagnostic(`Main thread: ${plotting.share.toFixed(2)} busy`);
      assert.ok(plotting.share < 0.5);
      await button(page, 'Call').click();
      await shows(page, '{ "pong": true }');
    });

    await t.test("stalled browsers do not grow the server's memory, and catch up at once", async (t) => {
      const memory = async (label) => {
        server.send(label);
        return Number((await server.waitForLine(new RegExp(`^${label} `))).split(' ')[1]) / 2 ** 20;
      };
      // One stops running its script. The other stops reading its socket.
      const deaf = await PageSocket.open(t, url, ['torrent']);
      for (const [watchId, key] of ['torrent/vibration', 'torrent/frame'].entries()) {
        assert.equal(
          (await deaf.request('watch', { watchId, key, moduleId: 'torrent', field: 'auto', whole: true }))
            .error,
          undefined,
        );
      }
      const sentBefore = await sent();
      await devtools.send('Debugger.enable');
      await devtools.send('Debugger.pause');
      deaf.socket.pause();
      await sleep(3000);
      const before = await memory('before');
      await sleep(40_000);
      const grown = (await memory('after')) - before;
      t.diagnostic(`The server went from ${before.toFixed(1)} MiB by ${grown.toFixed(1)} MiB`);
      // Over 90 MB were published meanwhile.
      assert.ok(grown < 4, `It grew by ${grown} MiB`);
      await devtools.send('Debugger.disable');
      await until(async () => (await sent()) - sentBefore > 400_000);
      await shows(card(page, 'vibration'), 'Live');
    });

    assert.deepEqual(page.problems, []);
  },
);
