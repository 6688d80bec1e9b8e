import type { JSX } from 'preact';
import type { Approval, CharacterServices, SchedulerStatus } from '../../../goals/protocol.js';
import type { ModuleView } from '../../wire.js';
import { useHindrance } from '../hooks.js';
import { Absence } from '../module/absence.js';
import { href } from '../route.js';
import { CommandButton, CommandSwitch } from '../ui/commands.js';
import { Badge, Empty, Notice, PageHeader, Value } from '../ui/parts.js';
import { States } from '../ui/states.js';
import { callCharacter, useStatus } from './character.js';
import { Conversation } from './conversation.js';
import { EventLog } from './event-log.js';
import { RunningPlan } from './running-plan.js';
import { Schedule } from './schedule.js';

const HELD = {
  paused: 'Execution is paused. Step runs one step, and Autonomous goes on.',
  stopped: 'Execution is stopped. Nothing starts until Step, Autonomous or Proceed.',
};

/** `place` is empty, `['schedule']`, or that and the id of a goal. */
export function CharacterView({
  view,
  place: [tab, goalId],
}: {
  view: ModuleView;
  place: string[];
}): JSX.Element {
  const { moduleId, description } = view.manifest;
  const { status, live } = useStatus(view);
  const hindrance = useHindrance(view);
  const isSchedule = tab === 'schedule';
  return (
    <>
      <PageHeader title={moduleId} about={description}>
        {status && <Controls view={view} status={status} hindrance={hindrance} />}
      </PageHeader>
      <div class="strip tabs">
        <nav aria-label="Tabs">
          <a href={href('characters', moduleId)} aria-current={isSchedule ? undefined : 'page'}>
            Activity
          </a>
          <a href={href('characters', moduleId, 'schedule')} aria-current={isSchedule ? 'page' : undefined}>
            Schedule{' '}
            {status && status.counts.blocked > 0 && (
              <Badge tone="warn">{status.counts.blocked} blocked</Badge>
            )}
          </a>
          <a href={href('modules', moduleId)}>Module</a>
        </nav>
        <States view={view} />
      </div>
      <Absence view={view} />
      {live && status && status.execution !== 'autonomous' && (
        <Notice tone="plain">{HELD[status.execution]}</Notice>
      )}
      {status?.approvals.map((approval) => (
        <ApprovalNotice key={approval.approval_id} {...{ view, approval, hindrance }} />
      ))}
      {!status ? (
        <Empty title="The character has not reported yet">
          It is starting, or stands by while another holds its database.
        </Empty>
      ) : isSchedule ? (
        <>
          <Schedule {...{ view, status, hindrance }} openId={goalId} />
          <EventLog view={view} page={20} />
        </>
      ) : (
        <div class="columns character">
          <div class="stack">
            <RunningPlan {...{ view, status, hindrance }} />
            <EventLog view={view} page={8} />
          </div>
          <Conversation {...{ view, status, hindrance }} />
        </div>
      )}
    </>
  );
}

/** What each part of a character's view gets. */
export interface CharacterProps {
  view: ModuleView;
  status: SchedulerStatus;
  hindrance: string | undefined;
}

function Controls({ view, status, hindrance }: CharacterProps): JSX.Element {
  const { moduleId } = view.manifest;
  const control = (request: CharacterServices['control']['request']): Promise<unknown> =>
    callCharacter(view, 'control', request);
  const button = (
    command: 'step' | 'autonomous' | 'stop',
    label: string,
    hint: string,
    pressed?: boolean,
  ): JSX.Element => (
    <CommandButton
      what={`${label} ${moduleId}`}
      class={command === 'stop' ? 'danger' : ''}
      send={() => control({ command })}
      {...{ hindrance, hint, pressed }}
    >
      {label}
    </CommandButton>
  );
  return (
    <>
      <CommandSwitch
        what={`Continuous of ${moduleId}`}
        hint="When a goal ends, go on to the next"
        on={status.continuous}
        hindrance={hindrance}
        send={(continuous) => control({ continuous })}
      >
        Continuous
      </CommandSwitch>
      <div class="group">
        {button('step', 'Step', 'Run one step, then pause')}
        {button(
          'autonomous',
          'Autonomous',
          'Run with no pause between steps',
          status.execution === 'autonomous',
        )}
        {button(
          'stop',
          'Stop',
          'Cancel the running action, and start nothing',
          status.execution === 'stopped',
        )}
      </div>
    </>
  );
}

function ApprovalNotice({
  view,
  approval,
  hindrance,
}: Omit<CharacterProps, 'status'> & { approval: Approval }): JSX.Element {
  const { approval_id, tool, reason } = approval;
  const answer = (approved: boolean) => () => callCharacter(view, 'approve', { approval_id, approved });
  return (
    <Notice tone="warn">
      <div class="tools">
        <p>
          <strong>
            May it run <code>{tool}</code>?
          </strong>{' '}
          {reason}
        </p>
        <CommandButton what={`Deny ${tool}`} hindrance={hindrance} send={answer(false)}>
          Deny
        </CommandButton>
        <CommandButton what={`Approve ${tool}`} class="primary" hindrance={hindrance} send={answer(true)}>
          Approve
        </CommandButton>
      </div>
      <Value value={{ json: JSON.stringify(approval.arguments) }} />
    </Notice>
  );
}
