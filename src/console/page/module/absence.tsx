import type { JSX } from 'preact';
import type { ModuleView } from '../../wire.js';
import { timeText } from '../format.js';
import { useHindrance } from '../hooks.js';
import { link } from '../link.js';
import { href } from '../route.js';
import { changeModules } from '../state.js';
import { CommandButton } from '../ui/commands.js';
import { Notice } from '../ui/parts.js';

/** Says that a module is gone, if it is. */
export function Absence({ view }: { view: ModuleView }): JSX.Element | null {
  const {
    presence,
    since,
    manifest: { moduleId },
  } = view;
  const hindrance = useHindrance({ ...view, presence: 'present' });
  if (presence === 'present') return null;
  const forget = async (): Promise<void> => {
    await link.request('forget', { moduleId });
    changeModules([[moduleId, null]]);
    location.hash = href();
  };
  return (
    <Notice tone={presence === 'vanished' ? 'bad' : 'plain'}>
      <div class="tools absence">
        <p>
          <strong>
            {moduleId} {presence} at {timeText(since)}.
          </strong>{' '}
          {presence === 'vanished' &&
            'It crashed, froze or lost its network, and what it drives may still be moving. '}
          This is what it last showed.
        </p>
        <CommandButton
          what={`Forget ${moduleId}`}
          hint="Take it off the lists"
          hindrance={hindrance}
          send={forget}
        >
          Forget
        </CommandButton>
      </div>
    </Notice>
  );
}
