import { chromium } from 'playwright-core';
import { findProgram } from './programs.js';

// Without these Chromium calls home at every start.
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** The Chromium on the PATH, headless. Use it with needs('chromium'), and close it. */
export function launchBrowser() {
  return chromium.launch({ executablePath: findProgram('chromium'), args: FLAGS });
}

/**
 * A page with storage of its own. `problems` collects its console errors and warnings, its uncaught
 * exceptions, and its requests to any other origin.
 */
export async function openPage(browser, url, options = {}) {
  const context = await browser.newContext({
    viewport: { width: 1440, height: 900 },
    locale: 'en-GB',
    ...options,
  });
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const problems = [];
  page.on(
    'console',
    (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()),
  );
  page.on('pageerror', (error) => problems.push(String(error.stack)));
  page.on('request', (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) problems.push(`It fetched ${request.url()}`);
  });
  await page.goto(url);
  return Object.assign(page, { problems });
}
