import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { ModuleView } from '../../wire.js';
import { timeText } from '../format.js';
import { useReading } from '../hooks.js';
import { Empty, Panel, ReadFailure } from '../ui/parts.js';
import { callCharacter, newest, useCue } from './character.js';

const MORE = 50;

export function EventLog({ view, page }: { view: ModuleView; page: number }): JSX.Element {
  const [count, setCount] = useState(page);
  const published = useCue(view, 'event');
  const cue = useMemo(() => [published, count], [published, count]);
  const { value, failure } = useReading(
    view,
    () => newest(count, (request) => callCharacter(view, 'list_events', request)),
    { cue },
  );
  return (
    <Panel title="Events">
      <ReadFailure failure={failure} />
      {value?.items.length === 0 && <Empty title="Nothing has happened yet" />}
      <ol class="events">
        {value?.items.map(({ seq, time, level, message }) => (
          <li key={seq} class={level === 'warn' ? 'warn' : ''}>
            <time>{timeText(time)}</time>
            <p>{message}</p>
          </li>
        ))}
      </ol>
      {typeof value?.next === 'number' && (
        <button type="button" class="more" onClick={() => setCount(count + MORE)}>
          Show earlier events
        </button>
      )}
    </Panel>
  );
}
