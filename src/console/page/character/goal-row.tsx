import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { GoalSettings, GoalSummary, ScheduleMode, SchedulerStatus } from '../../../goals/protocol.js';
import { counted, timeText, wordText, zonedText } from '../format.js';
import { useReading } from '../hooks.js';
import { href, replaceRoute } from '../route.js';
import { useCommand } from '../ui/commands.js';
import { ReadFailure } from '../ui/parts.js';
import { callCharacter } from './character.js';
import { Blockage, GoalBadge, GoalButton, type GoalProps } from './goal-parts.js';
import { Result, Steps } from './running-plan.js';

const MODES: ScheduleMode[] = ['manual', 'auto', 'recurring', 'daily'];
const BUTTONS = ['proceed', 'terminate', 'reuse', 'clear_cache'] as const;
const WAITS = {
  turn: 'Waits for its turn',
  proceed: 'Waits for Proceed',
  approval: 'Waits for approval',
  person: 'Waits for you',
};

type RowProps = GoalProps & { status: SchedulerStatus };

export function GoalRow({ isOpen, status, ...props }: RowProps & { isOpen: boolean }): JSX.Element {
  const { view, goal, hindrance } = props;
  const { goal_id, schedule_mode: mode, cron, time_zone } = goal;
  const disabled = hindrance !== undefined;
  const name = useSetting(props, goal.name, (text) => ({ name: text }));
  const choice = useSetting(props, mode, (text) => ({ schedule_mode: text as ScheduleMode }));
  const time = useSetting(props, goal.run_at?.replace(/^(\d\d:\d\d):00$/, '$1') ?? '', (text) => ({
    run_at: text,
  }));
  const every = useSetting(props, goal.every_ms === null ? '' : everyText(goal.every_ms), (text) => ({
    every: text,
  }));
  const isArrowing = useRef(false);
  const toggle = (): void =>
    replaceRoute(href('characters', view.manifest.moduleId, 'schedule', ...(isOpen ? [] : [goal_id])));
  return (
    <li aria-label={goal.name} class={goal.status}>
      <div class="goal">
        <button
          type="button"
          class="disclosure"
          aria-label="Details"
          aria-expanded={isOpen}
          onClick={toggle}
        />
        <GoalBadge goal={goal} />
        <div class="naming">
          <input aria-label="Name" disabled={disabled} {...name.input} />
          <small class="muted">
            <code>{goal_id}</code> · {counted(goal.cached_action_count, 'cached action')} ·{' '}
            {counted(goal.run_count, 'run')}
          </small>
        </div>
        <div class="timing">
          <div class="tools">
            <select
              aria-label="Mode"
              disabled={disabled}
              {...choice.input}
              // An arrow key changes a closed list at once, and passing `auto` on the way would start the goal.
              onKeyDown={(event) => {
                isArrowing.current = !['Enter', ' ', 'Tab'].includes(event.key) && !event.altKey;
                choice.input.onKeyDown(event);
              }}
              onKeyUp={() => {
                isArrowing.current = false;
              }}
              onChange={(event) => isArrowing.current || choice.save(event.currentTarget.value)}
            >
              {MODES.map((each) => (
                <option key={each} value={each}>
                  {wordText(each)}
                </option>
              ))}
            </select>
            {mode === 'daily' && (
              <input
                type="time"
                aria-label="Time of day"
                title={time_zone}
                disabled={disabled}
                {...time.input}
              />
            )}
            {mode === 'recurring' && (
              <input
                class="every"
                aria-label="Pause between runs"
                title="Such as 90s, 15m or 2h"
                placeholder={everyText(status.interval_ms)}
                disabled={disabled}
                {...every.input}
              />
            )}
            {[choice, time, every].some(({ isEdited }) => isEdited) && (
              // The input saves as it loses the focus to this.
              <button
                type="button"
                class="primary"
                onClick={() => [choice, time, every].map(({ save }) => save())}
              >
                Set
              </button>
            )}
          </div>
          <small class="muted">
            {[waitText(goal), mode === 'daily' && cron].filter(Boolean).join(' · ')}
          </small>
        </div>
        <div class="group">
          {BUTTONS.map((command) => (
            <GoalButton key={command} command={command} {...props} />
          ))}
        </div>
      </div>
      <Blockage {...props} />
      {isOpen && <GoalDetails status={status} {...props} />}
    </li>
  );
}

