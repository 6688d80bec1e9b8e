import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { GoalSummary, Page, ScheduledGoalStatus } from '../../../goals/protocol.js';
import { wordText } from '../format.js';
import { useReading } from '../hooks.js';
import { href } from '../route.js';
import { CommandSwitch } from '../ui/commands.js';
import { Badge, Empty, Panel, ReadFailure } from '../ui/parts.js';
import { callCharacter, newest, useCue } from './character.js';
import type { CharacterProps } from './character-view.js';
import { GoalRow } from './goal-row.js';

const PAGE = 25;
const STATE_TONES = { disabled: 'warn', waiting: 'plain', running: 'busy' } as const;

/** `openId` is the goal whose details show. */
export function Schedule({
  view,
  status,
  hindrance,
  openId,
}: CharacterProps & { openId: string | undefined }): JSX.Element {
  const { moduleId } = view.manifest;
  const [count, setCount] = useState(PAGE);
  const [only, setOnly] = useState<ScheduledGoalStatus | undefined>(undefined);
  const changed = useCue(view, 'goal_changed');
  // What a goal waits for also follows from the controls, which are in the status.
  const controls = `${status.enabled} ${status.execution} ${status.current?.goal_id}`;
  const cue = useMemo(() => [changed, controls, count, only], [changed, controls, count, only]);
  const read = async (): Promise<Page<GoalSummary>> => {
    const page = await newest(count, (request) =>
      callCharacter(view, 'list_goals', { ...request, status: only }),
    );
    const isBeyond = openId !== undefined && !only && !page.items.some(({ goal_id }) => goal_id === openId);
    const linked = isBeyond ? await callCharacter(view, 'get_goal', { goal_id: openId }).catch(() => []) : [];
    return { ...page, items: page.items.concat(linked) };
  };
  const { value, failure } = useReading(view, read, { cue });
  const tools = (
    <>
      <select
        aria-label="Status"
        value={only ?? ''}
        onChange={(event) => setOnly((event.currentTarget.value || undefined) as typeof only)}
      >
        <option value="">All goals</option>
        {Object.entries(status.counts).map(([name, number]) => (
          <option key={name} value={name}>
            {wordText(name)} ({number})
          </option>
        ))}
      </select>
      <output aria-label="Scheduler status">
        <Badge tone={STATE_TONES[status.state]}>
          {wordText(status.state)} {status.current?.goal_id}
        </Badge>
      </output>
      <CommandSwitch
        what={`The scheduler of ${moduleId}`}
        hint="When it is off, goals run only on your command"
        on={status.enabled}
        hindrance={hindrance}
        send={(enabled) => callCharacter(view, 'control', { enabled })}
      >
        Scheduler
      </CommandSwitch>
    </>
  );
  return (
    <Panel title="Goals" tools={tools}>
      <ReadFailure failure={failure} />
      {value?.items.length === 0 && (
        <Empty title={only ? `No goal is ${only}` : 'No goals yet'}>
          Each goal that you add under <a href={href('characters', moduleId)}>Activity</a> is listed here, to
          be scheduled or run again.
        </Empty>
      )}
      <ol class="goals">
        {value?.items.map((goal) => (
          <GoalRow
            key={goal.goal_id}
            {...{ view, goal, hindrance, status }}
            isOpen={goal.goal_id === openId}
          />
        ))}
      </ol>
      {typeof value?.next === 'number' && (
        <button type="button" class="more" onClick={() => setCount(count + 2 * PAGE)}>
          Show earlier goals
        </button>
      )}
    </Panel>
  );
}
