import type { JSX } from 'preact';
import type {
  GoalResult,
  GoalSummary,
  Run,
  ScheduledGoal,
  Step,
  StepStatus,
} from '../../../goals/protocol.js';
import type { ModuleView } from '../../wire.js';
import { durationText, wordText } from '../format.js';
import { useNow, useReading } from '../hooks.js';
import { oneLine } from '../json-text.js';
import { href } from '../route.js';
import { Badge, Empty, Notice, Panel, Progress, ReadFailure, type Tone } from '../ui/parts.js';
import { callCharacter, useCue } from './character.js';
import type { CharacterProps } from './character-view.js';
import { Blockage, GoalBadge, GoalButton } from './goal-parts.js';

const MOST_STEPS = 40;
const DETAIL_LENGTH = 300;
const TONES: Record<StepStatus, Tone> = {
  awaiting_approval: 'warn',
  running: 'busy',
  succeeded: 'good',
  failed: 'bad',
  canceled: 'plain',
  not_run: 'warn',
  unknown: 'warn',
  skipped: 'plain',
};
const PLANNERS = { builtin: 'Built-in planner', model: 'Planned by the model', cache: 'Cached plan' };

/** The goal that executes, or else the one that something happened to last. */
export function RunningPlan({ view, status: { current, queued }, hindrance }: CharacterProps): JSX.Element {
  const changed = useCue(view, 'goal_changed');
  const read = async (): Promise<ScheduledGoal | null> => {
    const latest = current ?? (await lastChanged(view));
    return latest ? callCharacter(view, 'get_goal', { goal_id: latest.goal_id }) : null;
  };
  const { value, failure } = useReading(view, read, {
    cue: `${changed?.time} ${changed?.count} ${current?.goal_id}`,
  });
  const goal = current && value?.goal_id !== current.goal_id ? undefined : value;
  const shown = current ?? goal;
  return (
    <Panel
      title={current ? 'Running plan' : 'Latest goal'}
      tools={queued > 0 && <span class="muted">{queued} more queued</span>}
    >
      <ReadFailure failure={failure} />
      {shown ? (
        <div class="plan">
          <div class="tools">
            <a class="goal-name" href={href('characters', view.manifest.moduleId, 'schedule', shown.goal_id)}>
              {shown.name}
            </a>
            {goal && <GoalBadge goal={goal} />}
            <span class="tools end">
              {goal?.commands.includes('proceed') && (
                <GoalButton command="proceed" {...{ view, goal, hindrance }} />
              )}
              {goal?.commands.includes('terminate') && (
                <GoalButton command="terminate" {...{ view, goal, hindrance }} />
              )}
            </span>
          </div>
          {shown.run && <Steps run={shown.run} feedback={current?.feedback} />}
          {!current && goal && <Blockage {...{ view, goal, hindrance }} />}
          {!current && goal && <Result goal={goal} />}
        </div>
      ) : (
        <Empty title={value === null ? 'No goals yet' : 'Reading…'}>
          {value === null && (
            <>
              Type <code>goal:</code> and what is to be done. Its plan shows here, step by step.
            </>
          )}
        </Empty>
      )}
    </Panel>
  );
}

export function Steps({
  run: { steps, upcoming, planner, ended_at },
  feedback,
}: {
  run: Run;
  feedback?: unknown;
}): JSX.Element {
  const now = useNow();
  const hidden = Math.max(0, steps.length - MOST_STEPS);
  const toCome = ended_at === null ? upcoming.slice(0, MOST_STEPS) : [];
  return (
    <>
      <ol class="steps" aria-label={`Steps (${PLANNERS[planner]})`}>
        {hidden > 0 && <li class="muted">{hidden} earlier steps</li>}
        {steps.slice(hidden).map((step) => {
          const isRunning = step.status === 'running';
          const detail = step.error ?? brief(isRunning ? feedback : step.result);
          return (
            <li key={step.step_id} class={TONES[step.status]}>
              <i>{step.index + 1}</i>
              <div>
                <code>{step.text}</code>
                {isRunning && <Progress feedback={feedback} />}
                {detail && <small class={step.error ? '' : 'muted'}>{detail}</small>}
              </div>
              <time class="muted">{tookText(step, now)}</time>
              <Badge tone={TONES[step.status]}>
                {step.status === 'unknown' ? 'Outcome unknown' : wordText(step.status)}
              </Badge>
            </li>
          );
        })}
        {toCome.map((text, index) => (
          <li key={`${index} ${text}`} class="upcoming">
            <i />
            <div>
              <code>{text}</code>
            </div>
          </li>
        ))}
      </ol>
      <small class="muted">{PLANNERS[planner]}</small>
    </>
  );
}

const QUALITIES: Record<GoalResult['quality_status'], string> = {
  passed: '',
  failed: '',
  degraded: 'A step failed, was skipped or was repeated.',
  unverified: 'Only the model says that it is done.',
};

/** How the last run ended, unless its blockage says so. */
export function Result({ goal: { result, blocked, run } }: { goal: ScheduledGoal }): JSX.Element | null {
  if (!result || blocked || result.run_id !== run?.run_id || run.ended_at === null) return null;
  return (
    <Notice tone={result.quality_status === 'passed' ? 'good' : 'plain'}>
      {result.summary} {QUALITIES[result.quality_status]}
      {result.artifacts.length > 0 && ` Notes: ${result.artifacts.join(', ')}.`}
    </Notice>
  );
}

async function lastChanged(view: ModuleView): Promise<GoalSummary | undefined> {
  const { items } = await callCharacter(view, 'list_goals', { limit: 200 });
  return items.toSorted((a, b) => b.updated_at.localeCompare(a.updated_at))[0];
}

function tookText({ started_at, ended_at, status }: Step, now: number): string {
  const end = ended_at ? Date.parse(ended_at) : status === 'running' ? now : undefined;
  return end === undefined ? '' : durationText(Math.round(end - Date.parse(started_at)));
}

function brief(value: unknown): string {
  const json = value === undefined || value === null ? '' : JSON.stringify(value);
  return json.length > DETAIL_LENGTH ? `${oneLine(json.slice(0, DETAIL_LENGTH))}…` : oneLine(json);
}
