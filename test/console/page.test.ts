import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import type { Browser } from 'playwright-core';
import { GoalScheduler } from 'vyra-ts/goals';
import { z } from 'zod';
import { launchBrowser, openPage } from '../support/browser.js';
import { systemFor, untilCanceled } from '../support/modules.js';
import { needs } from '../support/programs.js';
import { deferred, until } from '../support/wait.js';
import { cableTo, consoleFor } from './support/console.js';
import { button, card, go, node, panel, say, shows } from './support/page.js';

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';

describe('the page', needs('chromium'), () => {
  let browser: Browser;
  before(async () => {
    browser = await launchBrowser();
  });
  after(() => browser.close());

  async function open(t, url, options) {
    const page = await openPage(browser, url, options);
    t.after(() => page.context().close());
    return page;
  }

  async function cell(t, options) {
    const system = await systemFor(t);
    const press = await system.module('press', { description: MARKUP });
    return { system, press, factory: press.factory, running: await consoleFor(t, system, options) };
  }

  test('needs the token, hides it from the address, and keeps each view over a reload', async (t) => {
    const { running } = await cell(t);
    const { origin, searchParams } = new URL(running.url);
    const page = await open(t, `${origin}/#/modules/press`);
    await page.getByLabel('Token').fill('wrong');
    await button(page, 'Open').click();
    await shows(page, 'The console does not take this token.');
    assert.doesNotMatch(await page.locator('body').textContent(), /press/);
    await page.getByLabel('Token').fill(searchParams.get('token'));
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'press' }).waitFor();
    await page.goto(`${running.url}#/feed?level=error`);
    await page.getByLabel('Level').waitFor();
    assert.equal(page.url(), `${origin}/#/feed?level=error`);
    await page.reload();
    assert.equal(await page.getByLabel('Level').inputValue(), 'error');
    await go(page, 'modules/absent');
    await shows(page, 'absent is not in sight');
  });

  test('calls a service from its form or as JSON, and asks first where the module wants that', async (t) => {
    const { factory, running } = await cell(t);
    const calls = [];
    const request = z.object({
      serial: z.bigint(),
      tool: z.object({ kind: z.enum(['die', 'punch']), tons: z.number().max(50) }),
    });
    await factory.createServer('stamp', (given) => calls.push(given) && { ...given, note: MARKUP }, {
      request,
    });
    await factory.createServer('vent', () => calls.push('vent'), { confirm: true });
    const page = await open(t, `${running.url}#/modules/press`);
    const stamp = card(page, 'stamp');
    await stamp.getByLabel('serial').fill('9007199254740993');
    await stamp.getByLabel('kind').selectOption('punch');
    await stamp.getByLabel('tons').fill('51');
    await button(stamp, 'Call').click();
    await shows(stamp, /^tool\.tons: .*50/);
    assert.equal(await stamp.locator('[aria-invalid=true]').inputValue(), '51');
    await stamp.getByLabel('tons').fill('5');
    await button(stamp, 'Call').dblclick();
    await shows(stamp, /"serial": 9007199254740993.*<b>bold/s);
    await button(stamp, 'Edit as JSON').click();
    await stamp
      .getByLabel('Request')
      .fill((await stamp.getByLabel('Request').inputValue()).replace('punch', 'die'));
    await button(stamp, 'Call').click();
    await shows(stamp.getByRole('status'), /"die"/);
    assert.deepEqual(
      calls.splice(0),
      ['punch', 'die'].map((kind) => ({ serial: 9007199254740993n, tool: { kind, tons: 5 } })),
    );

    await stamp.getByLabel('Request').fill(JSON.stringify('x'.repeat(2 ** 20)));
    await button(stamp, 'Call').click();
    await shows(stamp, /^It did not run\. The console takes at most 1 MiB/);
    await stamp.getByLabel('Request').fill('{}');

    // Enter on the question takes its safe answer.
    await button(card(page, 'vent'), 'Call').press('Enter');
    await shows(page.getByRole('dialog'), 'Run press/vent?');
    await page.keyboard.press('Enter');
    await button(card(page, 'vent'), 'Call').click();
    assert.deepEqual(calls, []);
    await button(page, 'Run it').click();
    await shows(card(page, 'vent'), /^Answered at/);
    assert.deepEqual(calls, ['vent']);
    const counts = panel(page, 'Traffic').getByRole('row', { name: /stamp/ });
    await shows(counts, /\d m?s$/);
    await shows(counts.locator('.bad'), '1');
    assert.equal(await page.locator('main b, main img').count(), 0);
    assert.deepEqual(page.problems, []);
  });

  test('follows a goal over a reload and cancels it, edits a parameter, and changes the state', async (t) => {
    const { press, factory, running } = await cell(t);
    await factory.createActionServer('cycle', async (handle) => {
      await handle.publishFeedback({ progress: 0.25 });
      await untilCanceled(handle);
      handle.canceled();
    });
    const force = await press.parameters.declare('force', { schema: z.number().max(10), default: 1 });
    const page = await open(t, `${running.url}#/modules/press`);
    await button(page, 'Send goal').click();
    await shows(page, '25%');
    await page.reload();
    await shows(page, '25%');
    await button(card(page, 'cycle'), 'Cancel').click();
    await shows(card(page, 'cycle'), 'Canceled');

    const input = page.getByLabel('force');
    await input.fill('11');
    await input.press('Enter');
    await page.locator('[aria-invalid=true]').waitFor();
    await input.fill('7');
    await input.press('Enter');
    await shows(page, /^Set at/);
    assert.equal(force.value, 7);
    await force.set(3);
    await until(async () => (await input.inputValue()) === '3');

    const steps = {
      Pause: 'Paused',
      Resume: 'Running',
      Stop: 'Stopped',
      Reset: 'Idle',
      Initialize: 'Running',
    };
    for (const [event, state] of Object.entries(steps)) {
      await button(page, event).click();
      await shows(page.locator('.strip'), state);
      assert.equal(press.states.operational, state.toLowerCase());
    }
    assert.deepEqual(page.problems, []);
  });

  test('plots any numeric field, and marks a value that is stale', async (t) => {
    const { factory, running } = await cell(t);
    const [pose, tag] = [
      await factory.createPublisher('pose'),
      await factory.createPublisher('tag', { keepLast: true }),
    ];
    await tag.publish({ value: 21.5, quality: 'good', unit: '°C' });
    const timer = setInterval(
      () => pose.publish({ x: 1.25, joints: Array.from({ length: 300 }, (_, index) => index) }),
      50,
    );
    t.after(() => clearInterval(timer));
    const page = await open(t, `${running.url}#/modules/press`);
    const reading = card(page, 'pose').locator('.reading');
    await shows(reading, '1.25');
    await card(page, 'pose').getByLabel('Field').selectOption('joints[7]');
    await shows(reading, '7');
    await card(page, 'pose').getByLabel('Field').selectOption('Another…');
    await page.getByLabel('Path of the field').fill('joints[299]');
    await page.keyboard.press('Enter');
    await shows(reading, '299');
    const isLineDrawn = (canvas) => {
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      return data.some((red, index) => index % 4 === 0 && data[index + 2] - red > 100);
    };
    await until(() => card(page, 'pose').locator('canvas').evaluate(isLineDrawn));
    clearInterval(timer);
    await shows(card(page, 'pose'), /^Stale: \d+ s old/);
    await shows(card(page, 'tag'), 'Live');
    await tag.publish({ value: null, quality: 'stale', unit: '°C' });
    await shows(card(page, 'tag'), 'Stale: quality is stale');
    await card(page, 'tag').getByRole('button').first().click();
    await shows(card(page, 'tag'), 'Stale');
    await tag.publish({ value: 22.5, quality: 'good', unit: '°C' });
    await shows(card(page, 'tag').getByRole('heading'), '22.5 °C');
    assert.deepEqual(page.problems, []);
  });

  test('filters the feed by module and level', async (t) => {
    const { system, press, running } = await cell(t);
    const feeder = await system.module('feeder');
    press.publishNews('Oil is warm', { level: 'warn' });
    press.publishNews('Shift began');
    feeder.publishError('Coil ran out');
    const page = await open(t, `${running.url}#/feed?kind=state`);
    await shows(page, /idle → running/);
    await page.getByLabel('Kind').selectOption('');
    for (const text of ['Shift began', /^Coil ran out/]) await shows(page, text);
    const modulesListed = async () => (await page.locator('.feed a').allTextContents()).join();
    await page.getByLabel('Level').selectOption('warn');
    assert.deepEqual((await modulesListed()).split(',').sort(), ['feeder', 'press']);
    await page.getByLabel('Module', { exact: true }).selectOption('press');
    assert.equal(await modulesListed(), 'press');
    await page.getByLabel('Level').selectOption('error');
    await shows(page, 'Nothing fits these filters');
    assert.deepEqual(page.problems, []);
  });

  test('says when it loses the server and when an outcome is unknown, recovers, and sends nothing again', async (t) => {
    const { system, factory, running } = await cell(t);
    const [calls, finished] = [[], deferred()];
    t.after(finished.resolve);
    await factory.createServer('move', () => calls.push('move') && finished.promise);
    await factory.createActionServer(
      'cycle',
      () => calls.push('cycle') && finished.promise.then(() => ({ parts: 3 })),
    );
    const cable = await cableTo(t, running);
    const page = await open(t, `${cable.url}#/modules/press`);
    await button(page, 'Send goal').click();
    await shows(card(page, 'cycle'), 'Running');
    await button(page, 'Call').click();
    await until(() => calls.length === 2);
    cable.silence();
    const banner = page.getByText(/^No connection to the console since/);
    await banner.waitFor();
    await shows(card(page, 'move'), /^Outcome unknown: it may have run/);
    assert.ok(await button(page, 'Call').isDisabled());

    await running.close();
    finished.resolve();
    await consoleFor(t, system, { port: running.port });
    cable.plugged = true;
    await banner.waitFor({ state: 'hidden' });
    await shows(card(page, 'cycle'), /^Outcome unknown: it may be running/);
    await button(page, 'Look it up').click();
    await shows(card(page, 'cycle'), '{ "parts": 3 }');
    await shows(card(page, 'move'), /^Outcome unknown: it may have run/);
    assert.deepEqual(calls, ['cycle', 'move']);
    assert.deepEqual(
      page.problems.filter((problem) => !/net::ERR_|WebSocket/.test(problem)),
      [],
    );
  });

  test('offers no command when it is read-only, and fits a tablet', async (t) => {
    const { factory, running } = await cell(t, { readOnly: true });
    await factory.createServer('peek', () => ({ tons: 4 }), { readOnly: true });
    await factory.createServer('move', () => ({}));
    const page = await open(t, running.url, {
      viewport: { width: 768, height: 1024 },
      hasTouch: true,
      isMobile: true,
    });
    await shows(node(page, 'press'), MARKUP);
    await button(page, 'Menu').tap();
    await page.getByRole('navigation', { name: 'Views' }).getByRole('link', { name: 'press' }).tap();
    await button(card(page, 'peek'), 'Call').tap();
    await shows(page, '{ "tons": 4 }');
    assert.equal(await page.locator('[data-command]:enabled').count(), 1);
    assert.ok((await button(page, 'Stop').boundingBox()).height >= 40);
    assert.equal(await page.locator('main').evaluate((main) => main.scrollWidth - main.clientWidth), 0);
    assert.deepEqual(page.problems, []);
  });

  test("drives a character: approvals, its controls, and a goal's mode by keyboard", async (t) => {
    const { system, factory, running } = await cell(t);
    const calls = [];
    await factory.createServer('move', () => calls.push('move'));
    await factory.createServer('vent', () => calls.push('vent'), { confirm: true });
    await factory.createServer('jam', () => calls.push('jam') && Promise.reject(new Error('It jammed.')));
    const own = { runtimeDir: system.runtimeDir, dataDir: join(system.dataDir, 'jill') };
    const entity = { ...own, env: {}, logLevel: 'silent', handleSignals: false };
    await using _jill = await GoalScheduler.start({ character: 'jill', entity });
    const page = await open(t, `${running.url}#/characters/jill`);
    await say(page, MARKUP);
    await shows(page.getByRole('log'), MARKUP);
    await say(page, 'goal: press.vent valve=9007199254740993');
    await shows(page.getByRole('alert'), /"valve": "9007199254740993"/);
    assert.deepEqual(calls, []);
    await button(page, 'Approve').click();
    await shows(panel(page, 'Latest goal'), 'Completed');
    await say(page, 'goal: press.vent');
    await button(page, 'Deny').click();
    await shows(panel(page, 'Latest goal'), 'Blocked');
    await say(page, 'goal: press.jam\npress.move');
    await shows(panel(page, 'Latest goal').getByRole('alert'), /It jammed/);
    await button(page, 'Retry step').click();
    await button(page.getByRole('dialog'), 'Send it again').click();
    await panel(page, 'Latest goal').getByText('Failed', { exact: true }).nth(1).waitFor();
    await button(page, 'Skip step').click();
    await shows(panel(page, 'Latest goal'), 'Completed');
    assert.deepEqual(calls.splice(0), ['vent', 'jam', 'jam', 'move']);

    await button(page, 'Stop').click();
    await shows(page, /^Execution is stopped/);
    await say(page, 'goal: press.move\npress.move\npress.move');
    await button(page, 'Step').click();
    await until(() => calls.length === 1);
    await shows(page, /^Execution is paused/);
    await button(page, 'Autonomous').click();
    await shows(page, /^3 steps succeeded/);
    await page.getByRole('switch', { name: 'Continuous' }).click();
    await page.getByRole('switch', { name: 'Continuous', checked: false }).waitFor();

    await go(page, 'characters/jill/schedule');
    await page.getByRole('switch', { name: 'Scheduler' }).click();
    await shows(page.getByLabel('Scheduler status'), 'Disabled');
    const row = page.locator('.goals > li').first();
    await row.getByLabel('Mode').focus();
    for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key);
    await row.getByLabel('Time of day').waitFor();
    await shows(panel(page, 'Events'), /schedule_mode to daily/);
    assert.equal(
      await panel(page, 'Events')
        .getByText(/recurring/)
        .count(),
      0,
    );
    await row.getByLabel('Name').fill(MARKUP);
    await page.keyboard.press('Enter');
    await shows(panel(page, 'Events'), /<b>bold/);
    await shows(row, /3 cached actions/);
    await button(row, 'Clear Cache').click();
    await shows(row, /0 cached actions/);
    await row.getByLabel('Mode').selectOption('manual');
    await row.getByLabel('Time of day').waitFor({ state: 'hidden' });
    await button(row, 'Proceed').click();
    await until(() => calls.length === 4);
    assert.equal(await page.locator('main b, main img').count(), 0);
    assert.deepEqual(page.problems, []);
  });
});
