import type { JSX } from 'preact';
import type { GoalCommand, GoalSummary, ScheduledGoalStatus } from '../../../goals/protocol.js';
import type { ModuleView } from '../../wire.js';
import { wordText } from '../format.js';
import { CommandButton } from '../ui/commands.js';
import { Badge, Notice, type Tone } from '../ui/parts.js';
import { callCharacter } from './character.js';

const TONES: Record<ScheduledGoalStatus, Tone> = {
  ready: 'plain',
  executing: 'busy',
  completed: 'good',
  blocked: 'warn',
  abandoned: 'plain',
};

const COMMANDS: Record<Exclude<GoalCommand, 'resolve'>, [label: string, hint: string]> = {
  proceed: ['Proceed', 'Run the next step'],
  terminate: ['Terminate', 'Cancel the running action, and abandon the goal'],
  reuse: ['Reuse', 'Run the cached plan again'],
  clear_cache: ['Clear Cache', 'Forget the cached plan'],
  rerun: ['Plan and run again', 'Run it with a fresh plan'],
  delete: ['Delete', 'Remove it, with its runs and notes'],
};

/** One goal of a character. */
export interface GoalProps {
  view: ModuleView;
  goal: GoalSummary;
  hindrance: string | undefined;
}

export function GoalBadge({ goal: { status } }: { goal: GoalSummary }): JSX.Element {
  return <Badge tone={TONES[status]}>{wordText(status)}</Badge>;
}

export function GoalButton({
  view,
  goal,
  hindrance,
  command,
}: GoalProps & { command: keyof typeof COMMANDS }): JSX.Element {
  const [label, hint] = COMMANDS[command];
  const ask = {
    title: `Delete '${goal.name}'?`,
    text: 'Its runs and notes are removed with it.',
    yes: 'Delete',
  };
  return (
    <CommandButton
      what={`${label} '${goal.name}'`}
      class={command === 'terminate' || command === 'delete' ? 'danger' : ''}
      hint={hint}
      hindrance={
        hindrance ?? (goal.commands.includes(command) ? undefined : 'The goal does not take this now')
      }
      ask={command === 'delete' ? ask : undefined}
      send={() => callCharacter(view, command, { goal_id: goal.goal_id })}
    >
      {label}
    </CommandButton>
  );
}

/** Why a goal waits for a person, and the decisions that are theirs. */
export function Blockage({ view, goal, hindrance }: GoalProps): JSX.Element | null {
  const { blocked, goal_id, name, commands } = goal;
  if (!blocked) return null;
  const decide = (decision: 'retry' | 'skip') => () => callCharacter(view, 'resolve', { goal_id, decision });
  const isLate = blocked.cause === 'late';
  const ask = {
    title: 'Send the step again?',
    text: `It may already have had its effect. ${blocked.reason}`,
    yes: 'Send it again',
  };
  return (
    <Notice tone="warn">
      <div class="tools">
        <p>{blocked.reason}</p>
        {commands.includes('resolve') && (
          <>
            <CommandButton
              what={`Retry '${name}'`}
              hindrance={hindrance}
              ask={blocked.needs_decision ? ask : undefined}
              send={decide('retry')}
            >
              {isLate ? 'Run it now' : 'Retry step'}
            </CommandButton>
            <CommandButton what={`Skip in '${name}'`} hindrance={hindrance} send={decide('skip')}>
              {isLate ? 'Skip this run' : 'Skip step'}
            </CommandButton>
          </>
        )}
      </div>
    </Notice>
  );
}