function GoalDetails({ status: { current }, ...props }: RowProps): JSX.Element {
  const { view, goal } = props;
  const { goal_id } = goal;
  const { value: full, failure } = useReading(view, () => callCharacter(view, 'get_goal', { goal_id }), {
    cue: goal.revision,
  });
  const running = current?.goal_id === goal_id ? current : undefined;
  const run = running?.run ?? full?.run;
  return (
    <div class="plan">
      <ReadFailure failure={failure} />
      <pre class="value">{goal.goal_text}</pre>
      {run && <Steps run={run} feedback={running?.feedback} />}
      {full && <Result goal={full} />}
      <div class="tools">
        <span class="muted">Added at {timeText(goal.created_at)}</span>
        <span class="tools end">
          <GoalButton command="rerun" {...props} />
          <GoalButton command="delete" {...props} />
        </span>
      </div>
    </div>
  );
}

interface Setting {
  isEdited: boolean;
  save(text?: string): void;
  input: {
    value: string;
    onInput(event: Event): void;
    onBlur(): void;
    onKeyDown(event: KeyboardEvent): void;
  };
}

/** One setting of a goal. It is saved by Enter or by leaving it, never half typed, and Escape takes it back. */
function useSetting(
  { view, goal }: GoalProps,
  stored: string,
  settingsOf: (text: string) => GoalSettings,
): Setting {
  const [draft, setDraft] = useState<string | undefined>(undefined);
  /** What was saved, until the list has caught up. */
  const [saved, setSaved] = useState<{ text: string; revision: number } | undefined>(undefined);
  const { run, busy } = useCommand(`Change '${goal.name}'`);
  const current = saved && goal.revision < saved.revision ? saved.text : stored;
  const save = (text = draft): void => {
    if (text === undefined || busy) return;
    const update = async (): Promise<void> => {
      const { revision } = await callCharacter(view, 'update', {
        goal_id: goal.goal_id,
        ...settingsOf(text.trim()),
      });
      setSaved({ text, revision });
    };
    const sent = text === current || text.trim() === '' ? Promise.resolve() : run(update);
    void sent.then(() => setDraft((now) => (now === text ? undefined : now)));
  };
  return {
    isEdited: draft !== undefined && draft !== current && !busy,
    save,
    input: {
      value: draft ?? current,
      onInput: (event) => setDraft((event.currentTarget as HTMLInputElement).value),
      onBlur: () => save(),
      onKeyDown: (event) => {
        if (event.key === 'Escape') setDraft(undefined);
        if (event.key !== 'Enter' || draft === undefined) return;
        event.preventDefault();
        save();
      },
    },
  };
}

function waitText({ waiting_for, next_run_at, schedule_mode, run_at, cron, time_zone }: GoalSummary): string {
  if (schedule_mode === 'daily' && !run_at && !cron) return `Choose a time (${time_zone})`;
  if (waiting_for !== null && waiting_for !== 'time') return WAITS[waiting_for];
  if (!next_run_at) return '';
  return `Next at ${schedule_mode === 'daily' ? zonedText(next_run_at, time_zone) : timeText(next_run_at)}`;
}

/** As the scheduler reads it. */
function everyText(ms: number): string {
  const units = [
    [3_600_000, 'h'],
    [60_000, 'm'],
    [1000, 's'],
  ] as const;
  const [size, unit] = units.find(([each]) => ms % each === 0) ?? [1, 'ms'];
  return `${ms / size}${unit}`;
}
