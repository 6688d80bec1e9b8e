import type { InterfaceDescription } from '../../../com/manifest.js';
import type { ModuleView } from '../../wire.js';
import type { Question } from '../ui/commands.js';

/** One interface of a module. */
export interface InterfaceProps {
  view: ModuleView;
  about: InterfaceDescription;
}

/** What to ask before it runs, if its module wants that. */
export function questionFor({ confirm, key, description }: InterfaceDescription): Question | undefined {
  if (!confirm) return undefined;
  return {
    title: `Run ${key}?`,
    text: description ?? 'Its module asks for a confirmation each time.',
    yes: 'Run it',
  };
}
