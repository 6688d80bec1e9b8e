import { render } from 'preact';
import 'uplot/dist/uPlot.min.css';
import { App } from './app.js';
import { link } from './link.js';
import './styles/base.css';
import './styles/shell.css';
import './styles/system.css';
import './styles/module.css';
import './styles/character.css';

// A double click or a key that is held down is one command, not several.
addEventListener(
  'click',
  (event) => {
    if (event.detail < 2 || !(event.target as Element).closest('[data-command]')) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);
addEventListener('keydown', (event) => {
  if (event.repeat && event.key === 'Enter' && !(event.target instanceof HTMLTextAreaElement))
    event.preventDefault();
});

link.start();
render(<App />, document.getElementById('app') as HTMLElement);
