import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import type { Browser, Page } from 'playwright-core';
import type { VyraEntity } from 'vyra-ts';
import { createTestSystem, type TestSystem } from 'vyra-ts/testing';
import { launchBrowser, openPage } from '../support/browser.js';
import { needs } from '../support/programs.js';
import { until } from '../support/wait.js';
import { Bakery } from './support/bakery.js';
import { button, card, go, node, panel, say, shows } from './support/page.js';

// Each test goes on from where the one before left the bakery.
describe('the console of the bakery', needs('chromium'), () => {
  let system: TestSystem;
  let bakery: Bakery;
  let browser: Browser;
  let page: Page;
  let visitor: VyraEntity;
  const row = (name) => page.getByRole('listitem', { name, exact: true });
  const statusOf = async (moduleId) => {
    await using client = await visitor.factory.createClient('get_status', { moduleId });
    return await client.call({}, { timeoutMs: 60_000 });
  };

  before(async () => {
    system = await createTestSystem();
    bakery = new Bakery(system);
    [browser, visitor] = await Promise.all([launchBrowser(), system.module('visitor')]);
    await bakery.start();
    page = await openPage(browser, bakery.url);
  });
  after(async () => {
    await browser?.close();
    await bakery?.stop();
    await system.close();
  });

  test('shows each module with its three states, and who talks to whom', async () => {
    for (const id of ['oven_1', 'conveyor_1', 'controller', 'historian', 'plc_1', 'baker', 'console']) {
      for (const state of ['Ready', 'Running', 'Healthy']) await shows(node(page, id), state);
    }
    await panel(page, 'Links').getByRole('row', { name: 'historian oven_1 temperature Zenoh' }).waitFor();
    await page.getByTitle('historian uses oven_1/temperature').waitFor();
    assert.equal(await page.title(), 'Bakery');
  });

  test('a goal is submitted, and completes step by step', async () => {
    await node(page, 'baker').click();
    await say(page, 'goal: morning trays=2');
    await shows(panel(page, 'Running plan'), 'oven_1.heat target=180');
    await shows(panel(page, 'Latest goal'), 'Completed');
    assert.equal(await panel(page, 'Latest goal').getByText('Succeeded', { exact: true }).count(), 3);
    assert.equal((await statusOf('conveyor_1')).total, 2);
  });

  test('it is reused', async () => {
    await page.getByRole('link', { name: 'Schedule' }).click();
    await shows(row('morning trays=2'), /3 cached actions · 1 run$/);
    await button(row('morning trays=2'), 'Reuse').click();
    await shows(row('morning trays=2'), /2 runs$/);
    await button(row('morning trays=2'), 'Details').click();
    await shows(row('morning trays=2'), 'Cached plan');
    assert.equal((await statusOf('conveyor_1')).total, 4);
  });

  test('a running goal is terminated, which stops the machine', async () => {
    await go(page, 'characters/baker');
    await say(page, 'goal: conveyor_1.run trays=100');
    await until(async () => (await statusOf('conveyor_1')).moving);
    await go(page, 'characters/baker/schedule');
    await shows(page.getByLabel('Scheduler status'), /^Running goal_/);
    await button(row('conveyor_1.run trays=100'), 'Terminate').click();
    await shows(row('conveyor_1.run trays=100'), 'Abandoned');
    await until(async () => !(await statusOf('conveyor_1')).moving);
  });

  test('a bad value marks its field', async () => {
    await go(page, 'modules/historian');
    const service = card(page, 'get_readings');
    const limit = service.getByRole('textbox', { name: 'limit' });
    await limit.fill('0');
    await button(service, 'Call').click();
    await shows(service.getByRole('alert'), /^limit: Too small/);
    assert.equal(await limit.getAttribute('aria-invalid'), 'true');
    await limit.fill('1');
    await page.keyboard.press('Enter');
    await shows(service, /"celsius"/);
    assert.equal(await limit.getAttribute('aria-invalid'), 'false');
  });

  test('markup in a news line stays text', async () => {
    const markup = '<img src=x onerror="document.title=1"><script>alert(1)</script><b>hot</b>';
    visitor.publishNews(markup);
    await go(page, 'feed');
    await shows(page.locator('.feed'), markup);
    assert.equal(await page.locator('.feed :is(img, script, b)').count(), 0);
  });

  test('a module that is killed is marked, and so is its last value', async () => {
    await go(page, 'modules/oven_1');
    await shows(card(page, 'temperature'), 'Live');
    process.kill(await bakery.pidOf('oven_1'), 'SIGKILL');
    await shows(page, /^oven_1 vanished at/);
    await shows(card(page, 'temperature'), /^Stale/);
    assert.ok(await button(page, 'Send goal').isDisabled());
    await go(page, '');
    await shows(node(page, 'oven_1'), /^Vanished at/);
    await shows(page.locator('.graph'), 'Broken');
  });

  test('a goal that is made daily is still daily after a restart', async () => {
    // Half a day away, so that it does not come due during the test.
    const time = `${String((new Date().getHours() + 12) % 24).padStart(2, '0')}:30`;
    await go(page, 'characters/baker/schedule');
    await row('morning trays=2').getByLabel('Name').fill('Early batch');
    await page.keyboard.press('Enter');
    assert.equal(await page.getByLabel('Time of day').count(), 0);
    await row('Early batch').getByLabel('Mode').selectOption('daily');
    await row('Early batch').getByLabel('Time of day').fill(time);
    await button(row('Early batch'), 'Set').click();
    await shows(row('Early batch'), new RegExp(`^Next at .*${time}`));
    assert.deepEqual(page.problems, []);

    await bakery.stop();
    const banner = page.getByText(/^No connection to the console/);
    await banner.waitFor();
    await bakery.start();
    await banner.waitFor({ state: 'hidden' });
    await page.reload();
    await shows(row('Early batch'), new RegExp(`^Next at .*${time}`));
    assert.equal(await row('Early batch').getByLabel('Mode').inputValue(), 'daily');
    assert.equal(await row('Early batch').getByLabel('Time of day').inputValue(), time);
    // The browser itself reports each attempt to reach a server that is down.
    assert.deepEqual(
      page.problems.filter((problem) => !problem.includes('net::ERR_CONNECTION_')),
      [],
    );
  });
});
