import { z } from 'zod';
import type { CharacterServices } from './protocol.js';

/** The name of one of a character's services. */
export type ServiceName = keyof CharacterServices;

// PostgreSQL's text cannot hold a NUL.
const text = z
  .string()
  .max(8192)
  .regex(/^[^\0]*$/, 'must not hold a NUL character');
const id = z.string().regex(/^[\w-]{1,64}$/, 'must be 1 to 64 of A-Z, a-z, 0-9, _ and -');
const goal = { goal_id: id };
const page = {
  limit: z.number().int().min(1).max(200).optional(),
  before: z.number().int().min(0).optional(),
};
const settings = {
  name: text.trim().min(1).max(200).optional(),
  schedule_mode: z.enum(['manual', 'auto', 'recurring', 'daily']).optional(),
  run_at: z.string().max(64).optional(),
  cron: z.string().max(200).optional(),
  time_zone: z.string().max(64).optional(),
  every: z.union([z.number(), z.string().max(64)]).optional(),
  catch_up: z.boolean().optional(),
  reuse_plan: z.boolean().optional(),
};

interface ServiceEntry<Name extends ServiceName> {
  description: string;
  request: z.ZodType<CharacterServices[Name]['request']>;
  /** `reads` changes nothing. `halts` works in any state. `decides` is for the module's operators, if it has any. */
  nature?: 'reads' | 'halts' | 'decides';
}

const entry = <Shape extends z.ZodRawShape>(
  description: string,
  shape: Shape,
  nature?: ServiceEntry<ServiceName>['nature'],
): { description: string; request: z.ZodObject<Shape, z.core.$strict>; nature: typeof nature } => ({
  description,
  request: z.strictObject(shape),
  nature,
});

/** How each service is declared. */
export const SERVICES: { [Name in ServiceName]: ServiceEntry<Name> } = {
  input: entry("Takes 'goal: …', a command or conversation.", { text }),
  submit: entry('Adds a goal.', { text, goal_id: id.optional(), ...settings }),
  update: entry('Renames a goal or changes its schedule.', { ...goal, ...settings }),
  proceed: entry("Runs a goal's next step.", goal),
  reuse: entry("Runs a goal's cached plan.", goal),
  rerun: entry('Plans and runs a goal afresh.', goal),
  terminate: entry('Cancels the running action and abandons the goal.', goal, 'halts'),
  clear_cache: entry("Forgets a goal's cached plan.", goal),
  resolve: entry(
    'Retries or skips what blocks a goal.',
    { ...goal, decision: z.enum(['retry', 'skip']) },
    'decides',
  ),
  delete: entry('Removes a goal that has ended.', goal),
  approve: entry('Approves or refuses one step.', { approval_id: id, approved: z.boolean() }, 'decides'),
  control: entry(
    'Step, Autonomous and Stop, and the switches.',
    {
      command: z.enum(['step', 'autonomous', 'stop']).optional(),
      enabled: z.boolean().optional(),
      continuous: z.boolean().optional(),
    },
    'halts',
  ),
  get_status: entry("The scheduler's status.", {}, 'reads'),
  get_goal: entry('A goal in full.', goal, 'reads'),
  list_goals: entry(
    'Goals, newest first.',
    { ...page, status: z.enum(['ready', 'executing', 'completed', 'blocked', 'abandoned']).optional() },
    'reads',
  ),
  list_runs: entry("A goal's ended runs, newest first.", { ...goal, ...page }, 'reads'),
  list_artifacts: entry('The notes that a goal saved, newest first.', { ...goal, ...page }, 'reads'),
  list_events: entry('The event log, newest first.', { ...page, goal_id: id.optional() }, 'reads'),
  get_conversation: entry('The latest lines of the conversation.', {}, 'reads'),
};
