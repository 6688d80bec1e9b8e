import { Store, savedStore } from './store.js';

export const THEMES = ['auto', 'light', 'dark'];
export const chosenTheme = savedStore('theme', 'auto');
/** The one in effect. */
export const theme = new Store('light');

const prefersDark = matchMedia('(prefers-color-scheme: dark)');

function apply(): void {
  const isDark = chosenTheme.value === 'auto' ? prefersDark.matches : chosenTheme.value === 'dark';
  document.documentElement.dataset.theme = isDark ? 'dark' : 'light';
  theme.set(isDark ? 'dark' : 'light');
}

chosenTheme.subscribe(apply);
prefersDark.addEventListener('change', apply);
apply();
