import type { JSX } from 'preact';
import type { ModuleStates } from '../../../state/states.js';
import type { ModuleView } from '../../wire.js';
import { timeText, wordText } from '../format.js';
import { Badge, type Tone } from './parts.js';

const LAYERS = ['lifecycle', 'operational', 'health'] as const;
const TONES: Record<ModuleStates[keyof ModuleStates], Tone> = {
  uninitialized: 'warn',
  initializing: 'busy',
  ready: 'plain',
  decommissioning: 'warn',
  decommissioned: 'warn',
  idle: 'warn',
  running: 'good',
  paused: 'warn',
  stopped: 'warn',
  healthy: 'plain',
  degraded: 'warn',
  failed: 'bad',
  critical_failure: 'bad',
};

/** The one thing to know about a module: the worst of its states. */
export function standing({ presence, manifest: { states } }: ModuleView): { tone: Tone; text: string } {
  if (presence !== 'present')
    return { tone: presence === 'vanished' ? 'bad' : 'plain', text: wordText(presence) };
  const all = LAYERS.map((layer) => states[layer]).reverse();
  const worst =
    ['bad', 'warn', 'busy'].flatMap((tone) => all.filter((state) => TONES[state] === tone))[0] ??
    states.operational;
  return { tone: TONES[worst], text: wordText(worst) };
}

/** The three states. A module that is gone has none, only the time that it went. */
export function States({ view: { presence, since, manifest } }: { view: ModuleView }): JSX.Element {
  return (
    <span class="states">
      {presence === 'present' ? (
        LAYERS.map((layer) => (
          <Badge key={layer} tone={TONES[manifest.states[layer]]} title={`${wordText(layer)} state`}>
            {wordText(manifest.states[layer])}
          </Badge>
        ))
      ) : (
        <Badge tone={presence === 'vanished' ? 'bad' : 'plain'}>
          {wordText(presence)} at {timeText(since)}
        </Badge>
      )}
    </span>
  );
}
