import { until } from '../../support/wait.js';

export const button = (within, name) => within.getByRole('button', { name, exact: true });
export const panel = (page, name) => page.getByRole('region', { name, exact: true });
export const card = (page, name) => page.getByRole('article', { name, exact: true });
export const node = (page, moduleId) =>
  page.locator('.node', { has: page.getByText(moduleId, { exact: true }) });

/** Waits until the text shows. A string must be the whole of an element's text. */
export const shows = (within, text) => within.getByText(text, { exact: true }).first().waitFor();

export const go = (page, path) => page.evaluate(`location.hash = ${JSON.stringify(`#/${path}`)}`);

export async function say(page, text) {
  const input = page.getByRole('textbox', { name: /^Message to/ });
  await input.fill(text);
  await input.press('Enter');
  await until(async () => (await input.inputValue()) === '', { timeoutMs: 60_000 });
}
