import { Cron } from 'croner';
import { messageOf, VyraError } from '../base/errors.js';
import type { GoalSettings, GoalSummary, ScheduleMode } from './protocol.js';
import {
  DURATION_HELP,
  readDuration,
  readTimeOfDay,
  TIME_OF_DAY_HELP,
  timeZoneProblem,
} from './time-text.js';

/** When a goal runs. */
export type Schedule = Pick<
  GoalSummary,
  'schedule_mode' | 'run_at' | 'cron' | 'time_zone' | 'every_ms' | 'catch_up' | 'reuse_plan'
>;

export function defaultSchedule(timeZone: string): Schedule {
  return {
    schedule_mode: 'auto',
    run_at: null,
    cron: null,
    time_zone: timeZone,
    every_ms: null,
    catch_up: false,
    reuse_plan: false,
  };
}

/** The schedule after a person's changes. Refuses what is unreadable or contradicts itself. */
export function changeSchedule(before: Schedule, changes: GoalSettings, now: number): Schedule {
  const { run_at: runAt, cron, every, time_zone: zone } = changes;
  const timed = runAt !== undefined || cron !== undefined;
  if (runAt !== undefined && cron !== undefined) throw refusal('cron', 'give run_at or cron, not both');
  const implied: ScheduleMode | undefined = timed ? 'daily' : every === undefined ? undefined : 'recurring';
  const mode = changes.schedule_mode ?? implied ?? before.schedule_mode;
  // Otherwise a goal that was meant for later would start now.
  if (timed && mode !== 'daily')
    throw refusal(cron ? 'cron' : 'run_at', `only a daily goal has a time, not a ${mode} one`);
  if (every !== undefined && mode !== 'recurring')
    throw refusal('every', `only a recurring goal has it, not a ${mode} one`);

  const after: Schedule = {
    schedule_mode: mode,
    run_at: timed ? null : before.run_at,
    cron: timed ? null : before.cron,
    time_zone: zone ?? before.time_zone,
    every_ms: before.every_ms,
    catch_up: changes.catch_up ?? before.catch_up,
    reuse_plan: changes.reuse_plan ?? before.reuse_plan,
  };
  const zoneProblem = zone === undefined ? undefined : timeZoneProblem(zone);
  if (zoneProblem) throw new VyraError('INVALID_REQUEST', zoneProblem, { path: 'time_zone' });
  if (every !== undefined) {
    after.every_ms = readDuration(every) ?? null;
    if (!after.every_ms) throw refusal('every', DURATION_HELP);
  }
  if (runAt !== undefined) {
    after.run_at = readTimeOfDay(runAt) ?? null;
    if (!after.run_at) throw refusal('run_at', TIME_OF_DAY_HELP);
  }
  if (cron !== undefined) {
    after.cron = cron.trim();
    checkCron(after, now);
  }
  return after;
}

function checkCron(schedule: Schedule, now: number): void {
  let problem = 'it names no time that is still to come';
  try {
    // croner would take text with a colon for a single date.
    if (!schedule.cron || schedule.cron.includes(':')) problem = 'for a time of day, use run_at';
    else if (nextDailyRun(schedule, now) !== null) return;
  } catch (error) {
    problem = messageOf(error).replace(/^CronPattern: |\.$/g, '');
  }
  throw refusal('cron', `${problem}. An example is "30 6 * * MON-FRI"`);
}

/** The first time after `after` at which a daily goal is due, if there is one. */
export function nextDailyRun(
  { run_at: runAt, cron, time_zone: timezone }: Schedule,
  after: number,
): number | null {
  const pattern = cron ?? (runAt && `${runAt.split(':').map(Number).reverse().join(' ')} * * *`);
  return pattern ? (new Cron(pattern, { timezone }).nextRun(new Date(after))?.getTime() ?? null) : null;
}

function refusal(path: string, problem: string): VyraError {
  return new VyraError('INVALID_REQUEST', `${path}: ${problem}.`, { path });
}
