import { encodeJson } from '../../base/json.js';
import type {
  GoalSummary,
  Run,
  ScheduledGoal,
  SchedulerEvent,
  SchedulerStatus,
} from '../../goals/protocol.js';
import { shorten } from '../../goals/text/plan-text.js';
import { durationText } from '../../goals/time-text.js';
import { type Cell, formatTable, paint, type Style } from '../output.js';

const STYLES: Record<string, Style> = {
  executing: 'cyan',
  running: 'cyan',
  completed: 'green',
  succeeded: 'green',
  blocked: 'red',
  failed: 'red',
  unknown: 'red',
  awaiting_approval: 'yellow',
  abandoned: 'dim',
};

const WAITS = {
  turn: 'its turn',
  time: 'its time',
  proceed: 'proceed',
  approval: 'approval',
  person: 'a person',
};

const badge = (text: string): Cell => ({ text, style: STYLES[text] });
const label = (text: string): Cell => ({ text, style: 'dim' });

export function goalRow(goal: GoalSummary): Cell[] {
  return [
    goal.goal_id,
    badge(goal.status),
    modeText(goal),
    nextRunText(goal),
    String(goal.cached_action_count),
    goal.name,
  ];
}

export function goalLines(goal: ScheduledGoal): string[] {
  const waiting = goal.waiting_for ? `, waiting for ${WAITS[goal.waiting_for]}` : '';
  const facts: Array<[string, Cell | undefined]> = [
    ['goal', `${goal.goal_id}  ${goal.name}`],
    ['status', { text: goal.status + waiting, style: STYLES[goal.status] }],
    ['mode', modeText(goal)],
    ['next run', nextRunText(goal)],
    ['reason', goal.blocked?.reason],
    [
      'result',
      goal.blocked || !goal.result ? undefined : `${goal.result.summary} (${goal.result.quality_status})`,
    ],
    ['artifacts', goal.result?.artifacts.join(', ')],
  ];
  return [...factLines(facts), ...stepLines(goal.run)];
}

export function statusLines(status: SchedulerStatus): string[] {
  const { current, counts } = status;
  const facts: Array<[string, Cell | undefined]> = [
    ['character', status.character],
    ['scheduler', `${status.state}${status.state === 'running' && !status.enabled ? ', disabled' : ''}`],
    ['execution', `${status.execution}, continuous ${status.continuous ? 'on' : 'off'}`],
    [
      'goals',
      Object.entries(counts)
        .map(([name, count]) => `${count} ${name}`)
        .join(', '),
    ],
    ['recipes', status.recipes.map(({ name }) => name).join(', ')],
    ['current', current ? `${current.goal_id}  ${current.name}` : undefined],
    ...status.approvals.map(({ approval_id: id, tool, arguments: values }): [string, Cell] => [
      'approval',
      { text: `${id}  ${tool} ${encodeJson(values)}`, style: 'yellow' },
    ]),
  ];
  return [...factLines(facts), ...stepLines(current?.run)];
}

export function eventLine({ time, level, goal_id: goalId, message }: SchedulerEvent): string {
  return `${paint('dim', [time, goalId].filter(Boolean).join(' '))} ${paint(level === 'warn' ? 'yellow' : undefined, message)}`;
}

function factLines(facts: Array<[string, Cell | undefined]>): string[] {
  return formatTable(facts.flatMap(([name, value]) => (value ? [[label(name), value]] : [])));
}

function stepLines(run: Run | null | undefined): string[] {
  const made = (run?.steps ?? []).map(({ index, status, text, result }): Cell[] => [
    String(index + 1),
    badge(status),
    result === undefined || result === null ? text : `${text} → ${shorten(encodeJson(result), 80)}`,
  ]);
  return formatTable(
    [...made, ...(run?.upcoming ?? []).map((text): Cell[] => ['', label('to come'), text])],
    '  ',
  );
}

function modeText({ schedule_mode: mode, run_at: runAt, cron, every_ms: everyMs }: GoalSummary): string {
  if (mode === 'daily') return `daily ${cron ?? runAt ?? '(no time yet)'}`;
  return mode === 'recurring' && everyMs ? `recurring ${durationText(everyMs)}` : mode;
}

function nextRunText({ next_run_at: time, time_zone: timeZone }: GoalSummary): string {
  // Swedish is the locale that writes dates as ISO 8601 does.
  return time ? `${new Date(time).toLocaleString('sv', { timeZone })} ${timeZone}` : '';
}
